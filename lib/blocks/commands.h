// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel/line_of_sight.h"
#include <gnuradio/tfpilot/grid_config.h>
#include <pmt/pmt.h>

// Reads commands into settings. A malformed command throws std::invalid_argument.
namespace gr::tfpilot {

//! Setting the delay or Doppler of a moving user stops the user where `now` says. Setting the
//! SNR replaces a noise power. The key `bypass` is no setting, and goes to `bypassed`.
void apply_command(const pmt::pmt_t& command,
                   channel_config& config,
                   const dsp::truth& now,
                   dsp::bypass& bypassed);
void apply_command(const pmt::pmt_t& command, grid_channel_config& config, const dsp::truth& now);

//! Returns whether a map is requested now.
bool apply_command(const pmt::pmt_t& command, estimator_config& config, bool map_requested);
bool apply_command(const pmt::pmt_t& command, grid_estimator_config& config, bool map_requested);

} // namespace gr::tfpilot
