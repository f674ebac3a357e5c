// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "autofocus.h"
#include "dsp/numeric/delay_line.h"
#include "dsp/numeric/gain_control.h"
#include "dsp/receiver/search/twisted_filter.h"
#include "narrowband.h"
#include <gnuradio/tfpilot/estimator_config.h>

namespace gr::tfpilot::dsp {

//! Whether a real or imaginary part of these samples reached the clip level.
bool is_clipped(const cf32* samples, int length, const estimator_config& config);

/*!
 * Readies a block for the filter. DC, tones, bands of noise and bursts of interference go first.
 * Clock drift and a wandering phase are undone once a search has measured them.
 */
class conditioner
{
public:
    conditioner(const reference& pilot, int frames);

    //! Takes a block, which must outlive the calls that follow.
    //! \param may_filter whether a loud band is to be weighted down
    void load(const cf32* block, const estimator_config& config, bool may_filter);

    //! The factor on all samples that it gives, which keeps their powers within single precision.
    double gain() const { return d_gain; }

    bool has_loud_band() const { return d_has_loud_band; }

    //! What weighted that band down, as narrowband::filter() takes it, or nothing.
    const std::vector<double>& band_gains() const { return d_band_gains; }

    //! Whether bursts were blanked.
    bool has_holes() const { return !d_holes.empty(); }

    //! The share of each frame that was not blanked.
    std::vector<double> coverage() const;

    //! The part of a drift that is worth undoing: all of it, or none.
    double effective(double drift) const;

    //! The block, stretched about its centre so that the delay stays what it is there.
    const cf32* without_drift(double drift);

    //! That block with a wandering phase taken off.
    const cf32* focused(double drift, const wander& phase);

    //! One of those two, with these paths in place of what was blanked. Holes would modulate
    //! the paths, and so make new ones at other Dopplers.
    const cf32*
    filled(const cf32* block, double drift, const std::vector<const path_model*>& paths);

private:
    cf32* writable();
    void remove_mean(const std::vector<run>& heard);
    void remove_mean_frame(const std::vector<run>& heard, double doppler);

    int d_period, d_frames, d_length;
    narrowband d_narrowband;
    const cf32 *d_raw = nullptr, *d_clean = nullptr;
    double d_undone = 0, d_gain = 1;
    bool d_has_loud_band = false;
    std::vector<double> d_band_gains;
    std::vector<run> d_holes;
    interpolator d_reader;
    buffer<cf32> d_copy, d_resampled, d_retouched;
};

} // namespace gr::tfpilot::dsp
