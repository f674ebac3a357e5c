// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fft.h"
#include <map>

namespace gr::tfpilot::dsp {

//! Finds the top of a series' periodogram, between the bins of its FFT.
class tone_finder
{
public:
    struct tone {
        double frequency; //!< in turns per value
        double power;     //!< of the series' sum, once that frequency is taken off
    };

    tone strongest(const std::vector<cf64>& series);

private:
    std::map<int, fft> d_ffts; //!< by length
    buffer<cf32> d_padded, d_spectrum;
};

} // namespace gr::tfpilot::dsp
