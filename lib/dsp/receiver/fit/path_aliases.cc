// SPDX-License-Identifier: GPL-3.0-or-later
// The part of path_search that chooses among the pilot's aliases.
#include "path_search.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr std::size_t most_aliases = 8;
constexpr double model_error = 0.005; // of the power; a radio alters a pilot by as much

} // namespace

/*!
 * Moves the first cell to the alias at which an observation holds most, and returns by how much.
 *
 * The highest cell may not be the true one, since cells straddle peaks. Aliases outside the user's
 * Doppler window are rivals only if they hold clearly more.
 */
double path_search::choose_among_aliases()
{
    std::vector<map_cell> cells;
    const double least = alias_share * d_first.power;
    for (map_cell cell = d_first; cell.power > least && cells.size() < most_aliases;
         cell = d_candidates.best(least)) {
        cells.push_back(cell);
        d_candidates.bar(
            { double(cell.row), double(cell.column), d_rows_a_cell, d_pilot.delay_cell() * 0.75 });
    }
    d_candidates.lift_bars();
    fitted_path first;
    std::vector<std::pair<double, map_cell>> rivals;
    std::vector<path_place> places;
    for (const map_cell cell : cells.size() > 1 ? cells : std::vector<map_cell>()) {
        d_fit.add(cell.column, cell.row * d_filter.doppler_step(), true);
        const fitted_path& path = d_fit[0];
        first = rivals.empty() ? path : first;
        const cf64 likeness = inner(path.shape.data(), first.shape.data(), d_pilot.period()) *
                              inner(path.across.data(), first.across.data(), d_filter.frames());
        const bool is_new =
            std::none_of(places.begin(), places.end(), [&](const path_place& other) {
                return std::abs(other.doppler - path.doppler) < d_filter.doppler_cell() / 2 &&
                       std::abs(lead(other.delay, path.delay)) <
                           std::max<double>(d_pilot.delay_cell(), d_pilot.main_lobe() - 1);
            });
        if (is_new && std::norm(likeness) >
                          alias_share * square(d_pilot.length() * double(d_filter.frames()))) {
            const double beyond =
                std::abs(path.doppler * d_config->samp_rate - d_config->doppler_center_hz) -
                d_config->max_doppler_hz;
            const observation seen = d_observer.observe_around(
                d_fit.residual_at(0, { true }).data(), path.doppler, path.delay);
            rivals.emplace_back(seen.energy() * (beyond > 0 ? alias_share : 1), cell);
            places.push_back(path);
        }
        d_fit.begin(d_rules.resolves(), d_window.dopplers);
    }
    if (rivals.size() < 2)
        return HUGE_VAL;
    std::stable_sort(
        rivals.begin(), rivals.end(), [](auto& a, auto& b) { return a.first > b.first; });
    d_first = d_config->refine ? rivals[0].second : d_first;
    return (1 - model_error) * rivals[0].first - rivals[1].first;
}

} // namespace gr::tfpilot::dsp
