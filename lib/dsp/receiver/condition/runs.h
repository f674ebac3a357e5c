// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/common.h"

namespace gr::tfpilot::dsp {

//! Steps of this share fall in step with no period.
constexpr double golden = 0.6180339887;

//! Samples from `first` to before `end`.
struct run {
    int first, end;

    int size() const { return end - first; }
};

//! The stretches between the zeros that stand for a gap, or for what lies beyond a file.
std::vector<run> heard_runs(const cf32* x, int length);

/*!
 * Bursts of interference in a block of a repeated pilot: stretches that are far louder than most,
 * and that neither the frames beside them nor those further off share.
 */
std::vector<run> loud_runs(const cf32* x, int period, int frames);

} // namespace gr::tfpilot::dsp
