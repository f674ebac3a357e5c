// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/fft.h"
#include "dsp/numeric/vector_ops.h"
#include <gnuradio/tfpilot/channel_config.h>
#include <array>

namespace gr::tfpilot::dsp {

/*!
 * Independent unit-power Gaussian processes with a given Doppler spectrum.
 *
 * Each is made at widely spaced knots, as half-overlapping sine-windowed blocks with
 * random spectra, and is linear in between. A value depends only on the seed and the
 * sample index.
 */
class fading
{
public:
    //! \param max_doppler in cycles a sample
    fading(int count, double max_doppler, doppler_spectrum spectrum, std::uint64_t seed);

    //! Samples from knot to knot, a power of two.
    std::int64_t spacing() const { return d_spacing; }

    //! Every process at one sample.
    void gains_at(std::int64_t sample, cf32* out);

private:
    struct cached {
        std::int64_t index = -1;
        buffer<cf32> values;
    };

    const cf32* knot(std::int64_t index);
    const cf32* block(std::int64_t index);

    int d_count;
    std::int64_t d_spacing;
    noise_sequence d_random;
    lane_fft d_fft;
    buffer<float> d_work;
    std::vector<double> d_bin_power;
    buffer<cf32> d_spectra;
    std::vector<const float*> d_bins;
    std::vector<float*> d_rows;
    std::array<cached, 2> d_blocks, d_knots;
    row_sum d_sum;
};

} // namespace gr::tfpilot::dsp
