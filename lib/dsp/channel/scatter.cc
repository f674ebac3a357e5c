// SPDX-License-Identifier: GPL-3.0-or-later
#include "scatter.h"
#include "dsp/numeric/delay_line.h"
#include "line_of_sight.h"
#include <gnuradio/tfpilot/limits.h>
#include <algorithm>
#include <numeric>

namespace gr::tfpilot::dsp {
namespace {

constexpr int profile_half = 16; // flat to 0.43 of the sample rate
constexpr int long_filter = 56;  // taps

std::vector<float> amplitudes(const channel_config& config)
{
    std::vector<double> powers;
    powers.reserve(config.scatter_taps);
    for (const auto& tap : config.profile)
        powers.push_back(tap.power);
    for (int k = 0; config.profile.empty() && k < config.scatter_taps; ++k)
        powers.push_back(std::exp(-config.beta * k / config.samp_rate));
    const double total = std::accumulate(powers.begin(), powers.end(), 0.0);
    std::vector<float> result(powers.size());
    for (std::size_t k = 0; k < powers.size(); ++k)
        result[k] = float(std::sqrt(powers[k] / total));
    return result;
}

//! Of the profile and a line of sight at its start.
double rms_spread_s(const std::vector<scatter_tap>& profile, double k_factor_db)
{
    double total = 0, first = 0, second = 0;
    for (const auto& tap : profile) {
        total += tap.power;
        first += tap.power * tap.delay_s;
        second += tap.power * square(tap.delay_s);
    }
    const double scale = (1 - los_share(k_factor_db)) / total;
    return std::sqrt(scale * second - square(scale * first));
}

} // namespace

channel_config scatter::with_spread_kept(channel_config config)
{
    if (!config.profile_k_factor_db || los_share(config.k_factor_db) == 1)
        return config;
    const double stretch = rms_spread_s(config.profile, *config.profile_k_factor_db) /
                           rms_spread_s(config.profile, config.k_factor_db);
    for (auto& tap : config.profile) {
        tap.delay_s *= stretch;
        require(stretch <= 1 || tap.delay_s * config.samp_rate <= limits::scatter_taps,
                "k_factor_db is {}, at which the profile needs over {} samples to keep its delay "
                "spread; lower either",
                config.k_factor_db,
                limits::scatter_taps);
    }
    return config;
}

void scatter::validate(const channel_config& config)
{
    require_range("scatter_taps", config.scatter_taps, 1, limits::scatter_taps);
    require_range("the scatter's max_doppler_hz", config.max_doppler_hz, 0, config.samp_rate / 2);
    require_range(
        "the profile's tap count", double(config.profile.size()), 0, limits::scatter_taps);
    for (const auto& tap : config.profile) {
        require_range(
            "a profile tap's delay_s", tap.delay_s, 0, limits::scatter_taps / config.samp_rate);
        require_positive("a profile tap's power", tap.power);
    }
}

scatter::scatter(const channel_config& config)
    : d_config(config),
      d_amplitudes(amplitudes(config)),
      d_fading(int(d_amplitudes.size()),
               std::abs(config.max_doppler_hz) / config.samp_rate,
               config.spectrum,
               config.seed),
      d_gains(d_amplitudes.size())
{
    d_length = config.scatter_taps;
    if (!config.profile.empty()) {
        double last = 0;
        for (const auto& tap : config.profile)
            last = std::max(last, tap.delay_s * config.samp_rate);
        d_lead = profile_half - 1;
        d_length = int(last) + 2 * profile_half;
        for (const auto& tap : config.profile) {
            auto& response = d_responses.emplace_back(d_length);
            for (int t = 0; t < d_length; ++t)
                response[t] = float(interpolation_weight(
                    t - d_lead - tap.delay_s * config.samp_rate, profile_half));
        }
    }
    if (d_length >= long_filter && d_fading.spacing() >= simd::segment)
        d_long.emplace(d_length);
    d_history = round_up(d_length, simd::segment);
    d_input.resize(d_history + 3 * simd::segment);
    d_from.resize(d_length);
    d_to.resize(d_length);
}

bool scatter::matches(const channel_config& config) const
{
    const auto same = [](const scatter_tap& a, const scatter_tap& b) {
        return a.delay_s == b.delay_s && a.power == b.power;
    };
    return config.scatter_taps == d_config.scatter_taps && config.beta == d_config.beta &&
           config.samp_rate == d_config.samp_rate && config.seed == d_config.seed &&
           config.max_doppler_hz == d_config.max_doppler_hz &&
           config.spectrum == d_config.spectrum &&
           std::equal(config.profile.begin(),
                      config.profile.end(),
                      d_config.profile.begin(),
                      d_config.profile.end(),
                      same);
}

void scatter::taps_at(std::int64_t sample, float scale, buffer<cf32>& taps)
{
    d_fading.gains_at(sample, d_gains.data());
    if (d_responses.empty()) {
        for (int k = 0; k < d_length; ++k)
            taps[k] = d_gains[k] * (scale * d_amplitudes[k]);
        return;
    }
    for (std::size_t k = 0; k < d_responses.size(); ++k)
        d_sum.add(d_responses[k].data(), d_gains[k] * (scale * d_amplitudes[k]));
    d_sum.into(taps.data(), d_length);
}

std::vector<echo> scatter::paths_at(std::int64_t sample, double delay_s, double power)
{
    d_fading.gains_at(sample, d_gains.data());
    std::vector<echo> paths(d_gains.size());
    for (std::size_t k = 0; k < paths.size(); ++k) {
        const double later_s =
            d_config.profile.empty() ? double(k) / d_config.samp_rate : d_config.profile[k].delay_s;
        paths[k] = { delay_s + later_s,
                     0,
                     cf64(d_gains[k]) * (std::sqrt(power) * d_amplitudes[k]) };
    }
    return paths;
}

void scatter::add_directly(cf32* out, std::int64_t start, float scale)
{
    const auto run = int(std::min<std::int64_t>(d_fading.spacing(), simd::segment));
    if (start != d_next || scale != d_scale)
        taps_at(start, scale, d_to);
    d_next = start + simd::segment;
    d_scale = scale;
    for (int i = 0; i < simd::segment; i += run) {
        d_from.swap(d_to);
        taps_at(start + i + run, scale, d_to);
        kernels().add_varying_fir(parts(out + i),
                                  parts(input() + d_lead + i),
                                  parts(d_from.data()),
                                  parts(d_to.data()),
                                  d_length,
                                  run);
    }
}

//! The taps are linear between the fading's knots, so they are made only at those.
void scatter::add_by_parts(partitioned_filter& filter, cf32* out, std::int64_t start, float scale)
{
    const std::int64_t spacing = d_fading.spacing(), before = start - start % spacing;
    const auto move_to = [&](std::int64_t knot) {
        taps_at(d_next = knot, 1, d_to);
        filter.move_to(d_to);
    };
    if (d_next < before)
        move_to(before);
    if (d_next == before)
        move_to(before + spacing);
    const auto step = float(1 / double(spacing));
    filter.add_to(out, input() + d_lead, scale, float(start - before) * step, step);
}

void scatter::add_to(cf32* out, std::int64_t start, double power)
{
    const auto scale = float(std::sqrt(power));
    if (d_long)
        add_by_parts(*d_long, out, start, scale);
    else
        add_directly(out, start, scale);
    std::copy_n(d_input.begin() + simd::segment, d_history + simd::segment, d_input.begin());
}

} // namespace gr::tfpilot::dsp
