// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/fft.h"
#include <optional>

namespace gr::tfpilot::dsp {

//! The spectral lines of a repeated signal.
struct line_comb {
    double offset; //!< the line nearest to zero, in cycles per sample: the Doppler modulo 1/period
    double drift;  //!< known modulo 1/period
};

/*!
 * Measures clock drift from the spectrum alone, whatever the delay, Doppler and channel.
 *
 * A repeated frame fills lines one frame rate apart, and a drift ε draws them together by the
 * factor 1 - ε. Cut at multiples of the nominal rate and stacked, the spectrum shows them as one
 * straight streak, whose slope is found by summing power along every slope in turn. That works
 * from about 21 dB of integrated SNR, however far the drift has smeared the map.
 */
class drift_survey
{
public:
    static constexpr int least_frames = 4;

    drift_survey(int period, int frames);

    //! The best comb within `reach` of the expected drift, if it stands out from noise.
    std::optional<line_comb> find(const cf32* block, double expected, double reach);

private:
    void stack(int bands, double drift);

    int d_period, d_length, d_skipped, d_size, d_bins;
    fft d_fft;
    buffer<cf32> d_samples, d_spectrum;
    std::vector<float> d_bands, d_sums;
};

} // namespace gr::tfpilot::dsp
