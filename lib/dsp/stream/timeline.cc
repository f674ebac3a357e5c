// SPDX-License-Identifier: GPL-3.0-or-later
#include "timeline.h"
#include "dsp/numeric/common.h"
#include <utility>

namespace gr::tfpilot::dsp {
namespace {

constexpr double steps = 4096;        // of a sample; coarse, so that a recording holds one exactly
constexpr double clock_tick_s = 2e-9; // clocks report whole nanoseconds, twice in a difference
constexpr double longest_gap = 1e15;  // samples; a double counts them exactly

double in_steps(double samples) { return std::round(samples * steps) / steps; }

//! A synthesizer misses the frequency that it is asked for by less than this.
bool is_same(double a, double b) { return std::abs(a - b) <= 1e-6 * std::max(a, b); }

} // namespace

timeline::timeline(double samp_rate, std::optional<double> carrier_hz, double offset_hz)
    : d_samp_rate(samp_rate),
      d_offset_hz(offset_hz),
      d_given_hz(carrier_hz),
      d_carrier_hz(carrier_hz),
      d_first_carrier_hz(carrier_hz)
{
}

timeline::timeline(const estimator_config& config) : timeline(config.samp_rate)
{
    configure(config);
}

void timeline::configure(const estimator_config& config)
{
    if (config.samp_rate != d_samp_rate) {
        const auto now = time();
        d_anchor = now ? std::optional(anchor{ *now, d_position, d_exact_fraction }) : std::nullopt;
        d_samp_rate = config.samp_rate;
    }
    if (config.carrier_hz != d_given_hz)
        d_given_hz = d_carrier_hz = d_first_carrier_hz = config.carrier_hz;
    d_offset_hz = config.offset_hz;
    d_calibrated = !config.response.empty() && config.response != config.reference;
}

void timeline::advance(std::int64_t count)
{
    d_position += count;
    d_begun = d_begun || count > 0;
    d_after_gap = d_after_gap && count == 0;
    d_opening = d_opening && count == 0;
}

change timeline::take(const event& what)
{
    // A Delay block puts zeros before a radio's first tags. An empty gap says so.
    if (const auto* missing = std::get_if<gap>(&what); missing && !d_told)
        d_opening = d_opening || (missing->samples == 0 && missing->uncertainty == 0);
    change made = std::visit([this](const auto& each) { return apply(each); }, what);
    made.opening = d_opening && !made.breaks;
    d_told = d_told || made.breaks || d_anchor || d_tuning_hz || d_stated_rate;
    return made;
}

change timeline::apply(const gap& missing)
{
    const double total = d_exact_fraction + missing.samples;
    if (!(total >= -1 && total + double(d_position) < longest_gap))
        return apply(gap{ 0, INFINITY, missing.restart });
    change made;
    made.lost = std::max(0LL, std::llround(in_steps(total)));
    d_position += made.lost;
    d_exact_fraction = total - double(made.lost);
    const double fraction = in_steps(total) - double(made.lost);
    const bool moved = std::abs(fraction - d_fraction) > least_step();
    d_fraction = moved ? fraction : d_fraction;

    const bool known = std::isfinite(missing.uncertainty);
    made.blurs = known && missing.uncertainty > d_uncertainty;
    d_uncertainty = made.blurs ? missing.uncertainty : d_uncertainty;
    d_time_lost = d_time_lost || (!known && d_begun);
    d_after_gap = true;
    made.unknown = !known && d_begun;
    made.restart = missing.restart || !d_begun;
    made.breaks = made.lost > 0 || moved || made.unknown || (d_begun && missing.restart);
    return made;
}

//! In samples: the least that a clock shows.
double timeline::least_step() const { return clock_tick_s * d_samp_rate + 1 / steps; }

double timeline::samples_since(const anchor& from) const
{
    return double(d_position - from.position) + (d_exact_fraction - from.fraction);
}

change timeline::apply(const timestamp& now)
{
    change made;
    if (d_opening || (d_after_gap && (d_time_lost || !d_anchor))) {
        made.timed = true;
    } else if (!d_anchor) { // a radio tells its time again only when it has lost samples
        made = apply(gap{});
        made.timed = true;
    } else {
        const double elapsed_s = (double(now.seconds) - double(d_anchor->time.seconds)) +
                                 (now.fraction - d_anchor->time.fraction);
        const double lost = elapsed_s * d_samp_rate - samples_since(*d_anchor);
        // A block that changes the rate rounds a tag's place, by up to half a sample for each of
        // the two tags. Unless the radio's rate shows such a block, a small step may be either.
        const bool resampled = d_stated_rate && !is_same(*d_stated_rate, d_samp_rate);
        const double step = std::abs(lost), tick = std::min(least_step(), 0.2);
        if (step < (d_stated_rate && !resampled ? 0.5 + tick : 1 - tick) && !d_time_lost)
            return resampled || step < least_step() ? change{} : apply(gap{ 0, in_steps(step) });
        made = apply(lost > -1 ? gap{ lost, resampled ? 1.0 : 0.0 } : gap{});
        made.timed = made.unknown || d_time_lost;
    }
    d_anchor = { now, d_position, d_exact_fraction };
    d_time_lost = false;
    return made;
}

std::optional<timestamp> timeline::time() const
{
    if (!d_anchor || d_time_lost)
        return std::nullopt;
    const double samples = samples_since(*d_anchor);
    const double whole_s = std::floor(samples / d_samp_rate);
    const double rest_s = d_anchor->time.fraction + (samples - whole_s * d_samp_rate) / d_samp_rate;
    return timestamp{ d_anchor->time.seconds + std::int64_t(whole_s + std::floor(rest_s)),
                      rest_s - std::floor(rest_s) };
}

// The user's carrier counts at the start, since a converter may lie between the antenna and the
// radio. From then on the carrier keeps its distance from the radio's frequency.
change timeline::apply(const tuning& radio)
{
    const auto tuned_before = std::exchange(d_tuning_hz, radio.frequency_hz);
    if (d_opening && d_given_hz) {
        d_carrier_over_tuning_hz = *d_given_hz - radio.frequency_hz;
        return {};
    }
    const double carrier_hz = radio.frequency_hz + d_carrier_over_tuning_hz.value_or(d_offset_hz);
    const bool confirms = !tuned_before && d_carrier_hz && is_same(*d_carrier_hz, carrier_hz);
    if (tuned_before == d_tuning_hz || confirms)
        return {};

    change made;
    made.retuned = true;
    made.breaks = !d_opening;
    const bool had_left = has_left_first_carrier();
    d_carrier_hz = carrier_hz > 0 ? std::optional(carrier_hz) : std::nullopt;
    if (d_opening || !d_first_carrier_hz)
        d_first_carrier_hz = d_carrier_hz;
    if (d_calibrated && has_left_first_carrier() && !had_left)
        made.warning = fmt::format("the radio was retuned to {:.9g} Hz, where the calibration does "
                                   "not hold; paths are estimated without it there",
                                   carrier_hz);
    return made;
}

bool timeline::has_left_first_carrier() const
{
    return d_first_carrier_hz && !is_same(*d_first_carrier_hz, d_carrier_hz.value_or(0));
}

estimator_config timeline::tuned(estimator_config config) const
{
    config.carrier_hz = d_carrier_hz;
    if (d_calibrated && has_left_first_carrier())
        config.response.clear();
    return config;
}

change timeline::apply(const sample_rate& radio)
{
    const double before = std::exchange(d_stated_rate, radio.samp_rate).value_or(d_samp_rate);
    if (is_same(radio.samp_rate, before))
        return {};
    change made = d_opening ? change{} : apply(gap{});
    if (!is_same(radio.samp_rate, d_samp_rate))
        made.warning =
            fmt::format("the stream says that its rate is {:.9g} S/s, and the pilot's is "
                        "{:.9g} S/s; unless it was resampled on the way, delays and "
                        "Dopplers are wrong by that ratio",
                        radio.samp_rate,
                        d_samp_rate);
    return made;
}

} // namespace gr::tfpilot::dsp
