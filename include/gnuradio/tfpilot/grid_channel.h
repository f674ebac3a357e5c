// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/tfpilot/adjustable.h>
#include <gnuradio/tfpilot/grid_config.h>

namespace gr::tfpilot {

/*!
 * The paper's channel on the time-frequency grid: a pilot's cells in, a received frame's
 * cells out, both row by row.
 *
 * Message ports: `command` in, `truth` out.
 */
class TFPILOT_API grid_channel : virtual public gr::block, public adjustable<grid_channel_config>
{
public:
    using sptr = std::shared_ptr<grid_channel>;
    static sptr make(const grid_channel_config& config);
};

} // namespace gr::tfpilot
