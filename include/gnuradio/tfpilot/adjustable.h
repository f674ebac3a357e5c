// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tfpilot/api.h>
#include <pmt/pmt.h>

namespace gr::tfpilot {

//! A block whose settings can change while it runs. Any thread may call these. Bad
//! settings throw std::invalid_argument and change nothing.
template <typename Config>
class TFPILOT_API adjustable
{
public:
    virtual ~adjustable() = default;

    virtual Config config() const = 0;
    virtual void configure(const Config& config) = 0;

    //! Changes the settings named in a dictionary or a (key . value) pair, as a message to
    //! the `command` port does.
    virtual void command(const pmt::pmt_t& settings) = 0;
};

} // namespace gr::tfpilot
