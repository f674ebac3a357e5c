// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/estimate.h"
#include "dsp/receiver/fit/path_fit.h"

namespace gr::tfpilot::dsp {

/*!
 * Reads one path piece by piece through the block, to see what a constant path leaves out.
 *
 * Paths that may only describe this one's changes, those close to it in both delay and Doppler,
 * stay in the reading. All others are taken off.
 */
class phase_history
{
public:
    //! \param floor the noise at the path, as a power in the map
    phase_history(const cf32* block,
                  const twisted_filter& filter,
                  const path_fit& fit,
                  const fitted_path& path,
                  double floor);

    //! The delay rate that is left in the block.
    std::optional<drift> delay_rate() const;

    //! Fading is smooth, while a gap or a slip is a step in amplitude or in delay.
    //! \param from the sample of the block at which to begin
    bool steady(double from) const { return !amplitude_steps(from) && !delay_steps(); }

    bool delay_steps() const;

    //! The path's gain in each frame, Doppler included.
    const std::vector<cf64>& gains() const { return d_gains; }
    double noise_per_sample() const { return d_noise; }

private:
    struct piece {
        double time = 0, energy = 0, slope_energy = 0;
        cf64 along = 0, across = 0; //!< the samples on the path's shape, and on its slope

        double amplitude() const { return std::abs(along) / energy; }

        //! The delay less the path's, in samples, and the Fisher information on it times the noise.
        double delay() const { return (across / along).real() * energy / slope_energy; }
        double weight() const { return 2 * std::norm(along / energy) * slope_energy; }
    };
    struct line {
        double slope, moment, misfit;
    };

    line fit_line() const;
    bool amplitude_steps(double from) const;

    std::vector<piece> d_pieces;
    double d_noise, d_cell;
    std::vector<cf64> d_gains;
};

} // namespace gr::tfpilot::dsp
