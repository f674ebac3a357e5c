// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/simd/kernels.h"
#include "dsp/numeric/vector_ops.h"
#include "settings.h"
#include "tuning.h"
#include <array>
#include <optional>
#include <random>

// The analogue parts of the modelled radios.
namespace gr::tfpilot::virtual_radio {

using dsp::cf32;

//! Both radios' filters, the transmitter's carrier leakage and its amplifier's compression.
class transmit_chain
{
public:
    static constexpr int taps = 96;
    static constexpr int delay = 40; //!< samples, on average over a pilot's band

    //! Takes any number of samples, or null for silence, and gives those that are ready.
    const std::vector<cf32>&
    process(const cf32* samples, std::int64_t count, const tuning& tx, const tuning& rx);

    //! The output is silent from this far into a silence on.
    static constexpr int memory = taps + 2 * dsp::simd::segment;

private:
    void design(const tuning& tx, const tuning& rx);

    std::array<double, 3> d_designed{};
    alignas(64) std::array<float, taps> d_taps{};
    std::vector<cf32> d_in = std::vector<cf32>(taps - 1), d_out;
};

//! The two radios' oscillators against each other.
class oscillators
{
public:
    //! Moves on by this time. One reference leaves only the synthesisers' jitter.
    void advance(double seconds, const tuning& tx, const tuning& rx, std::uint64_t seed);

    //! How fast the receiver's reference runs, as a share.
    double drift() const { return d_drift; }

    //! A new draw of the phase noise, in turns.
    double jitter(const tuning& tx, const tuning& rx);

private:
    std::optional<std::mt19937_64> d_random;
    std::normal_distribution<double> d_normal;
    double d_drift = 0, d_wandered = 0;
};

//! Powers at the converter, where full scale is 1.
struct levels {
    double direct;  //!< the gain from the transmitter's samples through the cable
    double leakage; //!< and through the device itself
    double noise;
};

//! \param sent_power of the transmitter's samples
levels budget(const settings& link, const tuning& tx, const tuning& rx, double sent_power);

} // namespace gr::tfpilot::virtual_radio
