// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/tone_finder.h"
#include <optional>

namespace gr::tfpilot::dsp {

//! A phase that wanders about its best straight line.
struct wander {
    std::vector<double> turns;   //!< at the centre of each frame
    double doppler_variance = 0; //!< of that line's slope, in (cycles per sample)²
};

/*!
 * Measures a sweeping Doppler, phase noise and phase steps, which would split one path into many.
 *
 * Further paths move a path's amplitude as much as its phase, and so does noise. An oscillator or
 * an acceleration moves only the phase, and that is the test.
 */
class autofocus
{
public:
    static constexpr int least_frames = 8;

    autofocus(int period, int frames) : d_period(period), d_frames(frames) {}

    //! \param gains the strongest path's, in each frame
    //! \param doppler that path's, in cycles per sample
    //! \param coverage the share of each frame that was not blanked
    //! \param noise the variance of each
    //! \return nothing if a straight line, or a sweep that the fit can follow, is all there is
    std::optional<wander> find(const std::vector<cf64>& gains,
                               double doppler,
                               const std::vector<double>& coverage,
                               double noise);

private:
    std::vector<double> straighten(std::vector<cf64>& gains, double noise, double& sharpening);

    int d_period, d_frames;
    tone_finder d_tones;
};

} // namespace gr::tfpilot::dsp
