// SPDX-License-Identifier: GPL-3.0-or-later
#include "tone_finder.h"
#include <array>

namespace gr::tfpilot::dsp {

tone_finder::tone tone_finder::strongest(const std::vector<cf64>& series)
{
    const auto count = int(series.size()), size = lane_fft::fast_length(4 * count);
    double largest = 1e-300;
    for (const cf64 x : series)
        largest = std::max({ largest, std::abs(x.real()), std::abs(x.imag()) });
    d_padded.assign(size, 0);
    d_spectrum.resize(size);
    for (int i = 0; i < count; ++i)
        d_padded[i] = series[i] * (1 / largest);
    d_ffts.try_emplace(size, size).first->second.forward(d_padded.data(), d_spectrum.data());
    const auto top = std::max_element(d_spectrum.begin(), d_spectrum.end(), [](cf32 a, cf32 b) {
        return power_of(a) < power_of(b);
    });

    tone best = { std::remainder(double(top - d_spectrum.begin()) / size, 1), 0 };
    for (int round = 0; round < 3; ++round) { // Newton's steps
        std::array<cf64, 3> moments{};
        cf64 phase = turns(best.frequency * (count - 1) / 2);
        const cf64 step = turns(-best.frequency);
        for (int i = 0; i < count; ++i, phase *= step) {
            const double t = i - (count - 1) / 2.0;
            const cf64 value = series[i] * phase;
            moments = { moments[0] + value, moments[1] + t * value, moments[2] + t * t * value };
        }
        best.power = std::norm(moments[0]);
        const double bend = (moments[2] / moments[0]).real() - std::norm(moments[1] / moments[0]);
        if (bend > 0)
            best.frequency += std::clamp(
                (moments[1] / moments[0]).imag() / bend / 2 / pi, -0.2 / count, 0.2 / count);
    }
    return best;
}

} // namespace gr::tfpilot::dsp
