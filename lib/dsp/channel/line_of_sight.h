// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tfpilot/channel_config.h>
#include <array>

namespace gr::tfpilot::dsp {

//! A bench switches the channel out to zero on its cable. The input then passes unchanged, or
//! with marks on its amplitude that say which sample is which.
enum class bypass : std::uint8_t { off, plain, marked };
inline constexpr std::array bypass_names = { "off", "plain", "marked" };

//! The true line of sight at one instant, and how it is changing.
struct truth {
    std::int64_t sample_index = 0;
    double time_s = 0;
    double valid_s = 0; //!< the next truth comes within this time
    double delay_s = 0;
    double doppler_hz = 0;
    double delay_rate = 0;
    double doppler_rate_hz_s = 0;
    std::vector<echo> paths; //!< all of them, with their gains at this instant; none on the grid
    double changed_s = 0;    //!< when the settings last changed
    bypass bypassed = bypass::off;
};

//! Throws unless every setting is usable and the delay stays within `max_delay_s`.
void validate(const link_config& link, double max_delay_s);

//! The line of sight at a time counted from the stream's start.
truth line_of_sight(const link_config& link, double time_s);

//! The integral of its Doppler between two such times.
double doppler_turns(const link_config& link, double from_s, double to_s);

//! κ² = K / (K + 1), the line of sight's share of the power.
double los_share(double k_factor_db);

} // namespace gr::tfpilot::dsp
