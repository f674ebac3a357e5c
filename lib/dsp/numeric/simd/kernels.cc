// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels.h"
#include "gaussian.h"
#include "lane_fft.h"
#include "vector.h"

namespace gr::tfpilot::dsp::simd {
namespace TFPILOT_SIMD_PATH_NAMESPACE {
namespace {

constexpr int rows_ahead = 16;

void fft_columns(const fft_plan& plan,
                 const float* const* in,
                 float* const* out,
                 int first,
                 int last,
                 float* work)
{
    auto* data = reinterpret_cast<complexes*>(work);
    for (int column = first; column < last; column += lanes) {
        const int count = last - column;
        // Rows lie too far apart for the processor to foresee the next one.
        for (int r = 0; r < plan.length; ++r) {
            if (const float* later = r + rows_ahead < plan.length ? in[r + rows_ahead] : nullptr)
                __builtin_prefetch(later + 2 * column + lanes);
            data[r] = in[r] ? load_complexes<near_evens, near_odds>(in[r] + 2 * column, count)
                            : complexes{};
        }
        transform<false>(plan.stages, plan.stage_count, data, plan.length);
        for (int r = 0; r < plan.length; ++r) {
            if (float* later =
                    r + rows_ahead < plan.length ? out[plan.bins[r + rows_ahead]] : nullptr)
                __builtin_prefetch(later + 2 * column + lanes, 1);
            if (float* row = out[plan.bins[r]])
                store_complexes<near_zip_low, near_zip_high>(row + 2 * column, data[r], count);
        }
    }
}

//! Puts one twisted row in each lane.
void gather_twisted(const row_job& job, int length, complexes* data)
{
    const float* rows[lanes];
    words twists = {};
    for (int i = 0; i < lanes; ++i) {
        rows[i] = job.rows[i < job.count ? i : 0];
        twists[i] = job.twists[i < job.count ? i : 0];
    }
    constexpr int run = 32; // samples that share a phasor
    complexes within[run], start = {};
    for (int i = 0; i < run; ++i)
        within[i] = phasor(twists * std::uint32_t(i));
    for (int n = 0; n < length; n += lanes / 2) {
        floats square[lanes];
#pragma GCC unroll 16
        for (int i = 0; i < lanes; ++i)
            square[i] = load_some(rows[i] + 2 * n, 2 * (length - n));
        transpose(square);
        if (n % run == 0)
            start = phasor(twists * std::uint32_t(n));
#pragma GCC unroll 8
        for (int i = 0; i < lanes / 2; ++i)
            data[n + i] =
                complexes{ square[2 * i], square[2 * i + 1] } * (start * within[n % run + i]);
    }
}

TFPILOT_INLINE floats norm(complexes a) { return a.re * a.re + a.im * a.im; }

void find_peaks(const row_job& job, int length, const complexes* data)
{
    floats best = {};
    ints where = ints{} + job.first_column;
    for (int i = 0, n = job.first_column; i < job.columns; ++i) {
        const floats power = norm(data[n]);
        const ints better = power > best;
        best = better ? power : best;
        where = better ? ints{} + n : where;
        n = n + 1 == length ? 0 : n + 1;
    }
    for (int i = 0; i < job.count; ++i)
        job.peaks[i] = { best[i], where[i] };
}

void scatter_power(const row_job& job, int length, const complexes* data)
{
    for (int n = 0; n < length; n += lanes) {
        floats square[lanes];
#pragma GCC unroll 16
        for (int i = 0; i < lanes; ++i)
            square[i] = norm(data[n + i]);
        transpose(square);
        for (int i = 0; i < job.count; ++i)
            store_some(job.power + std::ptrdiff_t(i) * length + n, square[i], length - n);
    }
}

void correlate_rows(const fft_plan& plan, const row_job& job, float* work)
{
    auto* data = reinterpret_cast<complexes*>(work);
    gather_twisted(job, plan.length, data);
    transform<false>(plan.stages, plan.stage_count, data, plan.length);
    // Exchanging the two parts turns the next forward transform into the inverse.
    for (int n = 0; n < plan.length; ++n) {
        const complexes product = times(data[n], job.spectrum + 2 * n);
        data[n] = { product.im, product.re };
    }
    transform<true>(plan.stages, plan.stage_count, data, plan.length);
    find_peaks(job, plan.length, data);
    if (job.power)
        scatter_power(job, plan.length, data);
}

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

void sum_rows(float* out, const float* const* rows, const float* weights, int count, int length)
{
    int r = 0;
    for (; r + 4 <= count; r += 4)
        add_rows<4>(out, r > 0, rows + r, weights + 2 * r, length);
    for (; r + 2 <= count; r += 2)
        add_rows<2>(out, r > 0, rows + r, weights + 2 * r, length);
    if (r < count)
        add_rows<1>(out, r > 0, rows + r, weights + 2 * r, length);
}

void rotate(float* out, const float* in, std::uint64_t phase, std::uint64_t step, int length)
{
    words offsets = {};
    for (int i = 0; i < lanes; ++i)
        offsets[i] = std::uint32_t((step * i) >> 32U);
    for (int i = 0; i < length; i += lanes, phase += step * lanes) {
        const complexes turn = phasor(offsets + std::uint32_t(phase >> 32U));
        store_complexes(out + 2 * i, load_complexes(in + 2 * i, length - i) * turn, length - i);
    }
}

void add_noise(float* out, std::uint64_t key, std::uint64_t index, float rms, int length)
{
    for (int i = 0; i < length; i += lanes) {
        const complexes noise = gaussians(key, index + i);
        const complexes x = load_complexes(out + 2 * i, length - i);
        store_complexes(out + 2 * i, { x.re + rms * noise.re, x.im + rms * noise.im }, length - i);
    }
}

void real_fir(float* out, const float* in, const float* taps, int tap_count)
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

void add_varying_fir(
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

void sliding_products(const strip_job& job)
{
    int r = 0;
    for (; r + 3 <= job.rows; r += 3)
        slide_rows<3>(job, r);
    for (; r < job.rows; ++r)
        slide_rows<1>(job, r);
}

void inner(float* sum, const float* a, const float* b, int length)
{
    constexpr int width = 4; // independent sums hide the adder's latency
    floats straight[width] = {}, crossed[width] = {};
    const auto add = [&](int v, floats x, floats y) {
        straight[v] += x * y;
        crossed[v] += x * shuffle<swapped>(y, y);
    };
    int i = 0;
    for (; i + width * lanes <= 2 * length; i += width * lanes)
#pragma GCC unroll 4
        for (int v = 0; v < width; ++v)
            add(v, load_once(a + i + v * lanes), load_once(b + i + v * lanes));
    for (; i < 2 * length; i += lanes)
        add(0, load_some(a + i, 2 * length - i), load_some(b + i, 2 * length - i));
    const floats re = straight[0] + straight[1] + straight[2] + straight[3];
    const floats im = crossed[0] + crossed[1] + crossed[2] + crossed[3];
    float real = 0, imag = 0;
    for (int k = 0; k < lanes; k += 2) {
        real += re[k] + re[k + 1];
        imag += im[k + 1] - im[k];
    }
    sum[0] = real;
    sum[1] = imag;
}

constexpr kernels table = { TFPILOT_SIMD_NAME, lanes,    fft_columns,
                            correlate_rows,    sum_rows, rotate,
                            add_noise,         real_fir, add_varying_fir,
                            sliding_products,  inner };

} // namespace
} // namespace TFPILOT_SIMD_PATH_NAMESPACE

const kernels TFPILOT_SIMD_PATH = TFPILOT_SIMD_PATH_NAMESPACE::table;

} // namespace gr::tfpilot::dsp::simd
