// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/search/floor.h"
#include "ghosts.h"
#include "path_fit.h"

namespace gr::tfpilot::dsp {

//! Doppler cells to each side that a path's main lobe and first sidelobes cover.
constexpr double lobe_cells = 2.5;

//! Whether a Doppler lies in a path's lobes, wherever it has swept.
bool shares_doppler(const fitted_path& path, double doppler, double doppler_cell);

//! Tells paths from what the fitted ones leave behind.
class residue_rules
{
public:
    residue_rules(const path_fit& fit, const twisted_filter& filter)
        : d_fit(fit), d_filter(filter), d_ghosts(filter.pilot())
    {
    }

    //! \param row the cell's whole row, with the fitted paths taken off
    //! \param filtered whether a filter of unknown response may ring
    bool is_residue(map_cell candidate, const float* row, bool filtered);

private:
    double cells_between(double delay, double other) const;
    bool is_sidelobe(map_cell candidate, const float* row) const;
    bool is_ringing(map_cell candidate, const float* row, const fitted_path& path) const;

    const path_fit& d_fit;
    const twisted_filter& d_filter;
    ghosts d_ghosts;
};

} // namespace gr::tfpilot::dsp
