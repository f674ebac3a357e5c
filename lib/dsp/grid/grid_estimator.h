// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/estimate.h"
#include "grid.h"
#include "grid_detector.h"

namespace gr::tfpilot::dsp {

//! The paper's twisted matched filter, Q = Y ∗σ Γ, and the choice of a cell.
class grid_estimator
{
public:
    explicit grid_estimator(const grid_estimator_config& config);

    const grid_estimator_config& config() const { return d_config; }
    const grid_shape& shape() const { return d_shape; }

    //! Q for one received frame.
    void filter(const cf32* y, cf32* q);

    //! The cells chosen in one received frame, whether or not they pass the threshold.
    grid_decision decide(const cf32* y);

    estimate process(const cf32* y, std::int64_t frame);

    //! The map of the frame last processed.
    const power_map& map() const { return d_map; }

private:
    void filter_levelled(const cf32* y, cf32* q);

    grid_estimator_config d_config;
    grid_shape d_shape;
    std::vector<cf32> d_pilot;
    column_correlator d_filter;
    grid_detector d_detector;
    buffer<cf32> d_levelled, d_q;
    double d_gain = 1; //!< on the last frame, and so on the powers of a decision
    power_map d_map;
};

} // namespace gr::tfpilot::dsp
