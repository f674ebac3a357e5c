// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/fit/path_search.h"

namespace gr::tfpilot::dsp {

/*!
 * Chooses the first path among those fitted, and says how far to trust it.
 *
 * Fills the estimate's values, deviations, bounds, paths, and the flags `misfit` and
 * `earlier_path`. Returns the first path's index in the fit.
 * \param wander_variance what a wandering phase adds to that of the Doppler
 */
int select_first_path(path_search& search,
                      const estimator_config& config,
                      double wander_variance,
                      estimate& result);

} // namespace gr::tfpilot::dsp
