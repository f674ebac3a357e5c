// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/tfpilot/adjustable.h>
#include <gnuradio/tfpilot/channel_config.h>

namespace gr::tfpilot {

/*!
 * A line of sight, fading scatter, echoes and noise on baseband samples.
 *
 * The set delay is the whole delay, unless in lock step. Message ports: `command` in, `truth` out.
 */
class TFPILOT_API rician_channel : virtual public gr::block, public adjustable<channel_config>
{
public:
    using sptr = std::shared_ptr<rician_channel>;
    static sptr make(const channel_config& config);

    //! The samples that lock_step adds to every delay; 0 without it.
    virtual int latency() const = 0;

    //! Every path at a time of the stream, scatter included, if the present settings hold then.
    virtual std::vector<echo> paths_at(double time_s) = 0;
};

} // namespace gr::tfpilot
