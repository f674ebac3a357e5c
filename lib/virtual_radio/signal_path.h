// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/delay_line.h"
#include "dsp/numeric/vector_ops.h"
#include "settings.h"

namespace gr::tfpilot::virtual_radio {

using dsp::cf32;

//! What a user sets on one side of the radio.
struct tuning {
    double samp_rate = 1e6, frequency_hz = 1e9, gain_db = 0, bandwidth_hz = 0;
};

//! Everything between the transmitter's samples and the receiver's: no threads, no clock.
class signal_path
{
public:
    //! The transmitted power is measured over this many samples at the start.
    static constexpr std::int64_t calibration = 1 << 15;

    void transmit(const cf32* samples, std::int64_t count);
    void transmit_silence(std::int64_t count) { d_air.push_zeros(count); }
    std::int64_t transmitted() const { return d_air.end(); }

    //! The receiver's clock, in samples, counting those that it dropped.
    std::int64_t received() const { return d_received; }

    //! How much must have been transmitted before `count` more can be received.
    std::int64_t needed(std::int64_t count) const;

    void drop(std::int64_t count, const settings& link);

    //! The count is a multiple of the kernels' segment.
    void receive(cf32* out, int count, const settings& link, const tuning& tx, const tuning& rx);

private:
    struct ray {
        dsp::interpolator reader;
        double phase = 0;
    };

    dsp::delay_line d_air;
    std::vector<ray> d_rays;
    dsp::row_sum d_sum;
    std::int64_t d_received = 0, d_measured = 0;
    double d_energy = 0, d_slip = 0;
};

} // namespace gr::tfpilot::virtual_radio
