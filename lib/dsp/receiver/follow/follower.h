// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "continuity.h"
#include "dsp/stream/events.h"
#include "zero.h"
#include <gnuradio/tfpilot/estimator_config.h>

namespace gr::tfpilot::dsp {

//! Joins estimates from block to block: flags gaps and slips, and keeps the zero.
class follower
{
public:
    follower(double samp_rate, double frame_s)
        : d_frame_s(frame_s), d_continuity(samp_rate, frame_s)
    {
    }

    //! Takes the next steady path as the reference, which then reads this delay.
    void request_zero(double cable_delay_s) { d_wanted_zero = cable_delay_s; }

    const std::optional<zero>& reference() const { return d_zero; }

    //! Samples may have slipped: watches the zero until the path is seen again.
    void doubt() { d_doubted = true; }
    bool has_seen_a_path() const { return d_continuity.has_history(); }

    //! The radio was retuned. A zero holds the delay and the carrier offset of one tuning.
    void leave_carrier() { d_zero_lost = d_zero_lost || d_zero; }

    //! The bench was adjusted at this time of the stream.
    void expect(const adjustment& made, double time_s);

    //! Forgets the last path, as after a change of settings, but not that the zero is lost.
    void retune(double samp_rate, double frame_s);

    //! Flags an estimate, whose own flags include the assembler's, and counts it from the zero.
    //! True if it shows a slip that no radio announced.
    //! \param told_of_slip an earlier run found one here. That only adds the flags, so that this
    //!        run goes on as that one did.
    bool take(estimate& result, const estimator_config& config, bool told_of_slip);

private:
    step check_continuity(estimate& result, const estimator_config& config);

    double d_frame_s;
    continuity d_continuity;
    std::optional<zero> d_zero;
    std::optional<double> d_wanted_zero;
    double d_unsettled_until_s = -HUGE_VAL;
    bool d_zero_lost = false, d_doubted = false;
};

} // namespace gr::tfpilot::dsp
