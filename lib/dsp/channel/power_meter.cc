// SPDX-License-Identifier: GPL-3.0-or-later
#include "power_meter.h"
#include "dsp/numeric/simd/kernels.h"
#include <algorithm>

namespace gr::tfpilot::dsp {
namespace {

constexpr double least_share = 0.01, tolerated_db = 3;

} // namespace

void power_meter::add(const cf32* samples, std::int64_t count)
{
    for (std::int64_t first = 0; first < count; first += simd::segment) {
        const std::int64_t end = std::min<std::int64_t>(first + simd::segment, count);
        double energy = 0;
        int carrying = 0;
#pragma omp simd reduction(+ : energy, carrying)
        for (std::int64_t i = first; i < end; ++i) {
            const double power = square(samples[i].real()) + square(samples[i].imag());
            energy += power;
            carrying += int(power > 0);
        }
        if (carrying == 0 || !std::isfinite(energy))
            continue;
        total& octave = d_by_octave[std::ilogb(energy / carrying)];
        octave.energy += energy;
        octave.samples += carrying;
        d_count += carrying;
    }
}

double power_meter::power() const
{
    double energy = 0, weighted = 0;
    for (const auto& [octave, sum] : d_by_octave) {
        energy += sum.energy;
        weighted += sum.energy * sum.energy / sum.samples;
    }
    total signal;
    for (const auto& [octave, sum] : d_by_octave)
        if (sum.energy / sum.samples > least_share * weighted / energy) {
            signal.energy += sum.energy;
            signal.samples += sum.samples;
        }
    return signal.samples > 0 ? signal.energy / signal.samples : 0;
}

std::string power_warning(double measured)
{
    if (measured == 0 || std::abs(to_db(measured)) < tolerated_db)
        return {};
    return fmt::format("the input's power is {:.3g} and signal_power is 1, so the SNR is {:.0f} dB "
                       "{} snr_db; set signal_power to that power or to \"auto\"",
                       measured,
                       std::abs(to_db(measured)),
                       measured > 1 ? "over" : "under");
}

} // namespace gr::tfpilot::dsp
