// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/receiver.h"

namespace gr::tfpilot::dsp {

/*!
 * Notices a pilot that comes at another period than the receiver was given.
 *
 * The receiver then sums pilots that do not belong together, and finds a sharp peak in a wrong
 * place. This looks for the single pilots, so each must stand 11 dB over the noise by itself.
 */
class period_check
{
public:
    //! Flags the receiver's latest estimate as a misfit if the period is wrong. Returns a warning
    //! when it has found a new period, or else "".
    std::string apply(receiver& source, estimate& result);

private:
    std::size_t d_given = 0;
    std::optional<int> d_found;
    double d_checked_snr_db = NAN, d_credit = 0;
};

} // namespace gr::tfpilot::dsp
