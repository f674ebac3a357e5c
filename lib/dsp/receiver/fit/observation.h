// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/gauss_rule.h"
#include "dsp/receiver/search/cfar.h"
#include <map>

namespace gr::tfpilot::dsp {

/*!
 * All that a repeated pilot, a burst or a response holds at one Doppler and in a window of delays.
 *
 * A path of gain g, x cells after the centre, gives the values g·weight·exp(−j2π·node·x). Noise
 * stays white, with the map's floor as its power, since the pilot is never divided out.
 */
struct observation {
    const gauss_rule* rule;
    std::vector<cf64> values;
    double centre; //!< in samples
    level outside; //!< the floor, from what no paths in the window could explain

    double energy() const;

    //! The RMS width of what stands over the floor, as a share of the reference's.
    double band_share(double floor) const;

    //! Whether the window holds far more than noise, a tone or another waveform would put there.
    bool stands_out() const;
};

//! Makes observations from the tones that a reference fills.
class observer
{
public:
    //! Of a window, in cells. Scatter that comes later says no more about the first path.
    static constexpr int shortest = 2, length_step = 8, longest = 32;

    explicit observer(const reference& pilot) : d_pilot(pilot) {}

    //! \param frame a path in it is gain·shape, at this Doppler
    //! \param start the window's first delay in samples; its length is in cells
    observation observe(const cf32* frame, double doppler, double start, double length);

    observation
    observe_around(const cf32* frame, double doppler, double delay, int length = longest)
    {
        return observe(frame, doppler, delay - length * d_pilot.delay_cell() / 2, length);
    }

    //! Two tones or fewer fit any delays.
    bool can_tell_paths_apart();

    //! The highest of these columns, without all that the last observation explains.
    map_cell highest_beside(const observation& seen, span columns);

private:
    struct tone {
        int index, bin;
        double power;
    };

    void survey();

    const reference& d_pilot;
    std::vector<tone> d_tones;
    std::vector<double> d_frequencies, d_amplitudes; //!< of each bin of tones, in cycles a cell
    std::map<int, gauss_rule> d_rules;               //!< by the window's length
    buffer<cf32> d_frame, d_matched;
};

} // namespace gr::tfpilot::dsp
