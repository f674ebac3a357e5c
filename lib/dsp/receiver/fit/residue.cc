// SPDX-License-Identifier: GPL-3.0-or-later
#include "residue.h"
#include <algorithm>

namespace gr::tfpilot::dsp {
namespace {

constexpr double ringing = 0.1; // a filter's ringing stays under this share of the path

struct residue_rules {
    map_cell candidate;
    const float* row;
    const path_fit& fit;
    int period;
    double delay_cell, doppler_cell;

    double cells_between(double delay, double other) const
    {
        return std::abs(std::remainder(other - delay, period)) / delay_cell;
    }

    //! Whether a Doppler lies in a path's lobes, wherever it has swept.
    bool shares_doppler(const fitted_path& path, double doppler) const
    {
        return std::abs(doppler - path.doppler) <
               lobe_cells * doppler_cell + std::abs(path.doppler_rate) / doppler_cell / 2;
    }

    //! A sidelobe of something stronger in this row that could not be fitted.
    bool is_sidelobe() const
    {
        for (int k = 0; k < period; ++k)
            if (row[k] > candidate.power &&
                row[k] *
                        std::clamp(6 / square(pi * cells_between(k, candidate.column)), 0.03, 0.9) >
                    candidate.power)
                return true;
        return false;
    }

    //! A filter rings on both sides of a path, at the path's Doppler; an echo has one side.
    bool is_ringing_of(const fitted_path& path) const
    {
        const double distance = cells_between(candidate.column, path.delay);
        if (candidate.power >= ringing * path.power() || distance >= 16)
            return false;
        const double mirror = 2 * path.delay - candidate.column;
        double twin = 0;
        for (auto k = std::lround(mirror) - 1; k <= std::lround(mirror) + 1; ++k)
            twin = std::max<double>(twin, row[wrap(k, period)]);

        // The twin may have been taken for an echo already. Close by, a causal filter makes
        // it the stronger of the two.
        const double most = distance < 3 ? ringing * path.power() : 2 * candidate.power;
        for (int i = 0; i < fit.size(); ++i)
            if (fit[i].power() < most && shares_doppler(path, fit[i].doppler) &&
                cells_between(fit[i].delay, mirror) < 0.7)
                twin = std::max(twin, fit[i].power());
        return twin > 0.3 * candidate.power;
    }
};

} // namespace

bool is_residue(map_cell candidate,
                const float* row,
                const path_fit& fit,
                const twisted_filter& filter)
{
    const reference& pilot = filter.pilot();
    const residue_rules rules{
        candidate, row, fit, pilot.period(), pilot.delay_cell(), filter.doppler_cell()
    };
    for (int i = 0; i < fit.size(); ++i)
        if (rules.shares_doppler(fit[i], candidate.row * filter.doppler_step()) &&
            (candidate.power < fit[i].unmodelled * fit[i].power() || rules.is_ringing_of(fit[i])))
            return true;
    return rules.is_sidelobe();
}

} // namespace gr::tfpilot::dsp
