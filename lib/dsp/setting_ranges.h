// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/common.h"
#include <gnuradio/tfpilot/setting.h>
#include <optional>
#include <type_traits>

namespace gr::tfpilot::dsp {

inline void require_in_range(const setting& declared, double value, double samp_rate)
{
    const char* name = declared.name.c_str();
    const double scale = declared.scales_with_rate ? samp_rate : 1;
    const double low = declared.low * scale, high = declared.high * scale;
    if (declared.may_be_automatic && value == automatic)
        return;
    if (std::isinf(low) && std::isinf(high))
        require(!std::isnan(value), "{} is nan; it must be a number", name);
    else if (!declared.excludes_limits)
        require_range(name, value, low, high);
    else if (low == 0 && std::isinf(high))
        require_positive(name, value);
    else
        require(value > low && value < high,
                "{} is {}; it must be between {} and {}",
                name,
                value,
                low,
                high);
}

//! Throws unless each number lies in the range that its setting declares.
template <typename Config>
void require_declared_ranges(const Config& config, double samp_rate = NAN)
{
    Config::for_each_setting([&](auto member, const setting& declared) {
        const auto& value = config.*member;
        using field = std::decay_t<decltype(value)>;
        if constexpr (std::is_arithmetic_v<field>)
            require_in_range(declared, double(value), samp_rate);
        else if constexpr (std::is_same_v<field, std::optional<double>>)
            if (value)
                require_in_range(declared, *value, samp_rate);
    });
}

} // namespace gr::tfpilot::dsp
