// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/reference.h"

namespace gr::tfpilot::dsp {

/*!
 * Where a compressing amplifier puts copies of the reference.
 *
 * It adds products of three neighbouring chips. For most waveforms those resemble nothing, but
 * those of a shift-register sequence are the sequence itself, shifted far away.
 */
class intermodulation
{
public:
    explicit intermodulation(const reference& pilot) : d_pilot(pilot) {}

    //! The most power, as a share of a path's, that its copy this many samples later may have.
    //! \param known_response if not, products of more chips may lie anywhere
    double share_at(double lag, bool known_response);

private:
    void survey();

    const reference& d_pilot;
    std::vector<float> d_shares; //!< by lag; made when first needed
    double d_anywhere = 0;
};

} // namespace gr::tfpilot::dsp
