// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/sync_block.h>
#include <gnuradio/tfpilot/api.h>

namespace gr::tfpilot {

//! Repeats one frame, with a `frame_start` tag that holds the frame's number.
class TFPILOT_API pilot_source : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<pilot_source>;

    /*!
     * \param frame a waveform, or the cells of a grid pilot row by row
     * \param count frames to send; 0 never stops
     * \param peak  the largest magnitude sent; 0 leaves the frame as it is
     */
    static sptr make(const std::vector<gr_complex>& frame, std::int64_t count = 0, double peak = 0);

    //! From the next frame on. Frames stay aligned to the stream's first sample.
    virtual void set_frame(const std::vector<gr_complex>& frame) = 0;
    virtual void set_peak(double peak) = 0;

    //! The mean power of what is sent, for a channel's signal_power.
    virtual double power() const = 0;
};

} // namespace gr::tfpilot
