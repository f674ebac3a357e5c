// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "path_fit.h"

namespace gr::tfpilot::dsp {

struct map_cell {
    int row, column;
    double power;
};

//! Doppler cells to each side that a path's main lobe and first sidelobes cover.
constexpr double lobe_cells = 2.5;

/*!
 * Whether a cell is better explained as what the fitted paths left behind than as a path.
 * \param row the cell's whole row, with those paths taken off
 */
bool is_residue(map_cell candidate,
                const float* row,
                const path_fit& fit,
                const twisted_filter& filter);

} // namespace gr::tfpilot::dsp
