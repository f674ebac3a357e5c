// SPDX-License-Identifier: GPL-3.0-or-later
#include "delay_line.h"
#include "vector_ops.h"
#include <algorithm>

namespace gr::tfpilot::dsp {
namespace {

// Linear interpolation between this many fractions errs by (π / phases)² / 8 = 2e-5.
constexpr int phases = 256;
constexpr int tap_count = 2 * interpolator::half;

} // namespace

double interpolation_weight(double offset, int half, double kaiser_beta)
{
    const double scale = 1 / std::cyl_bessel_i(0.0, kaiser_beta);
    if (offset == 0)
        return 1;
    if (std::abs(offset) >= half)
        return 0;
    const double window =
        std::cyl_bessel_i(0.0, kaiser_beta * std::sqrt(1 - square(offset / half)));
    return scale * window * std::sin(pi * offset) / (pi * offset);
}

sinc_table::sinc_table(int half, double kaiser_beta) : d_count(2 * half)
{
    for (int phase = 0; phase <= phases; ++phase)
        for (int t = 0; t < d_count; ++t)
            d_taps.push_back(float(
                interpolation_weight(t - (half - 1) - double(phase) / phases, half, kaiser_beta)));
}

void sinc_table::weights_for(double fraction, float* taps) const
{
    const int phase = std::min(int(fraction * phases), phases - 1), count = d_count;
    const auto share = float(fraction * phases - phase);
    const float* below = &d_taps[std::size_t(phase) * count];
#pragma omp simd
    for (int t = 0; t < count; ++t)
        taps[t] = below[t] + share * (below[t + count] - below[t]);
}

void interpolator::read(
    const cf32* x, std::int64_t length, std::int64_t start, double offset, cf32* out)
{
    const double whole = std::floor(offset), fraction = offset - whole;
    const std::int64_t first = start + std::int64_t(whole) - (half - 1);
    const auto span = std::int64_t(d_padded.size());
    const cf32* in = d_padded.data();
    if (first >= 0 && first + span <= length) {
        in = x + first;
    } else {
        for (std::int64_t i = 0; i < span; ++i)
            d_padded[i] = first + i >= 0 && first + i < length ? x[first + i] : cf32();
    }
    if (fraction == 0) {
        std::copy_n(in + half - 1, simd::segment, out);
        return;
    }
    static const sinc_table table(half, 7);
    if (fraction != d_fraction)
        table.weights_for(d_fraction = fraction, d_taps.data());
    kernels().real_fir(parts(out), parts(in), d_taps.data(), tap_count);
}

void delay_line::push(const cf32* samples, std::int64_t count)
{
    d_samples.insert(d_samples.end(), samples, samples + count);
}

void delay_line::push_zeros(std::int64_t count) { d_samples.resize(d_samples.size() + count); }

void delay_line::copy(std::int64_t start, int count, cf32* out) const
{
    const std::int64_t from = std::max(start, d_start), to = std::min(start + count, end());
    if (to - from < count)
        std::fill_n(out, count, cf32());
    if (from < to)
        std::copy_n(&d_samples[from - d_start], to - from, out + (from - start));
}

void delay_line::release(std::int64_t index)
{
    // Moving the rest costs no more than pushing what is dropped did.
    const std::int64_t stale = std::min(index, end()) - d_start;
    if (2 * stale > std::int64_t(d_samples.size())) {
        d_samples.erase(d_samples.begin(), d_samples.begin() + stale);
        d_start += stale;
    }
}

} // namespace gr::tfpilot::dsp
