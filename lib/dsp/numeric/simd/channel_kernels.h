// SPDX-License-Identifier: GPL-3.0-or-later
// Noise, and filters that are fixed, vary in time or slide.
#pragma once

#include "gaussian.h"
#include "kernels.h"
#include "vector.h"

namespace gr::tfpilot::dsp::simd::TFPILOT_SIMD_PATH_NAMESPACE {

inline void add_noise(float* out, std::uint64_t key, std::uint64_t index, float rms, int length)
{
    for (int i = 0; i < length; i += lanes) {
        const complexes noise = gaussians(key, index + i);
        const complexes x = load_complexes(out + 2 * i, length - i);
        store_complexes(out + 2 * i, { x.re + rms * noise.re, x.im + rms * noise.im }, length - i);
    }
}

inline void real_fir(float* out, const float* in, const float* taps, int tap_count)
{
    // Taps one vector apart meet the same inputs one vector later, so each load serves four.
    constexpr int sums = 8, group = 4, apart = lanes / 2;
    for (int i = 0; i < 2 * segment; i += sums * lanes) {
        floats sum[sums] = {};
        for (int base = 0; base < tap_count; base += group * apart) {
            for (int t = base; t < base + apart; ++t) {
#pragma GCC unroll 16
                for (int v = 0; v < sums + group - 1; ++v) {
                    const floats x = load_once(in + i + 2 * t + v * lanes);
#pragma GCC unroll 4
                    for (int g = 0; g < group; ++g)
                        if (v >= g && v - g < sums)
                            sum[v - g] += x * taps[t + g * apart];
                }
            }
        }
#pragma GCC unroll 8
        for (int v = 0; v < sums; ++v)
            store(out + i + v * lanes, sum[v]);
    }
}

inline void add_varying_fir(
    float* out, const float* in, const float* from, const float* to, int tap_count, int length)
{
    constexpr int width = lanes == 16 ? 4 : 2; // four sums a vector must fit the registers
    const floats sample = __builtin_convertvector(ints(lane_numbers() >> 1U), floats);
    for (int i = 0; i < 2 * length; i += width * lanes) {
        floats sum[width][4] = {};
        for (int t = 0; t < 2 * tap_count; t += 2) {
#pragma GCC unroll 4
            for (int v = 0; v < width; ++v) {
                const floats x = load_once(in + i + v * lanes - t);
                sum[v][0] += x * from[t];
                sum[v][1] += x * from[t + 1];
                sum[v][2] += x * to[t];
                sum[v][3] += x * to[t + 1];
            }
        }
#pragma GCC unroll 4
        for (int v = 0; v < width; ++v) {
            const int at = i + v * lanes, left = 2 * length - at;
            if (left <= 0)
                break;
            const floats start = sum[v][0] + times_j(sum[v][1]);
            const floats end = sum[v][2] + times_j(sum[v][3]);
            const floats share = (sample + 0.5F * float(at)) * (1.F / float(length));
            store_some(out + at, load_some(out + at, left) + start + share * (end - start), left);
        }
    }
}

//! Rows share each load of the table.
template <int Rows>
void slide_rows(const strip_job& job, int first)
{
    constexpr int strip = 2 * max_lanes, width = lanes == 16 ? 2 : 1;
    for (int i = 0; i < strip; i += width * lanes) {
        const float* in = job.in + 2 * first * job.in_stride + i;
        const float* table = job.table + i;
        floats by_re[Rows][width] = {}, by_im[Rows][width] = {};
        for (int t = 0; t < job.tap_count; ++t, in += 2, table += strip) {
#pragma GCC unroll 2
            for (int v = 0; v < width; ++v) {
                const floats tap = load(table + v * lanes);
                const floats re = shuffle<real_twice>(tap, tap), im = shuffle<imag_twice>(tap, tap);
#pragma GCC unroll 4
                for (int r = 0; r < Rows; ++r) {
                    const floats x = load_once(in + 2 * r * job.in_stride + v * lanes);
                    by_re[r][v] += x * re;
                    by_im[r][v] += x * im;
                }
            }
        }
#pragma GCC unroll 8
        for (int n = 0; n < Rows * width; ++n) {
            const int r = n / width, v = n % width;
            store(job.out + 2 * (first + r) * job.out_stride + i + v * lanes,
                  by_re[r][v] + times_j(by_im[r][v]));
        }
    }
}

inline void sliding_products(const strip_job& job)
{
    int r = 0;
    for (; r + 3 <= job.rows; r += 3)
        slide_rows<3>(job, r);
    for (; r < job.rows; ++r)
        slide_rows<1>(job, r);
}

} // namespace gr::tfpilot::dsp::simd::TFPILOT_SIMD_PATH_NAMESPACE
