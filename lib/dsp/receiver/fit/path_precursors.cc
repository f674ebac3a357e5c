// SPDX-License-Identifier: GPL-3.0-or-later
// The part of path_search that looks ahead of the fitted paths.
#include "path_search.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr int most_earlier = 8;
constexpr double longest_gap = 64;    // cells; what is further ahead is no part of that scatter
constexpr double furthest_lead = 0.4; // of a frame

} // namespace

//! Among the paths that are not too far ahead of the strongest, and have this share of its power.
int path_search::earliest(double share) const
{
    const int top = d_fit.strongest();
    int early = top;
    for (int i = 0; i < d_fit.size(); ++i)
        if (d_fit[i].power() > share * d_fit[top].power() &&
            path_lead(i, top) > path_lead(early, top) && !is_far(path_lead(i, top)))
            early = i;
    return early;
}

bool path_search::is_far(double lead) const
{
    return d_window.columns.count == d_pilot.period() &&
           std::abs(lead) > furthest_lead * d_pilot.period();
}

span path_search::columns_before(double delay) const
{
    const double cells = std::max(d_rules.separation, path_rules::guard);
    const auto end = int(std::floor(delay - cells * d_pilot.delay_cell())) + 1;
    const auto count = int(furthest_lead * d_pilot.period());
    const span before = { end - count, count };
    return d_window.columns.count == d_pilot.period() ? before : overlap(before, d_window.columns);
}

//! Scatter that outlasts the search has taken all paths, so a few more go to what comes before
//! them. The sidelobes of what is left stay under a hundredth of it there.
void path_search::seek_earlier()
{
    map_cell cell{};
    estimate unused;
    const double gap = longest_gap * d_pilot.delay_cell();
    const double least = next_candidate(cell) ? early_share * cell.power : HUGE_VAL;
    for (int round = 0; round < most_earlier && cell.power > least; ++round) {
        const int early = earliest(0);
        const span before = columns_before(d_fit[early].delay);
        const int count = std::min(before.count, int(gap));
        if (count == 0 || path_lead(early, d_fit.strongest()) > 2 * gap)
            break;
        d_candidates.confine({ before.end() - count, count });
        if (!next_candidate(cell) || cell.power < least)
            break;
        try_path(cell, unused);
    }
    d_candidates.confine(d_window.columns);
}

//! Whether these columns hold the most once the sidelobes of an unknown filter's spread are gone.
bool path_search::is_under_sidelobes(span columns)
{
    const double doppler = d_fit[d_fit.strongest()].doppler;
    const map_cell spread = spread_in(int(std::lround(doppler / d_filter.doppler_step())));
    if (spread.power == 0 || d_rejections == 0)
        return false;
    const observation seen = observe(spread, observer::longest);
    map_cell left = d_observer.highest_beside(seen, d_window.columns);
    left.row = spread.row;
    return wrap(left.column - columns.first, d_pilot.period()) < columns.count &&
           left.power > std::max(threshold(seen.outside), worst_straddle * faintest()) &&
           !is_distortion(left);
}

bool path_search::left_something_before(double delay)
{
    const span columns = columns_before(delay);
    if (is_under_sidelobes(columns))
        return true;
    constexpr double margin = 4; // over the threshold
    constexpr std::size_t most_tries = 6;
    const double least = margin * threshold(d_near.overall());
    const std::vector<int> rows = d_candidates.rows_over(least);
    if (rows.empty() || columns.count <= 0)
        return false;
    std::vector<row_peak> peaks(rows.size());
    d_filter.scan(rows, columns, peaks.data(), nullptr);
    std::vector<map_cell> cells;
    for (std::size_t i = 0; i < rows.size(); ++i)
        if (peaks[i].power > least)
            cells.push_back({ rows[i], peaks[i].column, peaks[i].power });
    std::sort(cells.begin(), cells.end(), [](map_cell a, map_cell b) { return a.power > b.power; });
    cells.resize(std::min(cells.size(), most_tries));
    return std::any_of(cells.begin(), cells.end(), [&](map_cell cell) {
        // A filter's ringing has a twin in its row, and a sidelobe has its cause.
        return cell.power > threshold(floor_at(cell, true)) && !is_distortion(cell) &&
               cell.power > 3 * row_peak_of(cell).power;
    });
}

} // namespace gr::tfpilot::dsp
