// SPDX-License-Identifier: GPL-3.0-or-later
// Transforms down columns and along rows, one in each lane.
#pragma once

#include "kernels.h"
#include "lane_fft.h"
#include "vector.h"

namespace gr::tfpilot::dsp::simd::TFPILOT_SIMD_PATH_NAMESPACE {

// Rows lie too far apart for the processor to foresee the next strip of columns.
constexpr int floats_ahead = 32;

TFPILOT_INLINE floats norm(complexes a) { return a.re * a.re + a.im * a.im; }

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
    floats* energies;

    TFPILOT_INLINE void put(std::ptrdiff_t at, complexes value) const
    {
        if (energies)
            energies[at] += norm(value);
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
inline void fft_columns(const fft_plan& plan,
                        const float* const* in,
                        float* const* out,
                        int first,
                        int last,
                        float* work,
                        float* energies)
{
    const in_place strip = { reinterpret_cast<complexes*>(work) };
    floats* sums = energies ? reinterpret_cast<floats*>(strip.data + plan.length) : nullptr;
    for (int at = 0; sums && at < plan.length; ++at)
        sums[at] = floats{};
    const int final = plan.stage_count - 1;
    const int part = final > 0 ? plan.stages[1].span : plan.length;
    for (int column = first; column < last; column += lanes) {
        const from_rows from = { in, column, last - column };
        const to_bins to = { out, plan.bins, column, last - column, sums };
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
    for (int at = 0; sums && at < plan.length; ++at) {
        float sum = 0;
        for (int i = 0; i < lanes; ++i)
            sum += sums[at][i];
        energies[plan.bins[at]] = sum;
    }
}

TFPILOT_INLINE complexes exchanged(complexes x, bool exchange)
{
    return exchange ? complexes{ x.im, x.re } : x;
}

//! Exchanging the two parts before and after a forward transform makes it the inverse.
inline void
fft_as_matrix(const matrix_plan& plan, const float* in, float* out, bool inverse, float* work)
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
inline void gather_twisted(const row_job& job, int length, complexes* data)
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

inline void find_peaks(const row_job& job, int length, const complexes* data)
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

inline void scatter_power(const row_job& job, int length, const complexes* data)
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

inline void correlate_rows(const fft_plan& plan, const row_job& job, float* work)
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

} // namespace gr::tfpilot::dsp::simd::TFPILOT_SIMD_PATH_NAMESPACE
