// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "kernels.h"
#include "vector.h"

// FFTW has no vectorised code for a factor of 17 or 23, and Zadoff-Chu frames are made of
// such primes. With one transform in each lane, every butterfly vectorises alike.
namespace gr::tfpilot::dsp::simd::TFPILOT_SIMD_PATH_NAMESPACE {

TFPILOT_INLINE complexes times_minus_j(complexes a) { return { a.im, -a.re }; }

TFPILOT_INLINE void dft4(complexes& a, complexes& b, complexes& c, complexes& d)
{
    const complexes even_sum = a + c, even_difference = a - c;
    const complexes odd_sum = b + d, odd_difference = times_minus_j(b - d);
    a = even_sum + odd_sum;
    b = even_difference + odd_difference;
    c = even_sum - odd_sum;
    d = even_difference - odd_difference;
}

TFPILOT_INLINE void dft8(complexes (&x)[8], const float* roots)
{
    complexes even[4] = { x[0], x[2], x[4], x[6] }, odd[4] = { x[1], x[3], x[5], x[7] };
    dft4(even[0], even[1], even[2], even[3]);
    dft4(odd[0], odd[1], odd[2], odd[3]);
    odd[1] = times(odd[1], roots + 2);
    odd[2] = times_minus_j(odd[2]);
    odd[3] = times(odd[3], roots + 6);
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) {
        x[k] = even[k] + odd[k];
        x[k + 4] = even[k] - odd[k];
    }
}

//! Adds the inputs times the roots' real parts, or their imaginary ones. One real sum at a time
//! fits the sixteen registers of AVX2.
template <int Radix, bool Imaginary>
TFPILOT_INLINE void weigh_by_roots(floats* out, floats start, const floats* in, const float* roots)
{
    constexpr int half = Radix / 2;
#pragma GCC unroll 16
    for (int k = 0; k < half; ++k)
        out[k] = start;
#pragma GCC unroll 16
    for (int n = 0; n < half; ++n) {
#pragma GCC unroll 16
        for (int k = 0; k < half; ++k) {
            const int at = (n + 1) * (k + 1) % Radix;
            const float root = roots[2 * (at > half ? Radix - at : at) + (Imaginary ? 1 : 0)];
            out[k] = Imaginary && at > half ? out[k] - in[n] * root : out[k] + in[n] * root;
        }
    }
}

//! Inputs n and Radix - n meet conjugate roots, so their sum and difference take real ones.
template <int Radix>
TFPILOT_INLINE void dft_odd(complexes (&x)[Radix], const float* roots)
{
    constexpr int half = Radix / 2;
    floats sum_re[half], sum_im[half], difference_re[half], difference_im[half];
    const complexes first = x[0];
#pragma GCC unroll 16
    for (int n = 0; n < half; ++n) {
        const complexes sum = x[n + 1] + x[Radix - 1 - n];
        const complexes difference = x[n + 1] - x[Radix - 1 - n];
        x[0] = x[0] + sum;
        sum_re[n] = sum.re;
        sum_im[n] = sum.im;
        difference_re[n] = difference.re;
        difference_im[n] = difference.im;
    }
    floats even[half], odd[half];
    weigh_by_roots<Radix, false>(even, first.re, sum_re, roots);
    weigh_by_roots<Radix, true>(odd, floats{}, difference_im, roots);
#pragma GCC unroll 16
    for (int k = 0; k < half; ++k) {
        x[k + 1].re = even[k] - odd[k];
        x[Radix - 1 - k].re = even[k] + odd[k];
    }
    weigh_by_roots<Radix, false>(even, first.im, sum_im, roots);
    weigh_by_roots<Radix, true>(odd, floats{}, difference_re, roots);
#pragma GCC unroll 16
    for (int k = 0; k < half; ++k) {
        x[k + 1].im = even[k] + odd[k];
        x[Radix - 1 - k].im = even[k] - odd[k];
    }
}

template <int Radix>
TFPILOT_INLINE void dft(complexes (&x)[Radix], const float* roots)
{
    if constexpr (Radix == 2) {
        const complexes difference = x[0] - x[1];
        x[0] = x[0] + x[1];
        x[1] = difference;
    } else if constexpr (Radix == 4) {
        dft4(x[0], x[1], x[2], x[3]);
    } else if constexpr (Radix == 8) {
        dft8(x, roots);
    } else {
        dft_odd(x, roots);
    }
}

template <int Radix>
TFPILOT_INLINE void twiddle(complexes (&x)[Radix], const float* twiddles)
{
#pragma GCC unroll 32
    for (int k = 1; k < Radix; ++k)
        x[k] = times(x[k], twiddles + 2 * (k - 1));
}

//! The working memory, as where a stage takes its values from or puts them.
struct in_place {
    complexes* data;

    TFPILOT_INLINE complexes get(std::ptrdiff_t at) const { return { data[at].re, data[at].im }; }
    TFPILOT_INLINE void put(std::ptrdiff_t at, complexes value) const
    {
        data[at].re = value.re;
        data[at].im = value.im;
    }
};

enum class twiddled : std::uint8_t { never, before, after };

template <int Radix, twiddled When, typename From, typename To>
void butterflies(const fft_stage stage, const From from, const To to, int first, int end)
{
    const std::ptrdiff_t stride = When == twiddled::never ? 1 : stage.span / Radix;
    for (std::ptrdiff_t block = first; block < end; block += stage.span) {
        for (std::ptrdiff_t i = 0; i < stride; ++i) {
            const float* twiddles = stage.twiddles + 2 * i * (Radix - 1);
            complexes x[Radix];
#pragma GCC unroll 32
            for (int k = 0; k < Radix; ++k)
                x[k] = from.get(block + i + k * stride);
            if (When == twiddled::before)
                twiddle(x, twiddles);
            dft(x, stage.roots);
            if (When == twiddled::after)
                twiddle(x, twiddles);
#pragma GCC unroll 32
            for (int k = 0; k < Radix; ++k)
                to.put(block + i + k * stride, x[k]);
        }
    }
}

template <twiddled When, int... Radix, typename From, typename To>
void run_among(const fft_stage& stage, From from, To to, int first, int end)
{
    ((stage.radix == Radix ? butterflies<Radix, When>(stage, from, to, first, end) : void()), ...);
}

template <twiddled When>
void run_in_place(const fft_stage& stage, in_place work, int length)
{
    run_among<When, 2, 3, 4, 5, 7, 8, 11, 13, 17, 19, max_radix>(stage, work, work, 0, length);
}

template <bool Scrambled>
void run_stage(const fft_stage& stage, complexes* data, int length)
{
    if (stage.span == stage.radix)
        run_in_place<twiddled::never>(stage, { data }, length);
    else
        run_in_place<(Scrambled ? twiddled::before : twiddled::after)>(stage, { data }, length);
}

//! The forward DFT from natural order to the plan's, or with Scrambled the other way.
//! Depth first, so that the short stages work within the first-level cache.
template <bool Scrambled>
void transform(const fft_stage* stages, int count, complexes* data, int length)
{
    constexpr int cached_length = 16384 / sizeof(complexes);
    if (length <= cached_length || count <= 1) {
        for (int i = 0; i < count; ++i)
            run_stage<Scrambled>(stages[Scrambled ? count - 1 - i : i], data, length);
        return;
    }
    if (!Scrambled)
        run_stage<Scrambled>(stages[0], data, length);
    const int part = length / stages[0].radix;
    for (int start = 0; start < length; start += part)
        transform<Scrambled>(stages + 1, count - 1, data + start, part);
    if (Scrambled)
        run_stage<Scrambled>(stages[0], data, length);
}

} // namespace gr::tfpilot::dsp::simd::TFPILOT_SIMD_PATH_NAMESPACE
