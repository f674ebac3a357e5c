// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_estimator.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr int most_drift_rounds = 8;
constexpr double significant = 5; // standard deviations
constexpr int trusted_blocks = 32;
constexpr double finer_for_close_paths = 30; // than a drift that one path would not notice

sighting sighted(const fitted_path& path)
{
    return { path.doppler, path.power(), int(std::lround(path.delay)) };
}

} // namespace

block_estimator::block_estimator(const estimator_config& config, int period)
    : d_pass(config, period),
      d_lookout(d_pass.filter().pilot(), config.frames, config.threads),
      d_frames(config.frames),
      d_period(period)
{
}

estimate block_estimator::search(double drift)
{
    d_drift = d_pass.conditioning().effective(drift);
    d_scanned_whole = d_displaced = false;
    estimate result = d_pass.run(d_window, d_drift);
    // Another drift can blur a slip into a slope, but clocks do not change so suddenly.
    d_broke = d_broke || (d_drift == d_held_drift && result.detected && !result.steady);
    result.steady = result.steady && !(d_broke && d_drift != d_held_drift);
    return result;
}

/*!
 * One oscillator usually drives a radio's carrier and its converters, so the Doppler gives the
 * drift.
 *
 * Several paths beat, and then their delay gives it too roughly to tell them apart. None if the
 * delay contradicts it.
 */
std::optional<double> block_estimator::drift_by_carrier(const estimate& result) const
{
    const path_fit& paths = d_pass.paths();
    if (!d_config->carrier_hz || !result.clock_drift || paths.size() < 2)
        return std::nullopt;
    const double doppler_hz = paths[paths.strongest()].doppler * d_config->samp_rate;
    const double drift =
        stretch_of(*d_config) - (doppler_hz - d_config->offset_hz) / *d_config->carrier_hz;
    const bool fits =
        std::abs(drift - d_config->clock_drift) < d_config->max_clock_drift &&
        std::abs(drift - result.clock_drift->rate) < significant * result.clock_drift->std;
    return fits ? std::optional(drift) : std::nullopt;
}

//! Searches at this drift instead, unless that takes more paths or blurs them. True if it stays.
bool block_estimator::adopt(double drift, estimate& result)
{
    const conditioner& conditioning = d_pass.conditioning();
    const double last = d_drift;
    if (conditioning.effective(drift) == last ||
        conditioning.effective(finer_for_close_paths * (drift - last)) == 0)
        return true;
    const int paths = d_pass.paths().size();
    const double height = result.peak_power;
    result = search(drift);
    if (result.detected && result.peak_power > 0.9 * height &&
        (d_pass.paths().size() <= paths || conditioning.effective(drift - last) == 0))
        return true;
    result = search(last);
    return false;
}

//! Searches, and again with the drift that the path shows, for as long as that sharpens it.
estimate block_estimator::settle(double drift)
{
    const double reach = 1.1 * d_config->max_clock_drift, expected = d_config->clock_drift;
    // Close paths are told apart only if next to no drift is left, and until then their number
    // says nothing.
    const bool resolves = d_pass.rules().resolves();
    estimate result = search(drift);
    const double first = d_drift, first_power = result.peak_power;
    const int first_paths = d_pass.paths().size();
    double shown = 1; // the share of the remaining drift that the path shows; less, if it is two
    bool asked_carrier = false;
    for (int round = 0; round < most_drift_rounds && result.clock_drift; ++round) {
        if (const auto implied = drift_by_carrier(result); implied && !asked_carrier) {
            asked_carrier = true;
            if (adopt(*implied, result) || !result.clock_drift)
                return result;
        }
        const double last = d_drift, left = result.clock_drift->rate - last;
        const double doubt = significant * result.clock_drift->std;
        const double measured = std::clamp(last + left / shown, expected - reach, expected + reach);
        const bool as_expected = std::abs(measured - expected) < doubt;
        const double next = as_expected ? expected : measured;
        const double fineness =
            resolves && last != 0 && d_pass.paths().size() > 1 ? finer_for_close_paths : 1;
        if ((!as_expected && std::abs(next - last) < doubt) ||
            d_pass.conditioning().effective(fineness * (next - last)) == 0 ||
            d_pass.conditioning().effective(next) == last)
            break;
        const int paths = d_pass.paths().size();
        estimate sharper = search(next);
        const int more = resolves ? 0 : d_pass.paths().size() - paths;
        if (!sharper.detected || more > 0 ||
            (more == 0 && !as_expected && sharper.peak_power < 0.999 * result.peak_power))
            return search(last);
        if (sharper.clock_drift)
            shown = std::clamp(
                (left - sharper.clock_drift->rate + d_drift) / (d_drift - last), 0.3, 1.5);
        result = std::move(sharper);
    }
    if (d_drift != first && d_drift != expected && d_pass.paths().size() > first_paths &&
        result.peak_power < 1.02 * first_power)
        return search(first);
    return result;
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
    d_scanned_whole = true;
    return d_pass.glance(d_whole, d_drift);
}

//! The Dopplers that the fit can reach from these rows.
doppler_range block_estimator::range_of(span rows) const
{
    const twisted_filter& filter = d_pass.filter();
    return { rows.first * filter.doppler_step() - filter.doppler_cell() / 2,
             (rows.end() - 1) * filter.doppler_step() + filter.doppler_cell() / 2 };
}

//! The columns from which a signal could reach the one found. A chunk may hold other bursts.
span block_estimator::surroundings(const estimate& result) const
{
    const int length = d_pass.filter().pilot().length();
    if (length == d_period || !result.detected)
        return length == d_period ? d_whole.usable : d_whole.columns;
    const int column = sighted(d_pass.paths()[d_pass.paths().strongest()]).column;
    return overlap({ column - length, 2 * length }, d_whole.usable);
}

bool block_estimator::is_vetted(const estimate& result, const lock& held) const
{
    const twisted_filter& filter = d_pass.filter();
    const double reach =
        2 * filter.pilot().delay_cell() + 2 * std::abs(d_drift) * d_frames * d_period;
    const auto is_known = [&](int index) {
        const sighting now = sighted(d_pass.paths()[index]);
        return std::any_of(held.vetted.begin(), held.vetted.end(), [&](const sighting& then) {
            return std::abs(now.doppler - then.doppler) < 2 * filter.doppler_cell() &&
                   std::abs(std::remainder(now.column - then.column, d_period)) < reach &&
                   std::abs(to_db(now.power / then.power)) < 3;
        });
    };
    return result.detected && held.trust > 0 && is_known(d_pass.paths().strongest()) &&
           is_known(d_pass.chosen());
}

//! Whether the block may hold a pilot that the search missed, or saw only in part.
bool block_estimator::holds_more(const estimate& result) const
{
    return !result.detected || d_frames < drift_survey::least_frames ||
           d_pass.filter().repeating_power() > 1.2 * result.peak_power;
}

//! Too few frames for the survey: tries drifts in steps of a cell's slip. A smeared peak only
//! sinks with the error, so climbing finds the top.
double block_estimator::climb(double drift)
{
    const twisted_filter& filter = d_pass.filter();
    const double cells = filter.doppler_cell() / filter.doppler_step();
    const double step = filter.pilot().delay_cell() * filter.doppler_cell();
    const double reach = d_config->max_clock_drift;
    if (reach < step)
        return drift;
    search_window near = d_window;
    const auto side = int(cells * std::min(2 + reach / step, 16.0));
    const double doppler = d_pass.paths()[d_pass.paths().strongest()].doppler;
    near.rows = { int(std::lround(doppler / filter.doppler_step())) - side, 2 * side + 1 };
    const auto height = [&](double undone) {
        const estimate top = d_pass.glance(near, undone);
        return top.detected ? top.strongest().power : 0;
    };
    const double first = height(drift);
    double best = drift, highest = first;
    for (const double towards : { step, -step }) {
        for (double next = drift + towards; std::abs(next - d_config->clock_drift) < reach + step;
             next += towards) {
            const double power = height(next);
            if (power < 0.8 * highest)
                break;
            best = power > highest ? next : best;
            highest = std::max(highest, power);
        }
    }
    d_displaced = true;
    return highest > 1.1 * first ? best : drift;
}

//! The strongest pilot at any Doppler, and the drift at which it is sharpest.
std::optional<sighting>
block_estimator::acquire(const estimate& result, const lock& held, double& drift)
{
    const area wanted = { range_of(d_whole.rows), surroundings(result) };
    if (d_frames < drift_survey::least_frames) {
        drift = result.detected ? climb(drift) : drift;
        // With no cheap sign of a signal, an empty stream is looked at ever more rarely.
        const bool due = !result.detected && (held.misses & (held.misses - 1)) == 0;
        return due ? d_lookout.find_in_a_frame(d_pass.conditioning().without_drift(drift), wanted)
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
        return d_lookout.find(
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
std::optional<sighting> block_estimator::question(estimate& result, lock& held)
{
    const path_fit& paths = d_pass.paths();
    const auto ask = [&](int index, const std::vector<const path_model*>& others) {
        const auto verdict = d_lookout.question(d_pass.block(),
                                                sighted(paths[index]),
                                                others,
                                                { range_of(d_window.rows), surroundings(result) },
                                                result.noise);
        if (verdict.decisive)
            held.vetted.push_back(sighted(paths[index]));
        if (verdict.rival) {
            result.flags |= flag::outside_window;
            result.outside_doppler_hz = verdict.rival->doppler * d_config->samp_rate;
        }
        return verdict.beyond_doubt ? verdict.rival : std::nullopt;
    };
    held.vetted.clear();
    held.trust = trusted_blocks;
    const auto rival = ask(d_pass.paths().strongest(), {});
    if (!rival && d_pass.chosen() != d_pass.paths().strongest()) {
        ask(d_pass.chosen(), paths.models(d_pass.chosen()));
    }
    return rival;
}

//! A stronger signal lies outside. What was found is withheld if that could have made it.
void block_estimator::judge_outside(estimate& result, const sighting& seen) const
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
    estimate result = following && !held.doppler ? estimate() : settle(d_drift);
    if (is_vetted(result, held) || (!result.detected && result.withheld != reason::below_threshold))
        return result;

    std::optional<sighting> seen;
    if (holds_more(result)) {
        double drift = d_drift;
        seen = acquire(result, held, drift);
        const bool moves =
            can_follow(seen) && (!result.detected || is_outside(seen, d_window.rows));
        if (moves)
            follow(seen->doppler);
        if (moves || drift != d_drift || d_displaced) {
            const double before = d_drift, height = result.peak_power;
            result = settle(drift);
            if (drift != before && !is_outside(seen, d_window.rows) && height > result.peak_power)
                result = settle(before);
        }
    }
    // Two paths that cancel can hide from the lookout, and yet show in the spectrum.
    if (std::abs(d_surveyed - d_drift) * d_frames * d_period > 1.5 &&
        !is_outside(seen, d_window.rows)) {
        const double before = d_drift, height = result.peak_power;
        result = settle(d_surveyed);
        if (result.peak_power <= 1.05 * height)
            result = search(before);
    }
    if (following && !result.detected) {
        result = scan_whole_window();
        if (result.detected) {
            follow(result.doppler_hz / d_config->samp_rate);
            result = settle(d_drift);
        }
    }
    if (!is_outside(seen, d_window.rows) ||
        (result.detected && seen->power < result.strongest().power))
        seen = result.detected ? question(result, held) : std::nullopt;
    if (can_follow(seen) && result.detected) {
        follow(seen->doppler);
        result = settle(d_drift);
        seen = result.detected ? question(result, held) : std::nullopt;
    }
    if (seen) {
        held.vetted.clear();
        judge_outside(result, *seen);
    }
    return result;
}

//! Undoes what the resampling did to Dopplers, and to a burst's start.
estimate block_estimator::placed(estimate result) const
{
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
    const std::int64_t size = std::int64_t(d_frames) * d_period;
    d_pass.load(block, config, opens_stream);
    d_broke = false;
    d_surveyed = NAN;
    d_held_drift = held.steady && held.drift ? d_pass.conditioning().effective(*held.drift) : NAN;
    estimate result = find_pilot(held);

    const int length = d_pass.filter().pilot().length();
    const span heard =
        length == d_period
            ? span{ 0, int(size) }
            : overlap({ window.columns.first, window.columns.count + length }, { 0, d_period });
    result.flags |= d_pass.conditioning().clipped(heard) ? flag::clipped : 0;

    d_detected = result.detected;
    --held.trust;
    held.steady = result.detected && result.steady;
    held.misses = result.detected ? 0 : held.misses + 1;
    held.doppler = result.detected ? std::optional(result.strongest().doppler_hz / config.samp_rate)
                                   : std::nullopt;
    if (const auto implied = drift_by_carrier(result);
        implied && d_pass.conditioning().effective(*implied - d_drift) == 0)
        held.drift = implied;
    else if (const auto measured = result.clock_drift;
             measured && result.steady && config.max_clock_drift > 0)
        held.drift = std::abs(measured->rate) > significant * measured->std ||
                             std::abs(measured->rate - d_drift) > significant * measured->std
                         ? std::clamp(measured->rate, -2e-3, 2e-3)
                         : d_drift;
    return placed(std::move(result));
}

estimate block_estimator::scout(const cf32* block,
                                const search_window& window,
                                const estimator_config& config,
                                double least_power)
{
    d_pass.load(block, config, false);
    return d_pass.glance(window, 0, least_power);
}

} // namespace gr::tfpilot::dsp
