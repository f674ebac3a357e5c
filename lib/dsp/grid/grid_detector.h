// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/common.h"
#include <gnuradio/tfpilot/estimator_config.h>

namespace gr::tfpilot::dsp {

struct grid_cell {
    int row = 0, column = 0;
    double power = 0;
};

struct grid_decision {
    grid_cell peak; //!< the paper's rule, its equation (18)
    grid_cell los;
    bool onset_seen = false;
    std::vector<double> column_means;
};

/*!
 * Chooses the line of sight in a grid map, knowing only the pilot.
 *
 * No scatter arrives before the line of sight, so the columns' mean powers step up there.
 * The step is fitted as an exponential profile, blurred by the pilot's sidelobes, over noise.
 */
class grid_detector
{
public:
    //! \param blur a path's energy in the columns around its own, which is the middle one
    explicit grid_detector(std::vector<double> blur);

    grid_decision decide(const float* power, int rows, int columns, detector_kind kind) const;

private:
    struct onset_fit {
        double misfit;
        double level; //!< the model's mean power in the onset's column
    };

    std::vector<onset_fit> fit_onsets(const std::vector<double>& means, double& flat_misfit) const;

    std::vector<double> d_blur;
};

} // namespace gr::tfpilot::dsp
