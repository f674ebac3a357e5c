// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tfpilot/api.h>
#include <pmt/pmt.h>
#include <functional>

namespace gr::tfpilot {

//! A block whose settings can change while it runs. Any thread may call these. Bad
//! settings throw std::invalid_argument and change nothing.
template <typename Config>
class TFPILOT_API adjustable
{
public:
    virtual ~adjustable() = default;

    using change = std::function<Config(Config)>;

    virtual Config config() const = 0;

    //! Replaces the configuration by what `changed` makes of it, with no other change between
    //! the reading and the writing. The block waits meanwhile, so `changed` must not call it.
    virtual void modify(const change& changed) = 0;

    //! Replaces all of it, and so undoes what another thread has set since config() was read.
    virtual void configure(const Config& config)
    {
        modify([&](const Config& /*present*/) { return config; });
    }

    //! Takes only the data from `source`, such as a pilot or a track, and keeps the settings.
    void configure_data(Config source)
    {
        modify([&](const Config& present) {
            Config::for_each_setting(
                [&](auto member, const auto& /*declared*/) { source.*member = present.*member; });
            return source;
        });
    }

    //! Changes the settings named in a dictionary or a (key . value) pair, as a message to
    //! the `command` port does.
    virtual void command(const pmt::pmt_t& settings) = 0;
};

} // namespace gr::tfpilot
