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

//! The power of two of samples that are correlated at once.
int chunk_size(int least);

//! The indices in the stream of a chunk's samples that were not finite.
using fault_list = std::vector<std::int64_t>;

//! Zeroes such samples, since one would hide every burst in its chunk, and updates the list.
void blank_chunk(buffer<cf32>& chunk, std::int64_t start, fault_list& faults);

//! Counts a piece's estimate from the stream's first sample, takes the tuning offset out, and
//! flags a burst that holds a fault.
void place_burst(estimate& result,
                 const estimator_config& config,
                 std::int64_t start,
                 const fault_list& faults);

} // namespace gr::tfpilot::dsp
