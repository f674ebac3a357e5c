// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "burst_window.h"

namespace gr::tfpilot::dsp {

/*!
 * Finds every burst of a reference in a stream of any length, in order.
 *
 * The correlation is divided by the energy under the reference, so that a weak burst counts as
 * much as a strong one, and what follows a strong one's preamble does not. Each local maximum of
 * that goes through block_estimator. Bursts that overlap by more than a tenth count as one.
 */
class burst_finder
{
public:
    //! `pfa` is the chance of a false burst in this many samples.
    static constexpr int tried_samples = 1 << 20;

    explicit burst_finder(const estimator_config& config);
    burst_finder(const burst_finder&) = delete; // the members refer to each other
    burst_finder& operator=(const burst_finder&) = delete;

    const estimator_config& config() const { return d_config; }
    const std::optional<false_peak>& ambiguity() const { return d_false_peak; }

    //! Returns the bursts that are now complete. Delay counts from the stream's first sample.
    std::vector<estimate> push(const cf32* samples, std::int64_t count);

    //! Ends a run of samples, and returns its last bursts. The next begins after `lost` more.
    std::vector<estimate> interrupt(std::int64_t lost);

private:
    void begin_run(std::int64_t first);
    void correlate(const cf32* samples);
    void search_chunk(std::vector<estimate>& found);
    bool is_fragment(const cf32* samples, double doppler_hz) const;
    std::optional<estimate> examine(int column);

    estimator_config d_config;
    int d_length, d_piece, d_margin, d_size, d_hop;
    reference d_pilot;
    twisted_filter d_filter;
    conditioner d_conditioner;
    block_estimator d_estimator;
    std::optional<false_peak> d_false_peak;
    lock d_lock;

    buffer<cf32> d_samples, d_alone;
    std::vector<float> d_rows, d_scores;
    std::vector<double> d_energies; //!< under the reference, at each column
    std::int64_t d_first = 0, d_start = 0, d_count = 0, d_index = 0;
    fault_list d_faults;
    int d_filled = 0;
};

} // namespace gr::tfpilot::dsp
