// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_estimator.h"

// What the searches for one burst and for all of them share.
namespace gr::tfpilot::dsp {

//! The settings, for a block that is one frame. Throws unless they are usable.
estimator_config as_one_frame(estimator_config config);

//! A piece of a stream that has `count` samples so far.
struct stretch {
    std::int64_t start;
    int size;
    std::int64_t count;
};

//! The wanted columns of a piece, less those outside the delay window or the stream.
search_window
burst_window(const estimator_config& config, stretch piece, span wanted, double tried_columns);

//! Counts a piece's estimate from the stream's first sample, and takes the tuning offset out.
void place_burst(estimate& result, const estimator_config& config, std::int64_t start);

} // namespace gr::tfpilot::dsp
