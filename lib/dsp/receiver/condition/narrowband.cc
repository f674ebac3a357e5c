// SPDX-License-Identifier: GPL-3.0-or-later
#include "narrowband.h"
#include "dsp/numeric/vector_ops.h"
#include <array>
#include <numeric>

namespace gr::tfpilot::dsp {
namespace {

constexpr int bins = 256, segments = 9;
// A pilot may fill a bin only now and then, and bursts come and go. Interference is what a bin
// holds at most times, far over what the other bins hold at most times or less.
constexpr int low_rank = 2, high_rank = 6;
constexpr double rank_ratio = 3.5; // of those two in noise
constexpr double loud = 10;
constexpr int most_tones = 8;
constexpr int sum_length = 64; // keeps a tone that is half a coarse bin off within 0.2 dB

//! The level that half of the weight lies under.
double weighted_median(const std::vector<double>& levels, const std::vector<double>& weights)
{
    std::vector<int> order(levels.size());
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](int a, int b) { return levels[a] < levels[b]; });
    double left = std::accumulate(weights.begin(), weights.end(), 0.0) / 2;
    for (const int k : order)
        if ((left -= weights[k]) <= 0)
            return levels[k];
    return levels[order.back()];
}

} // namespace

narrowband::narrowband(const reference& pilot)
    : d_fft(bins), d_window(bins), d_segment(bins), d_spectrum(bins), d_pilot(bins)
{
    for (int n = 0; n < bins; ++n)
        d_window[n] = float(square(std::sin(pi * (n + 0.5) / bins)));
    const int count = std::clamp(4 * pilot.length() / bins, 4, 1024);
    buffer<cf32> piece(bins);
    std::vector<double> powers(bins);
    for (int i = 0; i < count; ++i) {
        for (int n = 0; n < bins; ++n)
            piece[n] = pilot.samples()[wrap(std::int64_t(i) * pilot.length() / count + n - bins / 2,
                                            pilot.period())];
        transform(piece.data(), powers);
        std::transform(
            powers.begin(), powers.end(), d_pilot.begin(), d_pilot.begin(), std::plus<>());
    }
    const double usual = weighted_median(d_pilot, d_pilot);
    for (double& power : d_pilot)
        power /= usual;
    for (const cf32 line : pilot.spectrum())
        d_line_share =
            std::max(d_line_share, std::norm(cf64(line)) / pilot.length() / pilot.period());
}

void narrowband::transform(const cf32* x, std::vector<double>& powers)
{
    weigh(d_segment.data(), x, d_window.data(), bins);
    d_fft.forward(d_segment.data(), d_spectrum.data());
    for (int k = 0; k < bins; ++k)
        powers[k] = square(d_spectrum[k].real()) + square(d_spectrum[k].imag());
}

void narrowband::spare(double centre, double reach)
{
    if (centre == d_centre && reach == d_reach)
        return;
    d_centre = centre;
    d_reach = reach;
    d_spared.assign(bins, 0);
    for (auto shift = std::lround(std::floor((centre - reach) * bins));
         shift <= std::lround(std::ceil((centre + reach) * bins));
         ++shift)
        for (int k = 0; k < bins; ++k)
            d_spared[k] = std::max(d_spared[k], d_pilot[wrap(k - shift, bins)]);
    const auto width = [](const std::vector<double>& powers) {
        return std::count_if(
            powers.begin(), powers.end(), [](double power) { return power > 0.25; });
    };
    d_window_is_wide = 2 * width(d_spared) > 3 * width(d_pilot);
}

bool narrowband::suspects(const cf32* x, run heard, int look)
{
    d_heard = heard;
    if (heard.size() < segments * bins)
        return false;
    std::array<std::array<double, segments>, bins> all{};
    d_levels.resize(bins);
    for (int i = 0; i < segments; ++i) {
        const double place = (i + std::fmod((i + look * segments) * golden, 1)) / segments;
        transform(x + heard.first + int(place * (heard.size() - bins)), d_levels);
        for (int k = 0; k < bins; ++k)
            all.at(k).at(i) = std::isfinite(d_levels[k]) ? d_levels[k] : 0;
    }
    d_highs.resize(bins);
    for (int k = 0; k < bins; ++k) {
        auto& powers = all.at(k);
        std::sort(powers.begin(), powers.end());
        d_levels[k] = powers[low_rank];
        d_highs[k] = powers[high_rank];
    }
    return tone_bin() || !weights().empty();
}

//! The highest bin that stands far over those a few bins to either side.
std::optional<int> narrowband::tone_bin() const
{
    std::optional<int> best;
    for (int k = 0; k < bins; ++k) {
        double around = 0;
        for (int step = 3; step < 7; ++step)
            around += (d_highs[(k + step) % bins] + d_highs[(k + bins - step) % bins]) / 8;
        if (d_levels[k] > loud * around && (!best || d_levels[k] > d_levels[*best]))
            best = k;
    }
    return best;
}

//! False if what stands there is no more than one of the pilot's own lines could be.
bool narrowband::subtract_tone(cf32* x, int length, const std::vector<run>& heard, int bin)
{
    const double rough = double(bin) / bins;
    buffer<cf32> sums((length + sum_length - 1) / sum_length), wave(sum_length, 1);
    rotate(wave.data(), wave.data(), 0, rough, sum_length);
    for (int at = 0; at < length; at += sum_length)
        sums[at / sum_length] = inner(x + at, wave.data(), std::min(sum_length, length - at));
    rotate(sums.data(), sums.data(), 0, -rough * sum_length, int(sums.size()));
    const double frequency =
        rough + d_tones.strongest({ sums.begin(), sums.end() }).frequency / sum_length;
    if (!std::isfinite(frequency))
        return false;

    // A strong pilot's lines come here in every block, and the sums already show them too weak.
    const double share = std::min(8 * d_line_share, 1.0), energy = inner(x, x, length).real();
    rotate(sums.data(), sums.data(), 0, (rough - frequency) * sum_length, int(sums.size()));
    const double explained =
        std::norm(std::accumulate(sums.begin(), sums.end(), cf64(), std::plus<cf64>())) / length;
    if (heard.size() == 1 && 4 * explained < share * energy)
        return false;

    wave.assign(length, 0);
    for (const run part : heard)
        std::fill(wave.begin() + part.first, wave.begin() + part.end, 1);
    rotate(wave.data(), wave.data(), 0, frequency, length);
    const double count = inner(wave.data(), wave.data(), length).real();
    const cf64 amplitude = inner(x, wave.data(), length) / count;
    const double others = energy / count - std::norm(amplitude);
    if (!(std::norm(amplitude) > share * others))
        return false;
    row_sum().add(x, 1).add(wave.data(), -amplitude).into(x, length);
    return true;
}

//! The gain for each bin, or nothing if no band is loud. A matched filter weights by 1 / noise.
std::vector<double> narrowband::weights() const
{
    const double usual = weighted_median(d_highs, d_spared);
    std::vector<double> excess(bins);
    for (int k = 0; k < bins; ++k)
        excess[k] = d_window_is_wide && d_spared[k] > 0.01
                        ? 0
                        : d_levels[k] / usual / std::max(1.0, d_spared[k]);
    if (!(usual > 0) || *std::max_element(excess.begin(), excess.end()) < loud)
        return {};
    std::vector<double> gains(bins, 1);
    for (int k = 0; k < bins; ++k)
        for (const int step : { 1, bins - 1 }) // down both flanks of each loud bin
            for (int i = k, n = 0; excess[k] >= loud && excess[i] * rank_ratio > 2 && n < bins;
                 i = (i + step) % bins, ++n)
                gains[i] = 1 / (excess[i] * rank_ratio);
    return gains;
}

void narrowband::filter(cf32* x,
                        int length,
                        const std::vector<run>& heard,
                        const std::vector<double>& gains)
{
    const int size = lane_fft::fast_length(length);
    buffer<cf32> samples(x, x + length), spectrum(size);
    samples.resize(size);
    for (const run part : heard) { // where loud noise stops short, it would click in every band
        const int ramp = std::min(bins / 2, part.size() / 16);
        for (int n = 0; n < ramp; ++n) {
            samples[part.first + n] *= d_window[n * (bins / 2) / ramp];
            samples[part.end - 1 - n] *= d_window[n * (bins / 2) / ramp];
        }
    }
    const fft whole(size);
    whole.forward(samples.data(), spectrum.data());
    for (int i = 0; i < size; ++i) {
        const double at = double(i) * double(gains.size()) / size, share = at - std::floor(at);
        const double below = gains[int(at)], above = gains[(int(at) + 1) % gains.size()];
        spectrum[i] *=
            float((below == above ? below : below * std::pow(above / below, share)) / size);
    }
    whole.inverse(spectrum.data(), samples.data());
    for (const run part : heard)
        std::copy(samples.begin() + part.first, samples.begin() + part.end, x + part.first);
}

std::vector<double> narrowband::clean(cf32* x, int length, const std::vector<run>& heard)
{
    for (int round = 0; round < most_tones; ++round) {
        const auto bin = tone_bin();
        if (!bin || !subtract_tone(x, length, heard, *bin))
            break;
        suspects(x, d_heard);
    }
    // A pilot that moves through its band can fill a few segments by chance, but not the next few.
    auto gains = weights();
    for (int look = 1; look < 3 && !gains.empty(); ++look) {
        suspects(x, d_heard, look);
        gains = weights();
    }
    return gains;
}

} // namespace gr::tfpilot::dsp
