// SPDX-License-Identifier: GPL-3.0-or-later
#include "continuity.h"
#include "dsp/numeric/common.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr double least_jump = 0.1;       // samples
constexpr double longest_real_step = 16; // samples
constexpr double fastest_drift = 1e-3;

void remember(std::deque<double>& recent, double value, std::size_t most)
{
    recent.push_back(value);
    if (recent.size() > most)
        recent.pop_front();
}

double median_of(const std::deque<double>& recent)
{
    return median({ recent.begin(), recent.end() });
}

} // namespace

void continuity::skip(bool interrupted)
{
    d_disturbed = true;
    d_interrupted = d_interrupted || interrupted;
    d_run = 0;
}

void continuity::expect(double step_s, double rate_step, double time_s)
{
    if (!d_last)
        return;
    // The prediction runs at the new rate from the last estimate on, and not only from the change.
    d_expected_s = d_expected_s.value_or(0) + step_s - rate_step * (time_s - d_last->time_s);
    d_drift.rate += rate_step;
    for (double& rate : d_rates)
        rate += rate_step;
}

//! How many samples a path lies from where the last one leads.
double continuity::miss(const found_path& path, const found_path& last, double step_s) const
{
    return std::remainder(path.delay_s - last.delay_s - d_drift.rate * step_s, d_frame_s) *
           d_samp_rate;
}

//! Any path may now be the strongest, and an echo stays where it was when the first path moves.
double continuity::miss_after_change(const estimate& result, const estimate& last) const
{
    double least = HUGE_VAL;
    for (const found_path& path : result.leading)
        for (const found_path& before : last.leading)
            for (const double moved_s : { d_expected_s.value_or(0), 0.0 }) {
                const double missed =
                    miss(path, { before.delay_s + moved_s }, result.time_s - last.time_s);
                least = std::abs(missed) < std::abs(least) ? missed : least;
            }
    return least;
}

step continuity::observe(const estimate& result)
{
    if (d_rates.empty() && result.clock_drift && 2 * result.clock_drift->std < d_drift.std)
        d_drift = { result.clock_drift->rate, 2 * result.clock_drift->std };
    const step made = d_last ? compare(result, *d_last) : step::none;
    if (made != step::doubtful) {
        d_last = result;
        d_expected_s.reset();
    }
    d_disturbed = made == step::doubtful;
    d_interrupted = false;
    d_run = made == step::none ? std::min(d_run + 1, 1000) : 0;
    return made;
}

step continuity::compare(const estimate& result, const estimate& last)
{
    const double step_s = result.time_s - last.time_s;
    const double std_s = std::hypot(result.delay_std_s, last.delay_std_s);
    double spread = std::hypot(std_s, d_drift.std * step_s) * d_samp_rate;
    if (d_misses.size() >= 5)
        spread = std::max(spread, 1.5 * median_of(d_misses));
    const double tolerance = std::max(least_jump, 6 * spread);

    // Two paths of about one strength take turns at being the strongest, and a new one may come.
    const found_path &top = result.strongest(), &last_top = last.strongest();
    double missed = miss(top, last_top, step_s);
    const bool top_was_there =
        std::any_of(last.leading.begin(), last.leading.end(), [&](const found_path& path) {
            return std::abs(miss(top, path, step_s)) < tolerance;
        });
    for (const found_path& path : result.leading) {
        const double kept = miss(path, last_top, step_s);
        const bool unchanged =
            std::abs(kept) < tolerance && std::abs(to_db(path.power / last_top.power)) < 1;
        if ((top_was_there || unchanged) && std::abs(kept) < std::abs(missed))
            missed = kept;
    }
    if (d_expected_s)
        missed = miss_after_change(result, last);
    if (!d_disturbed)
        remember(d_misses, std::abs(missed), 15);

    const double rate = d_drift.rate + missed / d_samp_rate / step_s;
    if (std::abs(missed) > tolerance) {
        // One slipped sample in mid-block looks like half a sample twice; three is a trend.
        remember(d_odd_rates, rate, 3);
        const auto [low, high] = std::minmax_element(d_odd_rates.begin(), d_odd_rates.end());
        if (d_odd_rates.size() < 3 || (*high - *low) * step_s * d_samp_rate > least_jump ||
            std::abs(rate) > fastest_drift)
            return classify(missed, tolerance, step_s);
        d_rates.clear();
        d_rate_stds.clear();
    }
    d_odd_rates.clear();
    remember(d_rates, rate, 7);
    remember(d_rate_stds, std_s / step_s, 7);
    d_drift = { median_of(d_rates), median_of(d_rate_stds) };
    return step::none;
}

step continuity::classify(double missed, double tolerance, double step_s) const
{
    // A hole of whole transmitted samples is not whole by another clock.
    const double slack = tolerance + std::abs(d_drift.rate) * step_s * d_samp_rate;
    const bool whole = std::round(missed) != 0 && std::abs(missed - std::round(missed)) < slack;
    if (std::abs(missed) > longest_real_step)
        return step::leapt;
    if (whole || (d_interrupted && std::abs(missed) > 0.5))
        return step::slipped;
    return d_disturbed ? step::moved : step::doubtful;
}

} // namespace gr::tfpilot::dsp
