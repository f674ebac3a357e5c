// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/estimate.h"

namespace gr::tfpilot::dsp {

/*!
 * The reference path as a line in time, since two clocks make its delay drift.
 *
 * Its slope improves for two seconds, as long as the path stays as it was.
 */
class zero
{
public:
    zero(const estimate& result, drift rate, double cable_delay_s, double frame_s);

    //! The delay, within the frame, that reads as none at this time.
    double origin_s(double time_s) const;
    double doppler_hz() const { return d_doppler_hz; }

    //! Adds the error of the zero itself, which between two clocks grows with its age.
    void widen_bounds(estimate& result, double carrier_hz) const;

    void refine(const estimate& result);
    void stop_settling() { d_settling = false; }

private:
    bool has_two_clocks() const;
    double delay_at(double time_s) const;

    double d_time_s, d_delay_s, d_doppler_hz, d_cable_delay_s, d_frame_s;
    double d_delay_std_s, d_doppler_std_hz; //!< of one estimate
    drift d_drift;
    bool d_settling = true;

    // A running regression of delay on age.
    double d_count = 1, d_mean_age_s = 0, d_mean_delay_s, d_moment = 0, d_product = 0;
};

} // namespace gr::tfpilot::dsp
