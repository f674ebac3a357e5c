// SPDX-License-Identifier: GPL-3.0-or-later
// The part of path_search that says what a candidate must stand out of.
#include "path_search.h"

namespace gr::tfpilot::dsp {

level path_search::floor_at(map_cell cell, bool beside_paths)
{
    d_near.look_at(cell.row, cell.column, d_window.rows, d_window.usable);
    return local_floor(beside_paths);
}

level path_search::local_floor(bool beside_paths)
{
    // A measured response holds a channel for sure, so all that stands over its noise is signal.
    // Among several, uneven times spread a path over all Dopplers, which is floor again.
    const level floor = d_pilot.is_snapshot() && (d_filter.frames() == 1 || !beside_paths)
                            ? d_near.overall()
                            : d_near.for_detection();
    if ((!beside_paths || !d_rules.known_response) && !d_config->remove_static)
        return floor;
    // A search this deep would go on through a fading tap's whole spectrum. Phase noise fills
    // single columns too: those of the pilot's false peaks.
    return std::max({ floor, d_near.for_errors(), d_near.for_doppler_errors() },
                    [&](level a, level b) { return threshold(a) < threshold(b); });
}

//! What the paths leave in a cell's row, in a window of so many cells about it.
observation path_search::observe(map_cell centre, int length)
{
    buffer<cf32> frame(d_pilot.period());
    row_sum()
        .add(d_filter.residual(centre.row), 1.0 / d_filter.frames())
        .into(frame.data(), d_pilot.period());
    return d_observer.observe_around(
        frame.data(), centre.row * d_filter.doppler_step(), centre.column, length);
}

//! The strongest path, if an unknown filter may have left some of it unfitted in this row.
//! A burst needs none of this, since its band has been measured.
map_cell path_search::spread_in(int row) const
{
    const fitted_path& top = d_fit[d_fit.strongest()];
    if (d_rules.known_response || d_pilot.length() < d_pilot.period() ||
        std::abs(top.doppler / d_filter.doppler_step() - row) >= d_rows_a_cell)
        return {};
    return { row, int(std::lround(top.delay)), top.power() };
}

//! Paths that are not yet fitted, and the pilot's sidelobes of them, are signal and not floor. If
//! they stand out around a cell, its Doppler's floor is what they cannot explain.
level path_search::floor_without_scatter(map_cell cell, level floor, bool beside_paths)
{
    const observation seen = observe(cell, observer::longest);
    if (!seen.stands_out())
        return floor;
    // All rows of a single frame hold the same samples.
    d_near.fill(d_filter.frames() > 1 ? 1.5 * d_rows_a_cell : HUGE_VAL, seen.outside.power);
    // The horns of Jakes's spectrum stand out too, but not far over the Dopplers beside them.
    const level beside = local_floor(beside_paths);
    return seen.energy() / observer::longest > threshold(beside) ? beside : floor;
}

//! The highest that the paths leave in the row of the cell last looked at, beyond its main lobe.
map_cell path_search::row_peak_of(map_cell cell) const
{
    const double lobe = path_rules::guard * d_pilot.delay_cell();
    const span columns = d_window.usable;
    if (columns.count == d_pilot.period())
        return d_near.highest(
            cell.row, cell.row, cell.column + lobe, cell.column + columns.count - lobe);
    return std::max(d_near.highest(cell.row, cell.row, columns.first, cell.column - lobe),
                    d_near.highest(cell.row, cell.row, cell.column + lobe, columns.end() - 1),
                    [](map_cell a, map_cell b) { return a.power < b.power; });
}

//! A cell's power, once anything higher in its row is explained. That may be close paths which the
//! rules leave unfitted, and the pilot's sidelobes of them go with them.
double path_search::power_of_its_own(map_cell cell)
{
    // Across Dopplers, sidelobes stay under 1/(π·cells) of a peak that its cell may have straddled.
    const map_cell across =
        d_near.highest(d_window.rows.first, d_window.rows.end(), cell.column, cell.column);
    const double cells = std::abs(across.row - cell.row) / d_rows_a_cell;
    if (d_filter.frames() > 1 && cells >= 1 &&
        cell.power < across.power / square(pi * cells) / alias_share)
        return 0;
    const auto left_by = [&](map_cell top) {
        // A window explains a little beyond its ends, and must leave the cell itself alone.
        const int room = int(std::abs(lead(top.column, cell.column)) / d_pilot.delay_cell()) - 2;
        constexpr double alike = 1.1; // an exact alias is no cause, whichever rounding makes higher
        if (top.power < alike * cell.power || room < observer::shortest)
            return cell.power;
        const int length =
            std::clamp(room - room % observer::length_step, observer::shortest, observer::longest);
        return d_observer.highest_beside(observe(top, length), { cell.column, 1 }).power;
    };
    // A window explains up to 7/8 of a true path far outside it, if the pilot has few strong tones.
    // So where the cause may well be absent, more must be explained.
    constexpr double caution = 5;
    return std::min(left_by(row_peak_of(cell)), caution * left_by(spread_in(cell.row)));
}

//! Whether a fitted path puts this much here through what its model lacks: a Doppler that sweeps
//! within the frame, an amplifier's intermodulation, or the loss of the band's edges.
bool path_search::is_distortion(map_cell cell)
{
    const double doppler_cell = d_filter.doppler_cell();
    for (int i = 0; i < d_fit.size(); ++i) {
        const fitted_path& path = d_fit[i];
        const double reach =
            lobe_cells * doppler_cell + std::abs(path.doppler_rate) / doppler_cell / 2;
        if (std::abs(cell.row * d_filter.doppler_step() - path.doppler) >= reach)
            continue;
        const double lag = lead(path.delay, cell.column), edges = 1 - 2 * d_pilot.passed_band();
        const double ringing = square(d_pilot.edge_share()) / (1 + square(pi * edges * lag));
        const double copied = d_intermodulation.share_at(lag, d_rules.known_response);
        if (cell.power < path.power() * std::max({ path.unmodelled, ringing, copied }))
            return true;
    }
    return false;
}

} // namespace gr::tfpilot::dsp
