// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel/line_of_sight.h"
#include "dsp/receiver/estimate.h"
#include <gnuradio/tfpilot/estimator_config.h>
#include <pmt/pmt.h>
#include <string>

// The one place where results get their message keys.
namespace gr::tfpilot {

pmt::pmt_t estimate_message(const dsp::estimate& result, const detection_config& config);

//! A PDU: the axes and levels, and the powers row by row.
pmt::pmt_t map_message(const dsp::power_map& map, const dsp::estimate& result);

//! A vector for each of the keys delay_s, doppler_hz and gain.
pmt::pmt_t paths_message(const std::vector<echo>& paths);

pmt::pmt_t truth_message(const dsp::truth& truth);

//! Where a signal outside the window is, and which settings reach it.
std::string outside_text(double doppler_hz);

//! A sentence about a false peak, or nothing.
std::string ambiguity_text(const std::optional<dsp::found_path>& peak);

} // namespace gr::tfpilot
