// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <cstring>
#include <utility>
#ifdef __AVX2__
#include <immintrin.h>
#endif

// Vector types as wide as the instruction set that this file is compiled for.
namespace gr::tfpilot::dsp::simd::TFPILOT_SIMD_PATH_NAMESPACE {

constexpr int lanes = TFPILOT_SIMD_LANES;

using floats = float __attribute__((vector_size(4 * lanes)));
using doubles = double __attribute__((vector_size(4 * lanes)));
using ints = std::int32_t __attribute__((vector_size(4 * lanes)));
using words = std::uint32_t __attribute__((vector_size(4 * lanes)));

struct complexes {
    floats re, im;
};

#define TFPILOT_INLINE inline __attribute__((always_inline))

TFPILOT_INLINE complexes operator+(complexes a, complexes b)
{
    return { a.re + b.re, a.im + b.im };
}

TFPILOT_INLINE complexes operator-(complexes a, complexes b)
{
    return { a.re - b.re, a.im - b.im };
}

TFPILOT_INLINE complexes operator*(complexes a, complexes b)
{
    return { a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re };
}

TFPILOT_INLINE complexes times(complexes a, const float* b)
{
    return { a.re * b[0] - a.im * b[1], a.re * b[1] + a.im * b[0] };
}

TFPILOT_INLINE floats load(const float* from)
{
    floats value;
    std::memcpy(&value, from, sizeof value);
    return value;
}

//! GCC would repeat the load in every instruction that uses it, which is slow off alignment.
TFPILOT_INLINE floats load_once(const float* from)
{
    floats value = load(from);
#ifdef __AVX2__
    asm("" : "+v"(value));
#endif
    return value;
}

TFPILOT_INLINE void store(float* to, floats value) { std::memcpy(to, &value, sizeof value); }

TFPILOT_INLINE words lane_numbers()
{
    words numbers = {};
    for (int i = 0; i < lanes; ++i)
        numbers[i] = i;
    return numbers;
}

//! Loads the first `count` floats, an even number, or a whole vector if there are more.
TFPILOT_INLINE floats load_some(const float* from, int count)
{
    if (count >= lanes)
        return load(from);
#if TFPILOT_SIMD_LANES == 16
    return _mm512_maskz_loadu_ps((1U << unsigned(count)) - 1, from);
#elif TFPILOT_SIMD_LANES == 8
    return _mm256_maskload_ps(from, __m256i(ints(lane_numbers()) < count));
#else
    return floats{ from[0], from[1] };
#endif
}

TFPILOT_INLINE void store_some(float* to, floats value, int count)
{
    if (count >= lanes) {
        store(to, value);
        return;
    }
#if TFPILOT_SIMD_LANES == 16
    _mm512_mask_storeu_ps(to, (1U << unsigned(count)) - 1, value);
#elif TFPILOT_SIMD_LANES == 8
    _mm256_maskstore_ps(to, __m256i(ints(lane_numbers()) < count), value);
#else
    for (int i = 0; i < count; ++i)
        to[i] = value[i];
#endif
}

template <int (*Pick)(int), int... Lane>
TFPILOT_INLINE floats shuffle(floats a, floats b, std::integer_sequence<int, Lane...>)
{
    return __builtin_shufflevector(a, b, Pick(Lane)...);
}

//! Lane i of the result is element Pick(i) of a followed by b.
template <int (*Pick)(int)>
TFPILOT_INLINE floats shuffle(floats a, floats b)
{
    return shuffle<Pick>(a, b, std::make_integer_sequence<int, lanes>());
}

constexpr int evens(int i) { return 2 * i; }
constexpr int odds(int i) { return 2 * i + 1; }
constexpr int zip_low(int i) { return i / 2 + (i % 2) * lanes; }
constexpr int zip_high(int i) { return zip_low(i) + lanes / 2; }
constexpr int zip_evens(int i) { return (i & ~1) + (i % 2) * lanes; }
constexpr int zip_odds(int i) { return zip_evens(i) + 1; }
constexpr int real_twice(int i) { return i & ~1; }
constexpr int imag_twice(int i) { return i | 1; }
constexpr int swapped(int i) { return i ^ 1; }
constexpr int swap_parts(int i) { return i % 2 == 0 ? i + 1 : lanes + i - 1; }

//! j times interleaved complex values.
TFPILOT_INLINE floats times_j(floats a) { return shuffle<swap_parts>(-a, a); }

//! Loads `count` interleaved complex values, one a lane. With the near_ shuffles, they come in an
//! order of the lanes that store_complexes undoes with its own near_ shuffles.
template <int (*Re)(int) = evens, int (*Im)(int) = odds>
TFPILOT_INLINE complexes load_complexes(const float* from, int count)
{
    const floats low = load_some(from, 2 * count);
    const floats high = 2 * count > lanes ? load_some(from + lanes, 2 * count - lanes) : floats{};
    return { shuffle<Re>(low, high), shuffle<Im>(low, high) };
}

template <int (*Low)(int) = zip_low, int (*High)(int) = zip_high>
TFPILOT_INLINE void store_complexes(float* to, complexes value, int count)
{
    store_some(to, shuffle<Low>(value.re, value.im), 2 * count);
    if (2 * count > lanes)
        store_some(to + lanes, shuffle<High>(value.re, value.im), 2 * count - lanes);
}

// Shuffles within fours of floats are several times cheaper than those across them.
constexpr int near_evens(int i) { return (i & ~3) + i % 2 * 2 + (i % 4) / 2 * lanes; }
constexpr int near_odds(int i) { return near_evens(i) + 1; }
constexpr int near_zip_low(int i) { return (i & ~3) + (i % 4) / 2 + i % 2 * lanes; }
constexpr int near_zip_high(int i) { return near_zip_low(i) + 2; }
constexpr int fours_zip_low(int i) { return i / 8 * 4 + i % 4 + (i / 4) % 2 * lanes; }
constexpr int fours_zip_high(int i) { return fours_zip_low(i) + lanes / 2; }

//! log2(Count) perfect shuffles transpose Count rows that lie Stride apart.
template <int Count, int Stride, int (*Low)(int), int (*High)(int)>
TFPILOT_INLINE void transpose_among(floats* rows)
{
#pragma GCC unroll 2
    for (int round = 1; round < Count; round *= 2) {
        floats next[Count];
#pragma GCC unroll 2
        for (int i = 0; i < Count / 2; ++i) {
            next[2 * i] = shuffle<Low>(rows[i * Stride], rows[(i + Count / 2) * Stride]);
            next[2 * i + 1] = shuffle<High>(rows[i * Stride], rows[(i + Count / 2) * Stride]);
        }
#pragma GCC unroll 4
        for (int i = 0; i < Count; ++i)
            rows[i * Stride] = next[i];
    }
}

//! First each square of four by four, and then the squares.
TFPILOT_INLINE void transpose(floats (&rows)[lanes])
{
#pragma GCC unroll 4
    for (int i = 0; i < lanes; i += 4)
        transpose_among<4, 1, near_zip_low, near_zip_high>(rows + i);
    if constexpr (lanes > 4) {
#pragma GCC unroll 4
        for (int i = 0; i < 4; ++i)
            transpose_among<lanes / 4, 4, fours_zip_low, fours_zip_high>(rows + i);
    }
}

//! exp(j2π·phase / 2^32): Taylor series within ±π/4 of the nearest axis, good to 3e-8.
TFPILOT_INLINE complexes phasor(words phase)
{
    const words quadrant = (phase + (1U << 29U)) >> 30U;
    const floats x = __builtin_convertvector(ints(phase - (quadrant << 30U)), floats) *
                     float(6.283185307179586 / 4294967296.0);
    const floats xx = x * x;
    const floats sine =
        x + x * xx * (-1.F / 6 + xx * (1.F / 120 + xx * (-1.F / 5040 + xx * (1.F / 362880))));
    const floats cosine =
        1.F + xx * (-0.5F + xx * (1.F / 24 + xx * (-1.F / 720 + xx * (1.F / 40320))));
    const ints odd = (quadrant & 1U) != 0;
    const words sign = (quadrant & 2U) << 30U;
    return { floats(words(odd ? -sine : cosine) ^ sign),
             floats(words(odd ? cosine : sine) ^ sign) };
}

} // namespace gr::tfpilot::dsp::simd::TFPILOT_SIMD_PATH_NAMESPACE
