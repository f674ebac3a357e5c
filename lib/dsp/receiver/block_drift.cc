// SPDX-License-Identifier: GPL-3.0-or-later
// The part of block_estimator that chooses the clock drift to undo.
#include "block_estimator.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr int most_drift_rounds = 8;
constexpr double significant = 5;            // standard deviations
constexpr double finer_for_close_paths = 30; // than a drift that one path would not notice
constexpr double clearly = 1.1;              // resampling alone changes the noise by a few percent
constexpr int resting_blocks = 16;
constexpr double most_cancelling = 3; // real paths seldom lose so much of their power

} // namespace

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

//! One oscillator usually drives a radio's carrier and its converters, so Doppler tells the drift.
std::optional<double> block_estimator::drift_by_carrier() const
{
    const path_fit& paths = d_pass.paths();
    if (!d_config->carrier_hz || paths.size() < 2) // one path shows its drift well enough
        return std::nullopt;
    const double doppler_hz = paths[paths.strongest()].doppler * d_config->samp_rate;
    const double drift =
        stretch_of(*d_config) - (doppler_hz - d_config->offset_hz) / *d_config->carrier_hz;
    const bool allowed = std::abs(drift - d_config->clock_drift) < d_config->max_clock_drift;
    return allowed ? std::optional(drift) : std::nullopt;
}

//! Searches at this drift instead, unless the paths then leave more, or as much and are more.
//! True if it stays.
bool block_estimator::try_drift(double drift, estimate& result)
{
    const conditioner& conditioning = d_pass.conditioning();
    const double last = d_drift;
    if (conditioning.effective(drift) == last ||
        conditioning.effective(finer_for_close_paths * (drift - last)) == 0)
        return true;
    if (d_trial_rest > 0)
        return false;
    const path_fit& paths = d_pass.paths();
    const int count = paths.size();
    const double left = paths.leftover();
    result = search(drift);
    const bool is_simple = paths.size() <= count || conditioning.effective(drift - last) == 0;
    if (result.detected && paths.leftover() < (is_simple ? left * clearly : left / clearly))
        return true;
    d_trial_rest = resting_blocks;
    result = search(last);
    return false;
}

//! Searches again with the drift that the path shows, for as long as that sharpens it.
estimate block_estimator::follow_slope(estimate result)
{
    const double reach = 1.1 * d_config->max_clock_drift, expected = d_config->clock_drift;
    // Close paths are told apart only if next to no drift is left, and until then their number
    // says nothing.
    const bool resolves = d_pass.rules().resolves();
    const double first = d_drift, first_power = result.peak_power;
    const int first_paths = d_pass.paths().size();
    double shown = 1; // the share of the remaining drift that the path shows; less, if it is two
    for (int round = 0; round < most_drift_rounds && result.clock_drift; ++round) {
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

//! Paths that beat bend the slope of their delay, so the drifts that are likely get a trial too.
estimate block_estimator::settle(double drift)
{
    estimate result = search(drift);
    if (const auto implied = drift_by_carrier();
        implied && result.clock_drift &&
        std::abs(*implied - result.clock_drift->rate) < significant * result.clock_drift->std &&
        try_drift(*implied, result)) {
        d_likely_drift = d_drift;
        return result;
    }
    result = follow_slope(std::move(result));
    if (!result.detected || d_pass.paths().size() < 2 || !d_pass.rules().resolves())
        return result;
    const auto implied = drift_by_carrier();
    const double likely = implied.value_or(d_config->clock_drift);
    const auto shown = result.clock_drift;
    const double a_cell = d_pass.filter().pilot().delay_cell() / d_frames / d_period;
    if (std::abs(likely - d_drift) < (shown ? significant * shown->std : 0) + a_cell &&
        try_drift(likely, result)) {
        const bool has_rival = !implied && shown && std::abs(shown->rate - likely) > a_cell / 2 &&
                               std::abs(shown->rate - likely) < d_config->max_clock_drift;
        if (!has_rival || !try_drift(shown->rate, result))
            d_likely_drift = d_drift;
    }
    return result;
}

/*!
 * What is left of the drift smears close paths into false ones, as far as it slips in half a block.
 *
 * A likely drift that won its trial leaves none, unless the paths cancel: a pair that does stands
 * for a slope, and with enough of them a wrong drift fits as well as the right one.
 */
void block_estimator::allow_for_drift(estimate& result) const
{
    const path_fit& paths = d_pass.paths();
    const auto shown = result.clock_drift;
    if (!result.delay_bound_s || !shown || paths.size() < 2 || !d_pass.rules().resolves() ||
        (d_drift == d_likely_drift && (drift_by_carrier() || paths.cancelling() < most_cancelling)))
        return;
    const double left = std::abs(shown->rate - d_drift) + significant * shown->std;
    *result.delay_bound_s += left * d_frames * d_period / 2 / d_config->samp_rate;
}

void block_estimator::hold_drift(const estimate& result, lock& held)
{
    held.trial_rest = d_trial_rest;
    const auto measured = result.clock_drift;
    if (const auto implied = result.detected ? drift_by_carrier() : std::nullopt;
        implied && d_pass.conditioning().effective(*implied - d_drift) == 0)
        held.drift = implied;
    else if (measured && result.steady && d_config->max_clock_drift > 0)
        held.drift = std::abs(measured->rate) > significant * measured->std ||
                             std::abs(measured->rate - d_drift) > significant * measured->std
                         ? std::clamp(measured->rate, -2e-3, 2e-3)
                         : d_drift;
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

} // namespace gr::tfpilot::dsp
