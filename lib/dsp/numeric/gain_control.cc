// SPDX-License-Identifier: GPL-3.0-or-later
#include "gain_control.h"
#include "vector_ops.h"
#include <limits>

namespace gr::tfpilot::dsp {
namespace {

// Ordinary amplitudes lie within this many octaves of 1. Their powers, within 2^±60, leave room in
// single precision's 2^±126 for sums over the longest block, and for floors 140 dB down.
constexpr int octaves = 30;

bool is_ordinary(const cf32* x, std::int64_t length)
{
    constexpr std::int64_t most = 1 << 20; // the kernel counts in int
    float peak = 0;
    for (std::int64_t at = 0; at < length; at += most)
        peak =
            std::max(peak, kernels().largest_part(parts(x + at), int(std::min(most, length - at))));
    return peak >= std::ldexp(1.F, -octaves) && peak < std::ldexp(1.F, octaves);
}

} // namespace

double levelling_gain(const cf32* x, std::int64_t length, std::int64_t probe)
{
    if (is_ordinary(x, probe) || (probe < length && is_ordinary(x, length)))
        return 1;
    using single = std::numeric_limits<float>;
    constexpr int lowest = single::min_exponent - single::digits;
    std::array<std::int64_t, single::max_exponent - lowest> by_octave{};
    std::int64_t count = 0;
    for (std::int64_t i = 0; i < length; ++i) {
        const float size = std::max(std::abs(x[i].real()), std::abs(x[i].imag()));
        if (size > 0 && std::isfinite(size)) {
            ++by_octave.at(std::ilogb(size) - lowest);
            ++count;
        }
    }
    if (count == 0)
        return 1;
    int middle = 0;
    for (std::int64_t below = by_octave[0]; 2 * below < count;)
        below += by_octave.at(++middle);
    int top = std::min(middle + 2 * octaves, int(by_octave.size()) - 1);
    while (by_octave.at(top) == 0)
        --top;
    // The median and the peak both count: either may be the signal, and the other noise or a click.
    return std::ldexp(1.0, -(lowest + (middle + top) / 2));
}

void amplify(cf32* out, const cf32* in, double gain, std::int64_t length)
{
    const float* from = parts(in);
    float* to = parts(out);
#pragma omp simd
    for (std::int64_t i = 0; i < 2 * length; ++i)
        to[i] = float(from[i] * gain);
}

const cf32* amplified(const cf32* x, std::int64_t length, double gain, buffer<cf32>& store)
{
    if (gain == 1)
        return x;
    store.resize(length);
    amplify(store.data(), x, gain, length);
    return store.data();
}

std::vector<std::int64_t> blank_faults(cf32* x, std::int64_t length)
{
    const auto limit =
        float(std::min<double>(std::ldexp(4.0, octaves) / levelling_gain(x, length, length),
                               std::numeric_limits<float>::max()));
    const float* values = parts(x);
    int any = 0;
#pragma omp simd reduction(| : any)
    for (std::int64_t i = 0; i < 2 * length; ++i)
        any |= std::abs(values[i]) <= limit ? 0 : 1;
    std::vector<std::int64_t> faults;
    for (std::int64_t i = 0; any != 0 && i < length; ++i)
        if (!(std::abs(x[i].real()) <= limit && std::abs(x[i].imag()) <= limit)) {
            x[i] = 0;
            faults.push_back(i);
        }
    return faults;
}

double remove_gain(double gain, std::vector<float>& powers)
{
    if (gain == 1 || powers.empty())
        return 1;
    const double unit = 1 / square(gain);
    const double peak = *std::max_element(powers.begin(), powers.end()) * unit;
    if (peak > 0 && std::abs(to_db(peak)) > 300) // that leaves 80 dB of room to either side
        return unit;
    for (float& power : powers)
        power = float(power * unit);
    return 1;
}

} // namespace gr::tfpilot::dsp
