// SPDX-License-Identifier: GPL-3.0-or-later
#include "observation.h"
#include <numeric>

namespace gr::tfpilot::dsp {
namespace {

constexpr double half_band = 0.6; // cycles a cell; a flat band ends at 0.5
constexpr double faint = 1e-3;    // of a flat band's tone: a gap in the band
constexpr int most_bins = 1024;   // a path in the window then turns by 0.1 rad within one

} // namespace

double observation::energy() const
{
    return std::transform_reduce(values.begin(), values.end(), 0.0, std::plus(), [](cf64 value) {
        return std::norm(value);
    });
}

double observation::band_share(double floor) const
{
    const auto width = [&](const auto& power) {
        return extent(rule->size(), power, [&](int i) { return rule->nodes()[i]; }).second;
    };
    return width([&](int i) { return std::max(std::norm(values[i]) - floor, faint * floor); }) /
           width([&](int i) { return square(rule->weights()[i]); });
}

bool observation::stands_out() const
{
    constexpr double ratio = 5, least_cells = 16; // noise then passes with a chance under 1e-4
    std::vector<double> gains(values.size());     // their median does not rise with a few tones
    for (int i = 0; i < rule->size(); ++i)
        gains[i] = std::norm(values[i] / rule->weights()[i]);
    return outside.cells >= least_cells && energy() > ratio * outside.power * rule->size() &&
           median(gains) > energy() / 10;
}

void observer::survey()
{
    const int period = d_pilot.period();
    const double cell = d_pilot.delay_cell();
    const auto power_at = [&](int k) {
        return power_of(d_pilot.spectrum()[wrap(k, period)]) / double(period) / d_pilot.length();
    };
    const double edge = d_pilot.passed_band() * period;
    double last_place = -1;
    for (int k = -(period / 2); 2 * k < period; ++k) {
        const double power = power_at(k);
        const double frequency = (double(k) / period - d_pilot.centre_frequency()) * cell;
        if (std::abs(frequency) > half_band || std::abs(k) > edge || power < faint * cell / period)
            continue;
        const double place = std::floor((frequency / half_band + 1) * most_bins / 2);
        if (place != last_place) {
            d_frequencies.push_back(0);
            d_amplitudes.push_back(0);
        }
        last_place = place;
        d_tones.push_back({ wrap(k, period), int(d_amplitudes.size()) - 1, power });
        d_frequencies.back() += power * frequency;
        d_amplitudes.back() += power;
    }
    for (std::size_t bin = 0; bin < d_amplitudes.size(); ++bin) {
        d_frequencies[bin] /= d_amplitudes[bin];
        d_amplitudes[bin] = std::sqrt(d_amplitudes[bin]);
    }
    d_frame.resize(period);
    d_matched.resize(period);
}

observation observer::observe(const cf32* frame, double doppler, double start, double length)
{
    if (d_tones.empty())
        survey();
    const int period = d_pilot.period();
    const int cells = length <= shortest
                          ? shortest
                          : std::min(round_up(int(std::ceil(length)), length_step), longest);
    // The Chebyshev series of exp(jzx) is under -60 dB from about this degree on.
    const double z = pi * cells / 2;
    const int count = int(z + 2.5 * std::cbrt(z)) + 2;
    const gauss_rule& rule =
        d_rules.try_emplace(cells, d_frequencies, d_amplitudes, count).first->second;
    const double width = cells * d_pilot.delay_cell();

    // What lies before and after a burst is neither its signal nor its noise.
    const int heard = std::min(period, d_pilot.length() + int(width));
    rotate(d_frame.data(), frame, 0, -d_pilot.twist(doppler), period);
    for (int n = heard; n < period; ++n)
        d_frame[wrap(std::llround(start) + n, period)] = 0;
    d_pilot.transform().forward(d_frame.data(), d_matched.data());
    advance(d_matched.data(), start + width / 2, d_matched.data(), period);

    const double scale = 1.0 / period / d_pilot.length();
    std::vector<cf64> bins(d_amplitudes.size());
    double left = 0;
    for (const tone& each : d_tones) {
        cf32& value = d_matched[each.index];
        left += power_of(value) * scale;
        value *= std::conj(d_pilot.spectrum()[each.index]) * float(scale);
        bins[each.bin] += cf64(value) / d_amplitudes[each.bin];
    }
    observation seen = { &rule, rule.reduce(bins), start + width / 2, {} };
    left -= seen.energy();
    const double spare = double(d_tones.size()) * heard / period - rule.size();
    seen.outside = { spare >= 1 ? std::max(0.0, left) / spare : 0, std::max(1.0, spare) };
    return seen;
}

bool observer::can_tell_paths_apart()
{
    if (d_tones.empty())
        survey();
    return d_amplitudes.size() > 2;
}

map_cell observer::highest_beside(const observation& seen, span columns)
{
    const std::vector<cf64> bins = seen.rule->expand(seen.values);
    const int period = d_pilot.period();
    buffer<cf32> left(period);
    for (const tone& each : d_tones)
        left[each.index] =
            d_matched[each.index] - cf32(bins[each.bin] * each.power / d_amplitudes[each.bin]);
    advance(left.data(), -seen.centre, left.data(), period);
    d_pilot.transform().inverse(left.data(), d_frame.data());
    map_cell best;
    for (int column = columns.first; column < columns.end(); ++column)
        if (const double power = power_of(d_frame[wrap(column, period)]); power > best.power)
            best = { 0, column, power };
    return best;
}

} // namespace gr::tfpilot::dsp
