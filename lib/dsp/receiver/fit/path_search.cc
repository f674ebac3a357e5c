// SPDX-License-Identifier: GPL-3.0-or-later
#include "path_search.h"
#include "dsp/receiver/search/reduced_map.h"
#include <algorithm>

namespace gr::tfpilot::dsp {
namespace {

constexpr int most_paths = 16;
constexpr int most_rejections = 12, most_splits = 4;
constexpr double split_cells = 2;
constexpr double silent = 1e-30;    // single precision cannot hold the floor under a weaker cell
constexpr double alias_floors = 36; // odds of e¹², and three deviations of an observation's noise
constexpr double worth_a_split = 5; // floors; noise alone gives that in a block of eight

reference pilot_of(const estimator_config& config, int period)
{
    if (config.response.empty())
        return { config.reference, period, config.frames_are_responses };
    return reference(config.response, period, config.frames_are_responses).without_faint_edges();
}

} // namespace

int oversampling(const estimator_config& config)
{
    return config.oversample > 0 ? config.oversample : config.frames < 64 ? 2 : 1;
}

path_search::path_search(const estimator_config& config, int period)
    : d_pilot(pilot_of(config, period)),
      d_filter(d_pilot, config.frames, oversampling(config), config.threads),
      d_candidates(d_filter),
      d_fit(d_filter),
      d_intermodulation(d_pilot),
      d_observer(d_pilot),
      d_near(d_filter),
      d_rows_a_cell(d_filter.doppler_cell() / d_filter.doppler_step())
{
}

//! How many samples `delay` comes before `other`, within half a frame.
double path_search::lead(double delay, double other) const
{
    return std::remainder(other - delay, d_pilot.period());
}

zone path_search::zone_around(double row, double column) const
{
    // A path just far enough away may have its best cell half a sample nearer.
    return { row, column, d_rows_a_cell, std::max(separation() - 0.5, separation() / 2) };
}

double path_search::separation() const { return d_rules.separation * d_pilot.delay_cell(); }

//! Whether the paths have all settled apart, and the last is within range of the strongest.
bool path_search::is_distinct() const
{
    const double doppler_reach =
        d_filter.doppler_cell() *
        (d_rules.resolves() && !d_rules.separation_is_given ? d_rules.separation : 1);
    // The mean frame held a little of each mover, and its removal leaves that much standing still.
    const double still = d_config->offset_hz / d_config->samp_rate;
    for (int i = 0; i < d_fit.size() && d_config->remove_static; ++i)
        if (std::abs(d_fit[i].doppler - still) < d_filter.doppler_cell())
            return false;
    for (int i = 0; i < d_fit.size(); ++i)
        for (int k = 0; k < i; ++k)
            if (std::abs(d_fit[k].doppler - d_fit[i].doppler) < doppler_reach &&
                std::abs(path_lead(k, i)) < separation())
                return false;
    return d_fit[d_fit.size() - 1].power() >= faintest();
}

void path_search::exclude_rejected(map_cell candidate, bool whole_row)
{
    zone barred = zone_around(candidate.row, candidate.column);
    barred.column_reach = whole_row ? d_pilot.length() : d_near.reach();
    barred.row_reach *= whole_row ? 1.01 : 4;
    d_candidates.bar(barred);
}

void path_search::take_off_paths()
{
    d_filter.subtract(d_fit.models());
    d_near.forget();
}

//! Adds the candidate to the fit if it is a path, and bars its place if it is not.
bool path_search::try_path(map_cell candidate, estimate& result)
{
    const int before = d_fit.size();
    double gained = 0;
    const auto fit = [&] {
        gained = d_fit.add(candidate.column, candidate.row * d_filter.doppler_step());
        take_off_paths();
    };
    const auto reject = [&] {
        if (d_fit.size() > before) {
            d_fit.undo();
            take_off_paths();
        }
        return false;
    };
    const auto beats = [&](level floor) { return candidate.power > threshold(floor); };

    // A strong path's own sidelobes raise its floor, so it is judged once it is taken off.
    if (before == 0)
        fit();
    level floor = floor_at(candidate, before > 0);
    const double noise = d_near.overall().power;
    const bool residual = before > 0 && (is_distortion(candidate) ||
                                         power_of_its_own(candidate) < candidate.power / 6);
    const bool may_hide =
        d_filter.frames() < 8 || candidate.power > 3 * threshold(d_near.overall());
    if (before > 0 && !residual && !beats(floor) &&
        candidate.power > 3 * threshold(d_near.overall())) {
        fit();
        floor = floor_at(candidate, true);
    }
    if (!residual && !beats(floor) && may_hide)
        floor = floor_without_scatter(candidate, floor, before > 0);
    if (before == 0 && (beats(floor) || !result.snr_db)) {
        result.floor = std::max(floor.power, precision_floor * candidate.power);
        result.threshold = threshold(floor);
        result.noise = std::max(noise, precision_floor * candidate.power);
        result.snr_db = to_db(candidate.power / result.floor);
    }
    if (!residual && !beats(floor)) {
        exclude_rejected(candidate, !beats(d_near.along_row()));
        return reject();
    }

    zone lobe = zone_around(candidate.row, candidate.column);
    lobe.row_reach *= lobe_cells;
    d_candidates.bar(lobe);
    if (residual)
        return false;
    if (d_fit.size() == before)
        fit();
    if (!is_distinct() || (before > 0 && gained < threshold(floor) / 2))
        return reject();
    const fitted_path& path = d_fit[before];
    d_candidates.replace_last(zone_around(path.doppler / d_filter.doppler_step(), path.delay));
    return true;
}

bool path_search::wants_more() const
{
    return seeks_first_path() && d_rejections < most_rejections && d_fit.size() < d_budget;
}

bool path_search::next_candidate(map_cell& candidate)
{
    double cutoff = threshold(d_near.overall());
    if (d_fit.size() > 0)
        cutoff = std::max(cutoff, worst_straddle * faintest());
    candidate = d_candidates.best(cutoff);
    return candidate.power > cutoff;
}

estimate path_search::begin(const cf32* block,
                            const search_window& window,
                            const estimator_config& config,
                            const path_rules& rules)
{
    d_window = window;
    d_config = &config;
    d_rules = rules;
    d_rejections = 0;
    d_budget = most_paths;
    d_fit.begin(rules.resolves(), window.dopplers);
    d_near.set_overall(rules.floor);
    d_near.forget();
    d_finite = d_filter.load(block);
    d_candidates.begin(window.rows, window.columns, d_finite);
    d_first = d_candidates.best(0);

    estimate result;
    result.flags = d_finite ? 0 : flag::non_finite;
    if (d_first.power <= silent) {
        result.withhold(d_finite ? reason::silence : reason::non_finite);
        return result;
    }

    const double lag = pi / d_rows_a_cell;
    d_exponent = false_alarm_exponent(config.pfa,
                                      { double(window.rows.count), std::abs(std::sin(lag) / lag) },
                                      { window.tried_columns, d_pilot.neighbour_correlation() });
    const bool may_alias = window.holds_aliases || d_filter.frames() == 1;
    const double margin = may_alias ? choose_among_aliases() : HUGE_VAL;
    while (!try_path(d_first, result)) {
        ++d_rejections;
        if (!wants_more() || !next_candidate(d_first))
            return result;
    }
    result.detected = true;
    result.flags |= margin < alias_floors * result.floor ? flag::ambiguous : 0;
    result.peak_power = d_fit[0].power();
    result.delay_s = d_fit[0].delay / config.samp_rate;
    result.doppler_hz = d_fit[0].doppler * config.samp_rate;
    result.paths = result.leading = { found(0) };
    return result;
}

/*!
 * Tries one more path among the early ones; true if it stays.
 *
 * Close paths soak up most of what a missing one would leave, so a residual far under the threshold
 * can stand for a gain in likelihood far over it.
 */
bool path_search::split()
{
    const int early = earliest(early_share);
    const double row = d_fit[early].doppler / d_filter.doppler_step(),
                 rows = split_cells * d_rows_a_cell;
    const double delay = d_fit[early].delay, columns = split_cells * d_pilot.delay_cell();
    cfar_window& near = around(early);
    const map_cell peak = near.highest(row - rows, row + rows, delay - columns, delay + columns);
    const level floor = near.for_errors();
    if (peak.power <= worth_a_split * floor.power || peak.power < worst_straddle * faintest() ||
        is_distortion(peak))
        return false;
    const level local = floor_at(peak, true);
    const bool stays =
        d_fit.add(peak.column, peak.row * d_filter.doppler_step()) > threshold(local) &&
        is_distinct();
    if (stays)
        d_fit.polish();
    else
        d_fit.undo();
    take_off_paths();
    return stays;
}

//! A path that was needed on the way may be spare once the others have found their places.
void path_search::prune()
{
    const double least = threshold(d_near.overall());
    for (int i = d_fit.size() - 1; i >= 0 && d_fit.size() > 2; --i) {
        // A lone path's loss is its power over its variance. Neighbours can make it far less.
        const double variance = d_fit.gain_variance(i);
        if (d_fit[i].power() > std::min(4.0, 1.2 * variance) * least * variance)
            continue;
        if (d_fit.remove(i) > least)
            d_fit.undo();
        else
            d_fit.polish();
        take_off_paths();
    }
}

//! False if the caller has had enough.
bool path_search::add_paths(const std::function<bool()>& is_enough)
{
    estimate unused;
    for (map_cell candidate{}; wants_more() && next_candidate(candidate);) {
        if (!try_path(candidate, unused))
            ++d_rejections;
        else if (is_enough())
            return false;
    }
    if (seeks_first_path() && !wants_more())
        seek_earlier();
    d_budget = d_fit.size() >= most_paths ? d_config->max_paths : 0;
    return true;
}

void path_search::finish(const std::function<bool()>& is_enough)
{
    const bool goes_on = add_paths(is_enough);
    if (goes_on && d_fit.size() > 1) {
        d_fit.polish();
        take_off_paths();
    }
    if (goes_on && d_rules.resolves() && seeks_first_path()) {
        prune();
        for (int round = 0; round < most_splits && split();)
            ++round;
    }
    if (!d_fit.is_complete()) {
        d_fit.complete();
        take_off_paths();
    }
}

found_path path_search::found(int index) const
{
    const fitted_path& path = d_fit[index];
    const double rate = d_config->samp_rate;
    return { path.delay / rate, path.doppler * rate, path.power(), std::arg(path.gain) };
}

void path_search::list(std::vector<found_path>& paths)
{
    const int weighed = d_fit.size();
    const double top = d_fit[d_fit.strongest()].delay, rate = d_config->samp_rate;
    estimate unused;
    for (map_cell cell{}; d_budget > most_paths && wants_more() && next_candidate(cell);)
        d_rejections += try_path(cell, unused) ? 0 : 1;
    for (int i = weighed; i < d_fit.size(); ++i)
        paths.push_back(found(i));
    paths.resize(std::min(int(paths.size()), d_config->max_paths));
    std::sort(paths.begin(), paths.end(), [&](const found_path& a, const found_path& b) {
        return lead(a.delay_s * rate, top) > lead(b.delay_s * rate, top);
    });
}

cfar_window& path_search::around(int index)
{
    const int row = int(std::lround(d_fit[index].doppler / d_filter.doppler_step()));
    d_near.look_at(std::clamp(row, d_window.rows.first, d_window.rows.end() - 1),
                   int(std::lround(d_fit[index].delay)),
                   d_window.rows,
                   d_window.usable);
    return d_near;
}

power_map path_search::map(span columns, double samp_rate, int size)
{
    power_map result = blank_map(d_filter, d_window.rows, columns, samp_rate, size);
    if (d_finite)
        fill_map(d_filter, d_window.rows, columns, size, result);
    return result;
}

} // namespace gr::tfpilot::dsp
