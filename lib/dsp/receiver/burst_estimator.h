// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst_window.h"

namespace gr::tfpilot::dsp {

/*!
 * Finds a reference that was sent once, anywhere in a stream of any length.
 *
 * Overlapping chunks are correlated, and the best goes through block_estimator. Delay counts
 * from the stream's first sample.
 */
class burst_estimator
{
public:
    explicit burst_estimator(const estimator_config& config);

    const estimator_config& config() const { return d_config; }
    const std::optional<false_peak>& ambiguity() const { return d_false_peak; }

    void push(const cf32* samples, std::int64_t count);

    //! Ends the stream. Throws if no delay in the window has the whole reference in it.
    estimate finish();

    //! The map around the burst, after finish().
    power_map map();

private:
    struct chunk {
        buffer<cf32> samples;
        std::int64_t start = 0;
        fault_list faults;
        estimate result;
    };

    void search_chunk();
    search_window window(std::int64_t start, span wanted) const;

    estimator_config d_config;
    int d_length, d_margin, d_size, d_hop;
    block_estimator d_estimator;
    std::optional<false_peak> d_false_peak;
    chunk d_chunk, d_best;
    span d_columns;
    int d_filled;
    std::int64_t d_count = 0;
    double d_tried = 0;
    bool d_saw_fault = false;
};

} // namespace gr::tfpilot::dsp
