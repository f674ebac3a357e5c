// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/fit/path_search.h"

// Checks on an estimator's settings, shared by repeated pilots and bursts.
namespace gr::tfpilot::dsp {

void validate(const detection_config& config);

//! Throws unless every setting is usable and within the limits.
void validate(const estimator_config& config);

//! The drift that a signal without any shows against a stretched reference.
double stretch_of(const estimator_config& config);

//! The rows that cover the Doppler window.
span doppler_rows(const estimator_config& config);

//! Where the paths of a single frame may be fitted. Its Doppler cells are so wide that an alias may
//! lie in the next one. The margin is for noise.
doppler_range fitted_dopplers(const estimator_config& config, bool with_margin = true);

//! The columns that cover the delay window of a repeated pilot, counted from an origin.
span delay_columns(const estimator_config& config, double origin_s = 0);

//! A second peak of the reference's own ambiguity function, relative to the true one.
using false_peak = found_path;

//! The highest false peak within 4 dB of the true one that fits in the window with it.
//! \param off_doppler whether to leave out those at its own Doppler, which no window avoids
std::optional<false_peak>
find_false_peak(const estimator_config& config, bool burst, bool off_doppler = false);

//! The repeated reference's map of itself, centred, at multiples of the frame rate.
power_map own_ambiguity(const estimator_config& config);

} // namespace gr::tfpilot::dsp
