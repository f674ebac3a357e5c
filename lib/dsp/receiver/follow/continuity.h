// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/estimate.h"
#include <deque>

namespace gr::tfpilot::dsp {

enum class step : std::uint8_t {
    none,
    doubtful, //!< the next block will tell
    moved,
    slipped,
    leapt //!< slipped, and further than any real step
};

/*!
 * Predicts the strongest path's delay from block to block, and judges a jump.
 *
 * Dropped samples shift the delay by a whole number of them, and a path that really moves
 * rarely does. Whatever could be either counts as a slip.
 */
class continuity
{
public:
    continuity(double samp_rate, double frame_s) : d_samp_rate(samp_rate), d_frame_s(frame_s) {}

    bool has_history() const { return d_last.has_value(); }

    //! Whether the last few blocks each followed from the one before.
    bool is_established() const { return d_run >= 3; }

    //! The delay rate over recent blocks, which is better than that within one.
    drift rate() const { return d_drift; }

    //! A block was unsteady, or `interrupted`: it had no path at all.
    void skip(bool interrupted);

    //! The user has moved the path by this step at this time, and has changed its rate.
    void expect(double step_s, double rate_step, double time_s);

    //! Takes a steady detection.
    step observe(const estimate& result);

private:
    double miss(const found_path& path, const found_path& last, double step_s) const;
    double miss_after_change(const estimate& result, const estimate& last) const;
    step compare(const estimate& result, const estimate& last);
    step classify(double missed, double tolerance, double step_s) const;

    double d_samp_rate, d_frame_s;
    drift d_drift = { 0, 100e-6 };
    std::deque<double> d_rates, d_rate_stds, d_misses, d_odd_rates;
    std::optional<estimate> d_last;
    std::optional<double> d_expected_s; //!< the sum of the steps announced since d_last
    bool d_disturbed = false, d_interrupted = false;
    int d_run = 0;
};

} // namespace gr::tfpilot::dsp
