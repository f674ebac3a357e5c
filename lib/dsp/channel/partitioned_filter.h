// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/fft.h"
#include "dsp/numeric/vector_ops.h"

namespace gr::tfpilot::dsp {

/*!
 * A long filter that moves in a straight line from one set of taps to the next.
 *
 * It is an overlap-save convolution with the taps cut into parts of one segment each, so it needs
 * no more input ahead than a direct filter does.
 */
class partitioned_filter
{
public:
    explicit partitioned_filter(int tap_count);

    //! The taps that it was moving to become those that it moves from.
    void move_to(const buffer<cf32>& taps);

    /*!
     * Adds the next segment of output.
     * \param in the next segment of input, behind as many whole segments as the taps span
     * \param share how far the taps have moved at the first sample, from 0 to 1
     * \param step how far they move in each sample
     */
    void add_to(cf32* out, const cf32* in, float scale, float share, float step);

private:
    static constexpr int size = 2 * simd::segment;
    using spectra = std::vector<buffer<cf32>>; //!< one for each part

    void push(const cf32* in);
    void convolve(const spectra& taps, buffer<cf32>& out);

    fft d_fft{ size };
    spectra d_from, d_to, d_inputs, d_products; //!< the newest input is the first
    buffer<cf32> d_window, d_start, d_end;
    bool d_has_begun = false;
    row_sum d_sum;
};

} // namespace gr::tfpilot::dsp
