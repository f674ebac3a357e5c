// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cmath>
#include <cstdint>
#include <optional>
#include <variant>

// What a stream can say between two samples. Each event applies to the sample after it.
namespace gr::tfpilot::dsp {

//! Samples are missing. By default their number is unknown.
struct gap {
    double samples = 0; //!< need not be whole: a USRP resumes on any tick of its master clock
    //! How many samples those that follow may lie from the place that this gives them.
    double uncertainty = INFINITY;
    //! The flowgraph was interrupted, so its blocks have lost their past too.
    bool restart = false;
};

//! A reading of the radio's clock, as in an rx_time tag.
struct timestamp {
    std::int64_t seconds = 0;
    double fraction = 0;
};

//! The frequency to which the radio is tuned, as in an rx_freq tag.
struct tuning {
    double frequency_hz = 0;
};

//! The radio's sample rate, as in an rx_rate tag.
struct sample_rate {
    double samp_rate = 0;
};

//! An earlier run found from the pilot that samples were lost by the interval that begins here.
struct slip {
};

//! The user takes the next steady path as the reference, which then reads this delay.
struct zero_request {
    double cable_delay_s = 0;
};

//! The bench's user changes a gain, the carrier or the emulated channel, at some time from here
//! until `duration_s` later.
struct adjustment {
    double duration_s = 0;
    //! How far the path was moved, if the channel changed. It only tells this step from a slip.
    std::optional<double> delay_step_s;
    double delay_rate_step = 0;
};

using event = std::variant<gap, timestamp, tuning, sample_rate, slip, zero_request, adjustment>;

} // namespace gr::tfpilot::dsp
