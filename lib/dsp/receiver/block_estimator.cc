// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_estimator.h"

namespace gr::tfpilot::dsp {
namespace {

sighting sighted(const fitted_path& path)
{
    return { path.doppler, path.power(), int(std::lround(path.delay)) };
}

} // namespace

block_estimator::block_estimator(const estimator_config& config, int period)
    : d_pass(config, period), d_frames(config.frames), d_period(period)
{
    if (period == int(config.reference.size()) && !config.frames_are_responses)
        d_acquisition.emplace(d_pass.filter().pilot(), config.frames, config.threads);
}

void block_estimator::follow(double doppler)
{
    const double step = d_pass.filter().doppler_step();
    const double reach_hz = std::min(d_config->follow_doppler_hz, d_config->max_doppler_hz);
    const auto reach = int(std::ceil(reach_hz / d_config->samp_rate / step));
    d_window.rows = { int(std::lround(doppler / step)) - reach, 2 * reach + 1 };
}

//! The last resort of a following receiver, for a pilot too weak for the survey.
estimate block_estimator::scan_whole_window()
{
    d_scanned_whole = d_displaced = true;
    return d_pass.coarse_search(d_whole, d_drift);
}

//! The Dopplers that the fit can reach from these rows.
doppler_range block_estimator::range_of(span rows) const
{
    const twisted_filter& filter = d_pass.filter();
    return { rows.first * filter.doppler_step() - filter.doppler_cell() / 2,
             (rows.end() - 1) * filter.doppler_step() + filter.doppler_cell() / 2 };
}

bool block_estimator::is_validated(const estimate& result, const lock& held) const
{
    const twisted_filter& filter = d_pass.filter();
    const double reach =
        2 * filter.pilot().delay_cell() + 2 * std::abs(d_drift) * d_frames * d_period;
    const auto is_known = [&](int index) {
        const sighting now = sighted(d_pass.paths()[index]);
        return std::any_of(held.validated.begin(), held.validated.end(), [&](const sighting& then) {
            return std::abs(now.doppler - then.doppler) < 2 * filter.doppler_cell() &&
                   std::abs(std::remainder(now.column - then.column, d_period)) < reach &&
                   std::abs(to_db(now.power / then.power / square(d_pass.gain() / held.gain))) < 3;
        });
    };
    return result.detected && held.trust > 0 && is_known(d_pass.paths().strongest()) &&
           is_known(d_pass.chosen());
}

//! Whether the block may hold a pilot that the search missed, or saw only in part.
bool block_estimator::holds_more(const estimate& result) const
{
    if (!result.detected || d_frames < drift_survey::least_frames)
        return true;
    // Many paths can explain most of a smeared pilot, but only the true ones explain all of it.
    return d_pass.filter().repeating_power() >
           std::max(1.2 * result.peak_power, 1.01 * d_pass.paths().explained());
}

//! The strongest pilot at any Doppler, and the drift at which it is sharpest.
std::optional<sighting>
block_estimator::acquire(const estimate& result, const lock& held, double& drift)
{
    const area wanted = { range_of(d_whole.rows), d_whole.usable };
    if (d_frames < drift_survey::least_frames) {
        drift = result.detected ? coarse_drift(drift) : drift;
        // With no cheap sign of a signal, an empty stream is looked at ever more rarely.
        const bool due = !result.detected && (held.misses & (held.misses - 1)) == 0;
        return due ? d_acquisition->find_in_a_frame(d_pass.conditioning().without_drift(drift),
                                                    wanted)
                   : std::nullopt;
    }
    if (!d_survey)
        d_survey.emplace(d_period, d_frames);
    const double expected = d_config->clock_drift, reach = d_config->max_clock_drift;
    const auto comb = d_survey->find(d_pass.conditioning().without_drift(0), expected, reach);
    if (!comb)
        return std::nullopt;

    // The comb gives the drift only modulo a sample per frame; the pilot decides.
    std::vector<double> drifts = { comb->drift };
    for (int i = 1; i < (reach + 0.5 / d_period) * d_period; ++i)
        for (const double other :
             { comb->drift + double(i) / d_period, comb->drift - double(i) / d_period })
            if (std::abs(other - expected) < 1.1 * reach)
                drifts.push_back(other);
    const double centre = d_config->doppler_center_hz / d_config->samp_rate;
    const double doppler = centre + std::remainder(comb->offset - centre, 1.0 / d_period);
    const auto look = [&](double undone, double near, bool everywhere) {
        return d_acquisition->find(
            d_pass.conditioning().without_drift(undone), near, wanted, everywhere);
    };
    double best = comb->drift;
    auto seen = look(best, doppler, true);
    const auto weigh = [&](double other, double advantage) {
        const auto rival = look(other, seen ? seen->doppler : doppler, false);
        if (rival && (!seen || advantage * rival->power > seen->power)) {
            seen = rival;
            best = other;
        }
    };
    for (std::size_t i = 1; i < drifts.size(); ++i)
        weigh(drifts[i], 1);
    // The survey is no finer than a sample's slip, and a sweeping Doppler gives it any slope.
    weigh(drift, 1.2);
    drift = seen ? best : drift;
    d_surveyed = seen && best != d_drift ? best : comb->drift;
    return seen;
}

//! What the strongest path is the sidelobe of. If that is only likely, or only the chosen path is
//! one, the estimate is flagged.
std::optional<sighting> block_estimator::validate_path(estimate& result, lock& held)
{
    path_fit& paths = d_pass.search().paths();
    const auto ask = [&](int index, const std::vector<const path_model*>& others) {
        const auto checked =
            d_acquisition->validate_path(d_pass.block(),
                                         sighted(paths[index]),
                                         others,
                                         { range_of(d_window.rows), d_whole.usable },
                                         result.noise);
        held.trust = held.validated.empty() ? checked.trust : std::min(held.trust, checked.trust);
        held.validated.push_back(sighted(paths[index]));
        if (checked.rival) {
            result.flags |= flag::outside_window;
            result.outside_doppler_hz = checked.rival->doppler * d_config->samp_rate;
        }
        return checked.beyond_doubt ? checked.rival : std::nullopt;
    };
    held.validated.clear();
    held.gain = d_pass.gain();
    const auto rival = ask(d_pass.paths().strongest(), {});
    if (!rival && d_pass.chosen() != d_pass.paths().strongest()) {
        ask(d_pass.chosen(), paths.models(d_pass.chosen()));
    }
    return rival;
}

//! A stronger signal lies outside. What was found is withheld if that could have made it.
void block_estimator::flag_outside(estimate& result, const sighting& seen) const
{
    result.flags |= flag::outside_window;
    result.outside_doppler_hz = seen.doppler * d_config->samp_rate;
    if (result.detected && d_frames > 1) {
        const fitted_path& path = d_pass.paths()[d_pass.paths().strongest()];
        // Frames add up as the Dirichlet kernel, which stays under 1 / (R·sin πνP).
        const double rejection = d_frames * std::sin(pi * (path.doppler - seen.doppler) * d_period);
        if (path.power() > 4 * seen.power / std::max(1.0, square(rejection)))
            return;
    }
    result.withhold(reason::outside_window);
}

estimate block_estimator::find_pilot(lock& held)
{
    const bool following = d_config->follow_doppler_hz > 0;
    const auto is_outside = [&](const std::optional<sighting>& seen, span rows) {
        return seen && !range_of(rows).holds(seen->doppler);
    };
    const auto can_follow = [&](const std::optional<sighting>& seen) {
        return following && seen && !is_outside(seen, d_whole.rows);
    };
    if (following)
        follow(held.doppler.value_or(d_config->doppler_center_hz / d_config->samp_rate));
    d_drift = d_pass.conditioning().effective(held.drift.value_or(d_config->clock_drift));
    d_pass.weigh_loud_band(held.doppler ? d_window : d_whole, d_drift);
    estimate result = following && !held.doppler ? estimate() : refine(d_drift);
    if (!d_acquisition)
        return result.detected ? refine(coarse_drift(d_drift)) : result;
    if (is_validated(result, held) ||
        (!result.detected && result.withheld != reason::below_threshold))
        return result;

    std::optional<sighting> seen;
    if (holds_more(result)) {
        double drift = d_drift;
        seen = acquire(result, held, drift);
        const bool moves =
            can_follow(seen) && (!result.detected || is_outside(seen, d_window.rows));
        if (moves)
            follow(seen->doppler);
        if (moves || drift != d_drift || d_displaced)
            result = refine(drift);
    }
    // Two paths that cancel can hide from acquisition, and yet show in the spectrum.
    if (std::abs(d_surveyed - d_drift) * d_frames * d_period > 1.5 &&
        !is_outside(seen, d_window.rows))
        result = refine(d_surveyed);
    if (following && !result.detected) {
        result = scan_whole_window();
        if (result.detected) {
            follow(result.doppler_hz / d_config->samp_rate);
            result = refine(d_drift);
        }
    }
    if (!is_outside(seen, d_window.rows) ||
        (result.detected && seen->power < result.strongest().power))
        seen = result.detected ? validate_path(result, held) : std::nullopt;
    if (can_follow(seen) && result.detected) {
        follow(seen->doppler);
        result = refine(d_drift);
        seen = result.detected ? validate_path(result, held) : std::nullopt;
    }
    if (seen) {
        held.validated.clear();
        flag_outside(result, *seen);
    }
    return result;
}

//! Undoes what the gain and a pause did to powers, and the resampling to Dopplers and to a burst's
//! start.
estimate block_estimator::placed(estimate result) const
{
    result.scale_powers(1 / square(d_pass.gain()) / d_pass.filter().pilot().duty());
    const bool burst = d_pass.filter().pilot().length() < d_period;
    const double centre_s = d_period / 2.0 / d_config->samp_rate;
    result.move([&](double& delay_s, double& doppler_hz) {
        doppler_hz *= 1 - d_drift;
        delay_s += burst ? (delay_s - centre_s) * d_drift / (1 - d_drift) : 0;
    });
    if (result.outside_doppler_hz)
        *result.outside_doppler_hz *= 1 - d_drift;
    return result;
}

estimate block_estimator::process(const cf32* block,
                                  const search_window& window,
                                  const estimator_config& config,
                                  lock& held,
                                  bool opens_stream)
{
    d_config = &config;
    d_whole = d_window = window;
    d_pass.load(block, config, opens_stream);
    d_broke = false;
    d_trials.clear();
    d_surveyed = NAN;
    d_held_drift = held.steady && held.drift ? d_pass.conditioning().effective(*held.drift) : NAN;
    estimate result = find_pilot(held);
    result.flags |= is_clipped(block, d_frames * d_period, config) ? flag::clipped : 0;

    d_detected = result.detected;
    held.trust = std::max(0, held.trust - 1);
    held.steady = result.detected && result.steady;
    held.misses = result.detected ? 0 : held.misses + 1;
    held.doppler = result.detected ? std::optional(result.strongest().doppler_hz / config.samp_rate)
                                   : std::nullopt;
    hold_drift(result, held);
    if (result.detected)
        d_pass.search().list(result.paths);
    return placed(std::move(result));
}

} // namespace gr::tfpilot::dsp
