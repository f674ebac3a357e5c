// SPDX-License-Identifier: GPL-3.0-or-later
#include "partitioned_filter.h"
#include <volk/volk.h>

namespace gr::tfpilot::dsp {

using simd::segment;

partitioned_filter::partitioned_filter(int tap_count)
    : d_from(round_up(tap_count, segment) / segment, buffer<cf32>(size)),
      d_to(d_from),
      d_inputs(d_from),
      d_products(d_from),
      d_window(size),
      d_start(size),
      d_end(size)
{
}

void partitioned_filter::move_to(const buffer<cf32>& taps)
{
    d_from.swap(d_to);
    for (int part = 0, first = 0; part < int(d_to.size()); ++part, first += segment) {
        std::fill(d_window.begin(), d_window.end(), 0);
        std::copy_n(&taps[first], std::min(segment, int(taps.size()) - first), d_window.begin());
        d_fft.forward(d_window.data(), d_to[part].data());
    }
}

void partitioned_filter::push(const cf32* in)
{
    std::rotate(d_inputs.begin(), d_inputs.end() - 1, d_inputs.end());
    std::copy_n(in - segment, size, d_window.begin());
    d_fft.forward(d_window.data(), d_inputs[0].data());
}

void partitioned_filter::convolve(const spectra& taps, buffer<cf32>& out)
{
    for (std::size_t part = 0; part < taps.size(); ++part) {
        cf32* product = d_products[part].data();
        volk_32fc_x2_multiply_32fc(product, taps[part].data(), d_inputs[part].data(), size);
        d_sum.add(product, 1.0 / size);
    }
    d_sum.into(d_window.data(), size);
    d_fft.inverse(d_window.data(), out.data());
}

void partitioned_filter::add_to(cf32* out, const cf32* in, float scale, float share, float step)
{
    for (auto back = d_has_begun ? 0 : std::ptrdiff_t(d_inputs.size()) - 1; back >= 0; --back)
        push(in - back * segment);
    d_has_begun = true;
    convolve(d_from, d_start);
    convolve(d_to, d_end);
    const cf32 *start = &d_start[segment], *end = &d_end[segment];
#pragma omp simd
    for (int i = 0; i < segment; ++i)
        out[i] += scale * (start[i] + (share + step * float(i)) * (end[i] - start[i]));
}

} // namespace gr::tfpilot::dsp
