// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/tfpilot/adjustable.h>
#include <gnuradio/tfpilot/channel_config.h>

namespace gr::tfpilot {

/*!
 * A line of sight, fading scatter, echoes and noise on baseband samples.
 *
 * The set delay is the whole delay. Message ports: `command` in, `truth` out.
 */
class TFPILOT_API rician_channel : virtual public gr::block, public adjustable<channel_config>
{
public:
    using sptr = std::shared_ptr<rician_channel>;
    static sptr make(const channel_config& config);
};

} // namespace gr::tfpilot
