// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sync_block.h>
#include <gnuradio/tfpilot/adjustable.h>
#include <gnuradio/tfpilot/grid_config.h>

namespace gr::tfpilot {

/*!
 * The paper's twisted matched filter on received grid frames.
 *
 * Message ports: `command` in; `estimate` and `map` out.
 */
class TFPILOT_API grid_estimator : virtual public gr::sync_block,
                                   public adjustable<grid_estimator_config>
{
public:
    using sptr = std::shared_ptr<grid_estimator>;
    static sptr make(const grid_estimator_config& config);

    //! Publishes the next frame's map.
    virtual void request_map() = 0;
};

} // namespace gr::tfpilot
