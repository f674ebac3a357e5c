// SPDX-License-Identifier: GPL-3.0-or-later
#include "path_search.h"
#include "dsp/receiver/search/reduced_map.h"
#include <algorithm>

namespace gr::tfpilot::dsp {
namespace {

constexpr int least_path_budget = 16;
constexpr int most_rejections = 12;
constexpr double worst_straddle = 0.25; // a path's best cell holds at least this share
constexpr double precision_floor = 1e-14;

} // namespace

int oversampling(const estimator_config& config)
{
    return config.oversample > 0 ? config.oversample : config.frames < 64 ? 2 : 1;
}

path_search::path_search(const estimator_config& config, int period)
    : d_pilot(config.reference, period),
      d_filter(d_pilot, config.frames, oversampling(config), config.threads),
      d_fit(d_filter),
      d_near(d_filter),
      d_rows_a_cell(d_filter.doppler_cell() / d_filter.doppler_step())
{
}

//! How many samples `delay` comes before `other`, within half a frame.
double path_search::lead(double delay, double other) const
{
    return std::remainder(other - delay, d_pilot.period());
}

int path_search::strongest() const
{
    int best = 0;
    for (int i = 1; i < d_fit.size(); ++i)
        if (d_fit[i].power() > d_fit[best].power())
            best = i;
    return best;
}

map_cell path_search::best_cell() const
{
    const auto best = std::max_element(
        d_peaks.begin(), d_peaks.end(), [](row_peak a, row_peak b) { return a.power < b.power; });
    const int first = d_window.columns.first;
    return { d_window.rows.first + int(best - d_peaks.begin()),
             first + wrap(best->column - first, d_pilot.period()),
             best->power };
}

path_search::zone path_search::zone_around(double row, double column) const
{
    // A path just far enough away may have its best cell half a sample nearer.
    return { row, column, d_rows_a_cell, std::max(separation() - 0.5, separation() / 2) };
}

row_peak path_search::peak_outside_zones(int row, const float* power, row_peak plain) const
{
    const int period = d_pilot.period();
    const auto barred = [&](int column) {
        return std::any_of(d_zones.begin(), d_zones.end(), [&](const zone& z) {
            return std::abs(row - z.row) < z.row_reach &&
                   std::abs(lead(column, z.column)) < z.column_reach;
        });
    };
    if (!barred(plain.column))
        return plain;
    row_peak best = { 0, plain.column };
    for (int i = 0, k = wrap(d_window.columns.first, period); i < d_window.columns.count; ++i) {
        const int next = k + 1 == period ? 0 : k + 1;
        if (power[k] > best.power && power[k] >= power[next] &&
            power[k] >= power[k == 0 ? period - 1 : k - 1] && !barred(k))
            best = { power[k], k };
        k = next;
    }
    return best;
}

//! Taking a path off lowers rows, so only those still over the cutoff need another look.
void path_search::refresh(double cutoff)
{
    const std::size_t period = d_pilot.period(), batch = d_filter.batch_rows();
    std::vector<int> rows;
    std::vector<row_peak> peaks(batch);
    d_rows.resize(batch * period);
    for (int row = d_window.rows.first; row < d_window.rows.end(); ++row) {
        if (d_peaks[row - d_window.rows.first].power > cutoff)
            rows.push_back(row);
        if (rows.size() < batch && row + 1 < d_window.rows.end())
            continue;
        d_filter.scan(rows, d_window.columns, peaks.data(), d_rows.data());
        for (std::size_t i = 0; i < rows.size(); ++i)
            d_peaks[rows[i] - d_window.rows.first] =
                peak_outside_zones(rows[i], &d_rows[i * period], peaks[i]);
        rows.clear();
    }
}

double path_search::separation() const { return d_config->min_separation * d_pilot.delay_cell(); }

bool path_search::in_range(const fitted_path& path) const
{
    return path.power() >= d_fit[strongest()].power() * from_db(-d_config->dynamic_range_db);
}

//! Whether the paths have all settled apart, and the last is within range of the strongest.
bool path_search::is_distinct() const
{
    for (int i = 0; i < d_fit.size(); ++i)
        for (int k = 0; k < i; ++k)
            if (std::abs(d_fit[k].doppler - d_fit[i].doppler) < d_filter.doppler_cell() &&
                std::abs(lead(d_fit[k].delay, d_fit[i].delay)) < separation())
                return false;
    return in_range(d_fit[d_fit.size() - 1]);
}

void path_search::exclude_rejected(map_cell candidate, bool whole_row)
{
    zone barred = zone_around(candidate.row, candidate.column);
    barred.column_reach = whole_row ? d_pilot.length() : d_near.reach();
    barred.row_reach *= whole_row ? 1.01 : 4;
    d_zones.push_back(barred);
}

//! Adds the candidate to the fit if it is a path, and bars its place either way.
bool path_search::try_path(map_cell candidate, estimate& result)
{
    const int before = d_fit.size();
    const auto fit = [&] {
        d_fit.add(candidate.column, candidate.row * d_filter.doppler_step());
        d_filter.subtract(d_fit.models());
    };
    const auto reject = [&] {
        if (d_fit.size() > before) {
            d_fit.drop_last();
            d_filter.subtract(d_fit.models());
        }
        return false;
    };
    const auto measure_floor = [&] {
        d_near.look_at(candidate.row, candidate.column, d_window.rows, d_window.usable);
        return d_near.for_detection();
    };
    const auto beats = [&](level floor) { return candidate.power > floor.threshold(d_exponent); };

    // A strong path's own sidelobes raise its floor, so it is judged once it is taken off.
    if (before == 0)
        fit();
    level floor = measure_floor();
    const bool residue =
        before > 0 && is_residue(candidate, d_near.row_power(candidate.row), d_fit, d_filter);
    if (before > 0 && !residue && !beats(floor) &&
        candidate.power > 3 * d_near.overall().threshold(d_exponent)) {
        fit();
        floor = measure_floor();
    }
    if (before == 0 && (beats(floor) || !result.snr_db)) {
        result.floor = std::max(floor.power, precision_floor * candidate.power);
        result.threshold = floor.threshold(d_exponent);
        result.snr_db = to_db(candidate.power / result.floor);
    }
    if (!residue && !beats(floor)) {
        exclude_rejected(candidate, !beats(d_near.along_row()));
        return reject();
    }

    d_zones.push_back(zone_around(candidate.row, candidate.column));
    d_zones.back().row_reach *= lobe_cells;
    if (residue)
        return false;
    if (d_fit.size() == before)
        fit();
    if (!is_distinct())
        return reject();
    const fitted_path& path = d_fit[before];
    d_zones.back() = zone_around(path.doppler / d_filter.doppler_step(), path.delay);
    return true;
}

estimate path_search::find(const cf32* block,
                           const search_window& window,
                           const estimator_config& config,
                           double least_power)
{
    d_window = window;
    d_config = &config;
    d_zones.clear();
    d_fit.begin(block);
    d_peaks.assign(window.rows.count, { 0, 0 });
    d_finite = d_filter.load(block);
    if (d_finite)
        d_filter.scan(window.rows.all(), window.columns, d_peaks.data(), nullptr);
    map_cell candidate = best_cell(), first = candidate;

    estimate result;
    if (candidate.power == 0)
        result.withhold(d_finite ? reason::silence : reason::non_finite);
    result.flags = d_finite ? 0 : flag::non_finite;
    if (candidate.power <= least_power)
        return result;

    const double lag = pi / d_rows_a_cell;
    d_exponent = false_alarm_exponent(config.pfa,
                                      { double(window.rows.count), std::abs(std::sin(lag) / lag) },
                                      { window.tried_columns, d_pilot.neighbour_correlation() });
    double cutoff = 0;
    for (int rejections = 0; rejections < most_rejections;) {
        if (d_fit.size() == 0)
            first = candidate;
        rejections += try_path(candidate, result) ? 0 : 1;
        if (config.detector == detector_kind::peak || !config.refine ||
            d_fit.size() >= std::max(least_path_budget, config.max_paths))
            break;
        cutoff = d_near.overall().threshold(d_exponent);
        if (d_fit.size() > 0)
            cutoff = std::max(cutoff,
                              d_fit[strongest()].power() * worst_straddle *
                                  from_db(-config.dynamic_range_db));
        refresh(cutoff);
        candidate = best_cell();
        if (candidate.power <= cutoff)
            break;
    }
    if (d_fit.size() > 0)
        report(first, result);
    return result;
}

void path_search::report(map_cell first, estimate& result)
{
    const int top = strongest();
    std::vector<int> order;
    for (int i = 0; i < d_fit.size(); ++i)
        if (i == top || in_range(d_fit[i]))
            order.push_back(i);
    const auto ahead = [&](int i) { return lead(d_fit[i].delay, d_fit[top].delay); };
    const auto by_arrival = [&](int a, int b) { return ahead(a) > ahead(b); };
    const auto by_power = [&](int a, int b) { return d_fit[a].power() > d_fit[b].power(); };

    // Of the paths that arrive together with the earliest, the strongest is the line of sight.
    const double together =
        ahead(*std::min_element(order.begin(), order.end(), by_arrival)) - separation();
    std::sort(order.begin(), order.end(), by_power);
    const auto chosen =
        std::find_if(order.begin(), order.end(), [&](int i) { return ahead(i) >= together; });
    d_chosen = *chosen;
    const fitted_path& los = d_fit[d_chosen];
    std::rotate(order.begin(), chosen, chosen + 1);
    order.resize(std::min(int(order.size()), d_config->max_paths));
    std::sort(order.begin(), order.end(), by_arrival);

    const double rate = d_config->samp_rate, step = d_filter.doppler_step();
    if (d_fit.size() > 1 || d_zones.size() > 1)
        d_near.look_at(std::clamp(int(std::lround(los.doppler / step)),
                                  d_window.rows.first,
                                  d_window.rows.end() - 1),
                       int(std::lround(los.delay)),
                       d_window.rows,
                       d_window.usable);
    const auto over = [&](level floor) {
        return los.power() / std::max(floor.power, precision_floor * los.power());
    };
    const double snr = over(d_near.for_errors());
    result.detected = true;
    result.snr_db = to_db(snr);
    result.noise = d_near.overall().power;
    if (!d_config->refine) {
        result.delay_s = first.column / rate;
        result.doppler_hz = first.row * step * rate;
        result.delay_std_s = 1 / rate / std::sqrt(12);
        result.doppler_std_hz = step * rate / std::sqrt(12);
        result.paths = { { result.delay_s, result.doppler_hz, first.power } };
        return;
    }
    result.delay_s = los.delay / rate;
    result.doppler_hz = los.doppler * rate;
    result.delay_std_s = std::sqrt(los.delay_variance / snr) / rate;
    result.doppler_std_hz =
        std::sqrt(los.doppler_variance / over(d_near.for_doppler_errors())) * rate;
    for (const int i : order)
        result.paths.push_back(
            { d_fit[i].delay / rate, d_fit[i].doppler * rate, d_fit[i].power() });
}

power_map path_search::map(span columns, double samp_rate, int size)
{
    power_map result = blank_map(d_filter, d_window.rows, columns, samp_rate, size);
    if (d_finite)
        fill_map(d_filter, d_window.rows, columns, size, result);
    return result;
}

} // namespace gr::tfpilot::dsp
