// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/common.h"
#include <map>
#include <string>

namespace gr::tfpilot::dsp {

/*!
 * The mean power of the samples that carry signal.
 *
 * Exact zeros carry none. Nor does a segment that is 20 dB weaker than those in which the energy
 * lies, such as the noise between a recording's bursts.
 */
class power_meter
{
public:
    //! Cuts the samples into segments, from the first on.
    void add(const cf32* samples, std::int64_t count);

    //! Zero until there has been a signal.
    double power() const;

    //! Of the samples so far that were not zero.
    std::int64_t count() const { return d_count; }

private:
    struct total {
        double energy = 0, samples = 0;
    };

    std::map<int, total> d_by_octave; //!< of a segment's power
    std::int64_t d_count = 0;
};

//! A warning if this power is far from the 1 that signal_power has by default, or else "".
std::string power_warning(double measured);

} // namespace gr::tfpilot::dsp
