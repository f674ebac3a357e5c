// SPDX-License-Identifier: GPL-3.0-or-later
#include "residue.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr double ringing = 0.1; // a filter's ringing stays under this share of the path

} // namespace

bool shares_doppler(const fitted_path& path, double doppler, double doppler_cell)
{
    return std::abs(doppler - path.doppler) <
           lobe_cells * doppler_cell + std::abs(path.doppler_rate) / doppler_cell / 2;
}

double residue_rules::cells_between(double delay, double other) const
{
    const reference& pilot = d_filter.pilot();
    return std::abs(std::remainder(other - delay, pilot.period())) / pilot.delay_cell();
}

//! A sidelobe of something stronger in this row that could not be fitted.
bool residue_rules::is_sidelobe(map_cell candidate, const float* row) const
{
    for (int k = 0; k < d_filter.pilot().period(); ++k)
        if (row[k] > candidate.power &&
            row[k] * std::clamp(6 / square(pi * cells_between(k, candidate.column)), 0.03, 0.9) >
                candidate.power)
            return true;
    return false;
}

//! A filter rings on both sides of a path, at the path's Doppler; an echo has one side.
bool residue_rules::is_ringing(map_cell candidate, const float* row, const fitted_path& path) const
{
    const double distance = cells_between(candidate.column, path.delay);
    if (candidate.power >= ringing * path.power() || distance >= 16)
        return false;
    const double mirror = 2 * path.delay - candidate.column;
    double twin = 0;
    for (auto k = std::lround(mirror) - 1; k <= std::lround(mirror) + 1; ++k)
        twin = std::max<double>(twin, row[wrap(k, d_filter.pilot().period())]);

    // The twin may have been taken for an echo already. Close by, a causal filter makes
    // it the stronger of the two.
    const double most = distance < 3 ? ringing * path.power() : 2 * candidate.power;
    for (int i = 0; i < d_fit.size(); ++i)
        if (d_fit[i].power() < most &&
            shares_doppler(path, d_fit[i].doppler, d_filter.doppler_cell()) &&
            cells_between(d_fit[i].delay, mirror) < 0.7)
            twin = std::max(twin, d_fit[i].power());
    return twin > 0.3 * candidate.power;
}

bool residue_rules::is_residue(map_cell candidate, const float* row, bool filtered)
{
    const double doppler = candidate.row * d_filter.doppler_step();
    for (int i = 0; i < d_fit.size(); ++i) {
        const fitted_path& path = d_fit[i];
        if (!shares_doppler(path, doppler, d_filter.doppler_cell()))
            continue;
        const double share = candidate.power / path.power();
        if (share < path.unmodelled || (filtered && is_ringing(candidate, row, path)) ||
            (share < ringing && share < d_ghosts.share_at(candidate.column - path.delay)))
            return true;
        if (filtered && share < ringing && share < d_ghosts.share_anywhere())
            return true;
    }
    return filtered && is_sidelobe(candidate, row);
}

} // namespace gr::tfpilot::dsp
