// SPDX-License-Identifier: GPL-3.0-or-later
// Weighted sums, products and rotations of rows.
#pragma once

#include "kernels.h"
#include "vector.h"

namespace gr::tfpilot::dsp::simd::TFPILOT_SIMD_PATH_NAMESPACE {

TFPILOT_INLINE int least(int a, int b) { return a < b ? a : b; }

template <int Count>
void add_rows(float* out, bool keep, const float* const* rows, const float* weights, int length)
{
    const float* row[Count];
    floats re[Count], im[Count];
    for (int r = 0; r < Count; ++r) {
        row[r] = rows[r];
        re[r] = floats{} + weights[2 * r];
        im[r] = floats{} + weights[2 * r + 1];
    }
    const auto add = [&](int i, int left) {
        floats by_re = keep ? load_some(out + i, left) : floats{}, by_im = {};
#pragma GCC unroll 4
        for (int r = 0; r < Count; ++r) {
            const floats x = left < lanes ? load_some(row[r] + i, left) : load_once(row[r] + i);
            by_re += x * re[r];
            by_im += x * im[r];
        }
        store_some(out + i, by_re + times_j(by_im), left);
    };
    int i = 0;
    for (; i + lanes <= 2 * length; i += lanes)
        add(i, lanes);
    if (i < 2 * length)
        add(i, 2 * length - i);
}

inline void
sum_rows(float* out, const float* const* rows, const float* weights, int count, int length)
{
    int r = 0;
    for (; r + 4 <= count; r += 4)
        add_rows<4>(out, r > 0, rows + r, weights + 2 * r, length);
    for (; r + 2 <= count; r += 2)
        add_rows<2>(out, r > 0, rows + r, weights + 2 * r, length);
    if (r < count)
        add_rows<1>(out, r > 0, rows + r, weights + 2 * r, length);
}

//! Sums for a few outputs and a few vectors of each, all in registers. `finish` takes each.
template <int Outputs, int Width, typename Finish>
TFPILOT_INLINE void mix_tile(const mix_job& job, int first, int at, int left, Finish& finish)
{
    floats by_re[Outputs][Width] = {}, by_im[Outputs][Width] = {};
    const float* weights = job.weights + 2 * first * job.count;
    for (int r = 0; r < job.count; ++r, weights += 2) {
        floats x[Width];
#pragma GCC unroll 4
        for (int v = 0; v < Width; ++v)
            x[v] = left < lanes ? load_some(job.rows[r] + at, left)
                                : load_once(job.rows[r] + at + v * lanes);
#pragma GCC unroll 4
        for (int k = 0; k < Outputs; ++k) {
#pragma GCC unroll 4
            for (int v = 0; v < Width; ++v)
                by_re[k][v] += x[v] * weights[2 * k * job.count];
#pragma GCC unroll 4
            for (int v = 0; v < Width; ++v)
                by_im[k][v] += x[v] * weights[2 * k * job.count + 1];
        }
    }
#pragma GCC unroll 4
    for (int k = 0; k < Outputs; ++k)
#pragma GCC unroll 4
        for (int v = 0; v < Width; ++v)
            finish(first + k, at + v * lanes, left, by_re[k][v] + times_j(by_im[k][v]));
}

template <int Outputs, typename Finish>
TFPILOT_INLINE void mix_strip(const mix_job& job, int first, int at, int end, Finish& finish)
{
    for (; at + 2 * lanes <= end; at += 2 * lanes)
        mix_tile<Outputs, 2>(job, first, at, lanes, finish);
    for (; at < end; at += lanes)
        mix_tile<Outputs, 1>(job, first, at, end - at, finish);
}

//! In strips whose inputs stay in the first-level cache for all the outputs.
template <typename Finish>
TFPILOT_INLINE void mix(const mix_job& job, int first, int last, Finish finish)
{
    const int strip = 2 * max_lanes * (1 + 128 / (job.count + 1));
    for (int at = first; at < last; at += strip) {
        const int end = least(at + strip, last);
        int k = 0;
        for (; k + 3 <= job.outputs && k + 4 != job.outputs; k += 3)
            mix_strip<3>(job, k, at, end, finish);
        for (; k + 2 <= job.outputs; k += 2)
            mix_strip<2>(job, k, at, end, finish);
        if (k < job.outputs)
            mix_strip<1>(job, k, at, end, finish);
    }
}

inline void mix_rows(const mix_job& job, float* const* out)
{
    mix(job, 0, 2 * job.length, [out](int k, int at, int left, floats sum) {
        store_some(out[k] + at, sum, left);
    });
}

inline double mix_misfit(const mix_job& job, const float* const* wanted)
{
    constexpr int outputs = 6, run = 2048; // single-precision sums stay short, and so stay accurate
    double total = 0;
    for (int first = 0; first < job.outputs; first += outputs) {
        mix_job some = job;
        some.weights += 2 * first * job.count;
        some.outputs = least(job.outputs - first, outputs);
        for (int from = 0; from < 2 * job.length; from += run) {
            floats squares = {}, others = {}; // two sums in turn hide the adder's latency
            mix(some,
                from,
                least(from + run, 2 * job.length),
                [&](int k, int at, int left, floats sum) {
                    const floats rest = load_some(wanted[first + k] + at, left) - sum;
                    const floats more = squares + rest * rest;
                    squares = others;
                    others = more;
                });
            for (int i = 0; i < lanes; ++i)
                total += squares[i] + others[i];
        }
    }
    return total;
}

template <int Width, bool IsComplex>
void eliminate_tile(const elimination_job& job, int at)
{
    constexpr int size = lanes / 2;
    doubles by_re[Width] = {}, by_im[Width] = {};
    const double *row = job.rows + at, *weight = job.weights;
    for (int r = 0; r < job.count; ++r, row += job.stride, weight += IsComplex ? 2 : 1) {
#pragma GCC unroll 4
        for (int v = 0; v < Width; ++v) {
            doubles x;
            std::memcpy(&x, row + v * size, sizeof x);
            by_re[v] += x * weight[0];
            if constexpr (IsComplex)
                by_im[v] += x * weight[1];
        }
    }
    double* out = job.out + at;
#pragma GCC unroll 4
    for (int v = 0; v < Width; ++v) {
        doubles x, turned = {};
        std::memcpy(&x, out + v * size, sizeof x);
        for (int i = 0; IsComplex && i < size; ++i)
            turned[i] = i % 2 == 0 ? -by_im[v][i + 1] : by_im[v][i - 1];
        x -= by_re[v] + turned;
        std::memcpy(out + v * size, &x, sizeof x);
    }
}

inline void eliminate(const elimination_job& job)
{
    constexpr int most = 2 * lanes, fewest = max_lanes / 2, narrow = 2 * fewest / lanes;
    int at = 0;
    for (; at + most <= job.length; at += most)
        (job.is_complex ? eliminate_tile<4, true> : eliminate_tile<4, false>)(job, at);
    for (; at < job.length; at += fewest)
        (job.is_complex ? eliminate_tile<narrow, true> : eliminate_tile<narrow, false>)(job, at);
}

//! One vector of phasors gives the start of as many vectors of samples.
inline void rotate(float* out, const float* in, std::uint64_t phase, std::uint64_t step, int length)
{
    words offsets = {}, strides = {};
    for (int i = 0; i < lanes; ++i) {
        offsets[i] = std::uint32_t((step * (near_evens(i) / 2)) >> 32U);
        strides[i] = std::uint32_t((step * lanes * i) >> 32U);
    }
    const complexes within = phasor(offsets);
    for (int i = 0; i < length; phase += step * lanes * lanes) {
        const complexes starts = phasor(strides + std::uint32_t(phase >> 32U));
        for (int v = 0; v < lanes && i < length; ++v, i += lanes) {
            const float start[2] = { starts.re[v], starts.im[v] };
            const complexes x = load_complexes<near_evens, near_odds>(in + 2 * i, length - i);
            store_complexes<near_zip_low, near_zip_high>(
                out + 2 * i, x * times(within, start), length - i);
        }
    }
}

template <int Count>
void inner_with(float* sums, const float* a, const float* const* b, int length)
{
    constexpr int width = Count == 1 ? 4 : 2; // independent sums hide the adder's latency
    floats straight[Count][width] = {}, crossed[Count][width] = {};
    const auto add = [&](int v, int at, int left) {
        const auto take = [&](const float* x) {
            return left < lanes ? load_some(x + at, left) : load_once(x + at);
        };
        const floats x = take(a), other_way = shuffle<swapped>(x, x);
#pragma GCC unroll 4
        for (int k = 0; k < Count; ++k) {
            const floats y = take(b[k]);
            straight[k][v] += x * y;
            crossed[k][v] += other_way * y;
        }
    };
    int i = 0;
    for (; i + width * lanes <= 2 * length; i += width * lanes)
#pragma GCC unroll 4
        for (int v = 0; v < width; ++v)
            add(v, i + v * lanes, lanes);
    for (; i < 2 * length; i += lanes)
        add(0, i, 2 * length - i);
#pragma GCC unroll 4
    for (int k = 0; k < Count; ++k) {
        floats re = straight[k][0], im = crossed[k][0];
#pragma GCC unroll 4
        for (int v = 1; v < width; ++v) {
            re += straight[k][v];
            im += crossed[k][v];
        }
        const floats paired = shuffle<zip_evens>(re, im) + shuffle<zip_odds>(re, -im);
        float real = 0, imag = 0;
        for (int n = 0; n < lanes; n += 2) {
            real += paired[n];
            imag += paired[n + 1];
        }
        sums[2 * k] = real;
        sums[2 * k + 1] = imag;
    }
}

inline void inner(float* sums, const float* a, const float* const* b, int count, int length)
{
    (count == 1 ? inner_with<1> : count == 2 ? inner_with<2> : inner_with<3>)(sums, a, b, length);
}

inline float largest_part(const float* x, int length)
{
    constexpr int width = 4; // independent maxima hide the comparison's latency
    floats most[width] = {};
    const auto take = [&](int v, floats values) {
        const auto size = floats(words(values) & 0x7FFFFFFFU);
        most[v] = size > most[v] ? size : most[v];
    };
    int i = 0;
    for (; i + width * lanes <= 2 * length; i += width * lanes)
#pragma GCC unroll 4
        for (int v = 0; v < width; ++v)
            take(v, load(x + i + v * lanes));
    for (; i < 2 * length; i += lanes)
        take(0, load_some(x + i, 2 * length - i));
    float largest = 0;
    for (const floats some : most)
        for (int n = 0; n < lanes; ++n)
            largest = some[n] > largest ? some[n] : largest;
    return largest;
}

} // namespace gr::tfpilot::dsp::simd::TFPILOT_SIMD_PATH_NAMESPACE
