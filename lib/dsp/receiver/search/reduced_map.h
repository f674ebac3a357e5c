// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/estimate.h"
#include "twisted_filter.h"

// A map for people to see: no side longer than `size`, with cells merged by maximum.
namespace gr::tfpilot::dsp {

//! The axes, and zeros.
power_map
blank_map(const twisted_filter& filter, span rows, span columns, double samp_rate, int size);

//! Fills a blank map from the block that the filter holds, with no path taken off.
void fill_map(twisted_filter& filter, span rows, span columns, int size, power_map& map);

} // namespace gr::tfpilot::dsp
