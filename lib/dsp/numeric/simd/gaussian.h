// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "vector.h"

namespace gr::tfpilot::dsp::simd::TFPILOT_SIMD_PATH_NAMESPACE {

//! Threefry-2x32 with 20 rounds (Salmon et al., 2011): turns a counter into random bits.
TFPILOT_INLINE void threefry(words& low, words& high, std::uint64_t key)
{
    constexpr unsigned rotations[8] = { 13, 15, 26, 6, 17, 29, 16, 24 };
    const auto key_low = std::uint32_t(key), key_high = std::uint32_t(key >> 32U);
    const std::uint32_t keys[3] = { key_low, key_high, 0x1BD11BDAU ^ key_low ^ key_high };
    low += keys[0];
    high += keys[1];
#pragma GCC unroll 20
    for (unsigned round = 0; round < 20; ++round) {
        const unsigned bits = rotations[round % 8];
        low += high;
        high = ((high << bits) | (high >> (32 - bits))) ^ low;
        if (round % 4 == 3) {
            const unsigned injection = round / 4 + 1;
            low += keys[injection % 3];
            high += keys[(injection + 1) % 3] + injection;
        }
    }
}

//! ln x = e·ln 2 + 2·atanh((m - 1) / (m + 1)) for x = m·2^e with m within √2 of 1.
TFPILOT_INLINE floats logarithm(floats x)
{
    constexpr std::int32_t root_half = 0x3F3504F3;
    const ints exponent = (ints(x) - root_half) >> 23;
    const auto mantissa = floats(words(x) - (words(exponent) << 23U));
    const floats s = (mantissa - 1.F) / (mantissa + 1.F), ss = s * s;
    return __builtin_convertvector(exponent, floats) * 0.69314718F +
           s * (2.F + ss * (2.F / 3 + ss * (2.F / 5 + ss * (2.F / 7 + ss * (2.F / 9)))));
}

//! Unit-power complex Gaussians for indices `index` onward, by Box and Muller's method.
TFPILOT_INLINE complexes gaussians(std::uint64_t key, std::uint64_t index)
{
    words low = lane_numbers() + std::uint32_t(index);
    words high = std::uint32_t(index >> 32U) - words(low < std::uint32_t(index));
    threefry(low, high, key);
    const floats uniform =
        (__builtin_convertvector(ints(low >> 1U), floats) + 0.5F) * (1.F / 2147483648.F);
    floats radius = -logarithm(uniform);
    for (int i = 0; i < lanes; ++i)
        radius[i] = __builtin_sqrtf(radius[i]);
    const complexes direction = phasor(high);
    return { radius * direction.re, radius * direction.im };
}

} // namespace gr::tfpilot::dsp::simd::TFPILOT_SIMD_PATH_NAMESPACE
