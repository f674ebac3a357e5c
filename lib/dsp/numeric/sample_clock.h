// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common.h"

namespace gr::tfpilot::dsp {

//! The time of a sample in a stream whose rate may change.
class sample_clock
{
public:
    double rate() const { return d_rate; }
    double at(double index) const { return d_origin_s + (index - d_origin) / d_rate; }

    //! The sample with this index keeps its time.
    void set_rate(double samp_rate, std::int64_t index)
    {
        if (samp_rate == d_rate)
            return;
        d_origin_s = at(double(index));
        d_origin = double(index);
        d_rate = samp_rate;
    }

private:
    double d_rate = 1, d_origin = 0, d_origin_s = 0;
};

} // namespace gr::tfpilot::dsp
