// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "analogue.h"
#include "dsp/numeric/delay_line.h"

namespace gr::tfpilot::virtual_radio {

//! Everything between the transmitter's samples and the receiver's: no threads, no clock.
class signal_path
{
public:
    //! The transmitted power is measured over this many samples at the start.
    static constexpr std::int64_t calibration = 1 << 15;

    void transmit(const cf32* samples, std::int64_t count, const tuning& tx, const tuning& rx);
    void transmit_silence(std::int64_t count, const tuning& tx, const tuning& rx);
    std::int64_t transmitted() const { return d_transmitted; }

    //! The receiver's clock, in samples, counting those that it dropped.
    std::int64_t received() const { return d_received; }

    //! How much must have been transmitted before `count` more can be received.
    std::int64_t needed(std::int64_t count) const;

    //! The part of a sample by which the receiver's clock is further, after the losses so far.
    double fraction() const { return d_fraction; }

    //! Loses any number of samples, also a part of one.
    void drop(double count, const settings& link, const tuning& tx, const tuning& rx);

    //! The count is a multiple of the kernels' segment.
    void receive(cf32* out, int count, const settings& link, const tuning& tx, const tuning& rx);

private:
    struct ray {
        dsp::interpolator reader;
        double phase = 0;
    };

    double sent_power() const { return d_measured > 0 ? d_energy / double(d_measured) : 1; }
    levels levels_for(const settings& link, const tuning& tx, const tuning& rx) const;
    void control_gain(cf32* samples, int count);

    transmit_chain d_chain;
    oscillators d_oscillators;
    dsp::delay_line d_air;
    std::vector<ray> d_rays;
    dsp::row_sum d_sum;
    std::int64_t d_transmitted = 0, d_received = 0, d_measured = 0, d_oldest_needed = 0;
    double d_energy = 0, d_slip = 0, d_fraction = 0, d_agc_db = 0;
};

} // namespace gr::tfpilot::virtual_radio
