// SPDX-License-Identifier: GPL-3.0-or-later
#include "kernels.h"
#include "gaussian.h"
#include "lane_fft.h"
#include "vector.h"

namespace gr::tfpilot::dsp::simd {
namespace TFPILOT_SIMD_PATH_NAMESPACE {
namespace {

TFPILOT_INLINE int least(int a, int b) { return a < b ? a : b; }

// Rows lie too far apart for the processor to foresee the next strip of columns.
constexpr int floats_ahead = 32;

struct from_rows {
    const float* const* rows;
    int column, count;

    TFPILOT_INLINE complexes get(std::ptrdiff_t at) const
    {
        if (!rows[at])
            return { floats{}, floats{} };
        const float* values = rows[at] + 2 * column;
        for (int line = 0; line < 2 * lanes; line += 16)
            __builtin_prefetch(values + floats_ahead + line, 0, 2);
        return load_complexes<near_evens, near_odds>(values, count);
    }
};

struct to_bins {
    float* const* rows;
    const int* bins;
    int column, count;

    TFPILOT_INLINE void put(std::ptrdiff_t at, complexes value) const
    {
        float* row = rows[bins[at]];
        if (!row)
            return;
        float* values = row + 2 * column;
        for (int line = 0; line < 2 * lanes; line += 16)
            __builtin_prefetch(values + floats_ahead + line, 0, 2);
        store_complexes<near_zip_low, near_zip_high>(values, value, count);
    }
};

//! The first stage reads the rows and the last writes them, so the arithmetic hides the waits.
void fft_columns(const fft_plan& plan,
                 const float* const* in,
                 float* const* out,
                 int first,
                 int last,
                 float* work)
{
    const in_place strip = { reinterpret_cast<complexes*>(work) };
    const int final = plan.stage_count - 1;
    const int part = final > 0 ? plan.stages[1].span : plan.length;
    for (int column = first; column < last; column += lanes) {
        const from_rows from = { in, column, last - column };
        const to_bins to = { out, plan.bins, column, last - column };
        if (plan.length == 1) { // no stage at all
            to.put(0, from.get(0));
            continue;
        }
        if (final > 0)
            run_among<twiddled::after, 2, 3, 4, 5, 8>(plan.stages[0], from, strip, 0, plan.length);
        else
            for (int r = 0; r < plan.length; ++r)
                strip.put(r, from.get(r));
        for (int at = 0; at < plan.length; at += part) {
            transform<false>(plan.stages + 1, final - 1, strip.data + at, part);
            run_among<twiddled::never, 2, 3, 4, 5, 8>(plan.stages[final], strip, to, at, at + part);
        }
    }
}

TFPILOT_INLINE complexes exchanged(complexes x, bool exchange)
{
    return exchange ? complexes{ x.im, x.re } : x;
}

//! Exchanging the two parts before and after a forward transform makes it the inverse.
void fft_as_matrix(const matrix_plan& plan, const float* in, float* out, bool inverse, float* work)
{
    const int rows = plan.down.length, columns = plan.along.length;
    const std::ptrdiff_t stride = plan.stride, plane = rows * stride;
    auto* data = reinterpret_cast<complexes*>(work + 2 * plane);
    for (int column = 0; column < columns; column += lanes) {
        for (int r = 0; r < rows; ++r)
            data[r] = exchanged(load_complexes(in + 2 * (r * columns + column), columns - column),
                                inverse);
        transform<false>(plan.down.stages, plan.down.stage_count, data, rows);
        const float* twiddles = plan.twiddles + 2 * rows * (column / max_lanes * max_lanes);
        for (int r = 0; r < rows; ++r, twiddles += 2 * max_lanes) {
            const float* own = twiddles + column % max_lanes;
            const complexes x = data[r] * complexes{ load(own), load(own + max_lanes) };
            store(work + plan.down.bins[r] * stride + column, x.re);
            store(work + plan.down.bins[r] * stride + column + plane, x.im);
        }
    }
    for (int row = 0; row < rows; row += lanes) {
        for (int n = 0; n < columns; n += lanes) {
            for (int imaginary = 0; imaginary < 2; ++imaginary) {
                const float* from = work + (imaginary ? plane : 0) + n;
                floats square[lanes];
#pragma GCC unroll 16
                for (int i = 0; i < lanes; ++i)
                    square[i] = load(from + (row + i < rows ? row + i : row) * stride);
                transpose(square);
#pragma GCC unroll 16
                for (int i = 0; i < lanes; ++i)
                    (imaginary ? data[n + i].im : data[n + i].re) = square[i];
            }
        }
        transform<false>(plan.along.stages, plan.along.stage_count, data, columns);
        for (int n = 0; n < columns; ++n)
            store_complexes(out + 2 * (plan.along.bins[n] * rows + row),
                            exchanged(data[n], inverse),
                            rows - row);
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

void mix_rows(const mix_job& job, float* const* out)
{
    mix(job, 0, 2 * job.length, [out](int k, int at, int left, floats sum) {
        store_some(out[k] + at, sum, left);
    });
}

double mix_misfit(const mix_job& job, const float* const* wanted)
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

//! One vector of phasors gives the start of as many vectors of samples.
void rotate(float* out, const float* in, std::uint64_t phase, std::uint64_t step, int length)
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

void inner(float* sums, const float* a, const float* const* b, int count, int length)
{
    (count == 1 ? inner_with<1> : count == 2 ? inner_with<2> : inner_with<3>)(sums, a, b, length);
}

constexpr kernels table = { TFPILOT_SIMD_NAME, lanes,          fft_columns,
                            fft_as_matrix,     correlate_rows, sum_rows,
                            mix_rows,          mix_misfit,     rotate,
                            add_noise,         real_fir,       add_varying_fir,
                            sliding_products,  inner };

} // namespace
} // namespace TFPILOT_SIMD_PATH_NAMESPACE

const kernels TFPILOT_SIMD_PATH = TFPILOT_SIMD_PATH_NAMESPACE::table;

} // namespace gr::tfpilot::dsp::simd
