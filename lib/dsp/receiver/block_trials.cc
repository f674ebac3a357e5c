// SPDX-License-Identifier: GPL-3.0-or-later
// The part of block_estimator that tries drifts and windows as rivals.
#include "block_estimator.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr int most_rounds = 8;
constexpr double significant = 5;            // standard deviations
constexpr double finer_for_close_paths = 30; // than a drift that one path would not notice

constexpr double most_cancelling = 3; // real paths seldom lose so much of their power

// A score is the logarithm of what the paths explain over what they leave.
constexpr double per_path = 0.1;   // enough paths fit a wrong drift as well as the right one
constexpr double for_likely = 0.1; // the drift that the carrier gives, or the one expected
constexpr double unfinished = 0.3; // the paths still show a drift
constexpr double close = 0.5;      // a trial that scores within this may be the true one
constexpr double tie = 0.05;       // resampling alone changes the noise by a few percent

} // namespace

void block_estimator::attempt(double drift)
{
    d_drift = d_pass.conditioning().effective(drift);
    d_scanned_whole = d_displaced = false;
    trial made = { d_window.rows, d_drift, d_pass.run(d_window, d_drift) };
    // Another drift can blur a slip into a slope, but clocks do not change so suddenly.
    d_broke = d_broke || (d_drift == d_held_drift && made.result.detected && !made.result.steady);
    made.result.steady = made.result.steady && !(d_broke && d_drift != d_held_drift);
    if (!made.result.steady) // its two sides are no rivals, and `gap` says so
        made.result.flags &= ~flag::ambiguous;
    if (const path_fit& paths = d_pass.paths(); made.result.detected) {
        made.has_close_paths = paths.size() > 1 && d_pass.rules().resolves();
        // A pair of close paths that cancels stands for a slope, and so may hide a drift.
        double apart = 0;
        for (int i = 0; i < paths.size(); ++i)
            apart += paths[i].power();
        made.is_doubtful = made.has_close_paths && (apart > most_cancelling * paths.explained() ||
                                                    d_drift != d_config->clock_drift);
        // One oscillator usually drives a radio's carrier and its converters. One path shows its
        // drift well enough without that.
        const double doppler_hz = paths[paths.strongest()].doppler * d_config->samp_rate;
        const double implied = stretch_of(*d_config) - (doppler_hz - d_config->offset_hz) /
                                                           d_config->carrier_hz.value_or(NAN);
        if (paths.size() > 1 &&
            std::abs(implied - d_config->clock_drift) < d_config->max_clock_drift)
            made.by_carrier = implied;
        const double likely = made.by_carrier.value_or(d_config->clock_drift);
        // Close paths fit any drift nearly as well, so the carrier's wins if it may be true.
        const double prior = made.by_carrier && made.has_close_paths ? close : for_likely;
        made.score = std::log(paths.explained() /
                              std::max(paths.leftover(), precision_floor * paths.explained())) -
                     per_path * paths.size() + (is_same(made, likely) ? prior : 0);
        if (const auto shown = made.result.clock_drift;
            shown && std::abs(shown->rate - d_drift) > significant * shown->std &&
            !is_same(made, shown->rate))
            made.score -= unfinished;
    }
    d_trials.push_back(std::move(made));
}

//! Close paths are told apart only if next to no drift is left.
bool block_estimator::is_same(const trial& made, double drift) const
{
    const conditioner& conditioning = d_pass.conditioning();
    const double fineness = made.has_close_paths ? finer_for_close_paths : 1;
    return conditioning.effective(drift) == made.drift ||
           conditioning.effective(fineness * (drift - made.drift)) == 0;
}

//! Of two that tie, the later, which refines the other.
const block_estimator::trial& block_estimator::best_trial() const
{
    const trial* best = &d_trials.front();
    for (const trial& made : d_trials)
        best = made.score >= best->score - tie ? &made : best;
    return *best;
}

bool block_estimator::is_tried(double drift) const
{
    return std::any_of(d_trials.begin(), d_trials.end(), [&](const trial& made) {
        return made.rows.first == d_window.rows.first && is_same(made, drift);
    });
}

//! What a trial suggests, in order: the likely drift if its paths allow that, the drift that they
//! show, and where beating leaves that in doubt, a rival to either side.
std::vector<double> block_estimator::suggestions(const trial& made) const
{
    const double likely = made.by_carrier.value_or(d_config->clock_drift);
    const drift shown = made.result.clock_drift.value_or(drift{ made.drift, 0 });
    // Paths that beat bend the slope of their delay, by up to a cell in the block.
    const double bent =
        made.has_close_paths ? d_pass.filter().pilot().delay_cell() / d_frames / d_period : 0;
    const double doubt = significant * shown.std, left = shown.rate - made.drift;
    const bool is_open = made.is_doubtful && !made.by_carrier;
    std::vector<double> drifts;
    if (std::abs(likely - shown.rate) < doubt + bent)
        drifts.push_back(likely);
    if (std::abs(left) > (is_open ? std::min(doubt, bent / 10) : doubt)) {
        // Two close paths show only a share of the drift that is left, which two trials measure.
        const trial& last = &made == d_trials.data() ? made : (&made)[-1];
        if (last.result.clock_drift && last.drift != made.drift) {
            const double change = shown.rate - last.result.clock_drift->rate;
            drifts.push_back(made.drift +
                             left / std::clamp(1 - change / (made.drift - last.drift), 0.3, 1.5));
        }
        drifts.push_back(shown.rate);
    }
    if (is_open && doubt > bent / 2 && !is_same(made, likely))
        drifts.insert(drifts.end(), { made.drift - bent / 2, made.drift + bent / 2 });
    return drifts;
}

/*!
 * The first that is new, from the best trial or from the last one if that came close.
 *
 * Many paths at a wrong drift can outscore the true few at a drift that is nearly right. Those few
 * measure the drift far better, so the trial that does that best is followed whatever its score.
 */
std::optional<double> block_estimator::next_drift() const
{
    const trial& best = best_trial();
    const double expected = d_config->clock_drift, reach = 1.1 * d_config->max_clock_drift;
    const auto doubt = [](const trial& made) {
        return made.result.clock_drift ? made.result.clock_drift->std : HUGE_VAL;
    };
    const trial* sharpest = &best;
    for (const trial& made : d_trials)
        sharpest = !best.by_carrier && doubt(made) < doubt(*sharpest) ? &made : sharpest;
    for (const trial* made : { &best, &d_trials.back(), sharpest }) {
        if (!made->result.detected || made->rows.first != d_window.rows.first ||
            (made->score < best.score - close && made != sharpest))
            continue;
        for (const double drift : suggestions(*made))
            if (const double next = std::clamp(drift, expected - reach, expected + reach);
                !is_tried(next))
                return next;
    }
    return std::nullopt;
}

//! Tries a drift in the present window, and those that it suggests. Leaves the pass at the best of
//! all trials, whose bounds then span the trials that come close to it.
estimate block_estimator::refine(double drift)
{
    std::optional next = is_tried(drift) ? next_drift() : drift;
    for (int round = 0; round < most_rounds && next; ++round, next = next_drift())
        attempt(*next);
    const trial& best = best_trial();
    if (d_displaced || best.drift != d_drift || best.rows.first != d_window.rows.first) {
        d_window.rows = best.rows;
        d_pass.run(d_window, d_drift = best.drift);
        d_scanned_whole = d_displaced = false;
    }
    estimate result = best.result;
    for (const trial& rival : d_trials)
        if (result.detected && rival.score > best.score - close &&
            rival.rows.first == best.rows.first)
            result.delay_bound_s =
                std::max(*result.delay_bound_s,
                         std::abs(rival.result.delay_s - result.delay_s) +
                             (best.by_carrier ? 0 : *rival.result.delay_bound_s));
    return result;
}

void block_estimator::hold_drift(const estimate& result, lock& held)
{
    const auto measured = result.clock_drift;
    if (const auto implied = result.detected ? best_trial().by_carrier : std::nullopt;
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
double block_estimator::coarse_drift(double drift)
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
        const estimate top = d_pass.coarse_search(near, undone);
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
