// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sync_block.h>
#include <gnuradio/tfpilot/adjustable.h>
#include <gnuradio/tfpilot/estimator_config.h>

namespace gr::tfpilot {

/*!
 * The twisted matched filter on baseband samples of a repeated pilot.
 *
 * Message ports: `command` in; `estimate` and `map` out.
 */
class TFPILOT_API estimator : virtual public gr::sync_block, public adjustable<estimator_config>
{
public:
    using sptr = std::shared_ptr<estimator>;
    static sptr make(const estimator_config& config);

    //! Publishes the map of the next integration interval.
    virtual void request_map() = 0;

    //! Describes the pilot's false peak inside the search window; empty if there is none.
    virtual std::string ambiguity() const = 0;
};

} // namespace gr::tfpilot
