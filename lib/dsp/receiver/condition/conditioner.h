// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/delay_line.h"
#include <gnuradio/tfpilot/estimator_config.h>

namespace gr::tfpilot::dsp {

//! Readies a block for the filter: takes its mean off, and undoes clock drift.
class conditioner
{
public:
    //! Takes a block, which must outlive the calls that follow.
    void load(const cf32* block, std::int64_t length, const estimator_config& config);

    //! Whether a real or imaginary part of these samples of the block reached the clip level.
    bool clipped(std::int64_t first, std::int64_t count) const;

    //! The part of a drift that is worth undoing: all of it, or none.
    double effective(double drift) const;

    //! The block, stretched about its centre so that the delay stays what it is there.
    const cf32* without_drift(double drift);

private:
    void remove_mean();

    const cf32 *d_raw = nullptr, *d_clean = nullptr;
    std::int64_t d_length = 0;
    double d_clip_level = 0, d_undone = 0;
    interpolator d_reader;
    buffer<cf32> d_copy, d_resampled;
};

//! A slip of this many samples within a block costs 0.01 dB.
constexpr double harmless_slip = 0.1;

} // namespace gr::tfpilot::dsp
