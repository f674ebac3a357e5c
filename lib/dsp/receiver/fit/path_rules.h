// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tfpilot/estimator_config.h>

namespace gr::tfpilot::dsp {

//! What counts as a path of its own. A radio's filter looks exactly like close paths, some of
//! them early, so without its response the search stays away from strong paths.
struct path_rules {
    path_rules() = default;

    //! \param gains by which a loud band was weighted down, which spoils any known response
    //! \param gain by which it was amplified
    path_rules(const estimator_config& config,
               const std::vector<double>& gains,
               bool is_stale,
               double gain)
        : known_response(!config.response.empty() && gains.empty() && !is_stale),
          band_gains(gains),
          floor(config.noise_power.value_or(0) * gain * gain / config.frames /
                double(config.reference.size())),
          separation_is_given(config.min_separation != automatic),
          separation(separation_is_given ? config.min_separation
                     : known_response    ? 0.02
                                         : guard),
          range_db(config.dynamic_range_db != automatic ? config.dynamic_range_db
                   : known_response                     ? 60
                                                        : 25)
    {
    }

    //! In cells. At 1, Chebyshev and elliptic filters split one path in two.
    static constexpr double guard = 1.25;

    //! Whether paths within a cell are told apart.
    bool resolves() const { return known_response && separation < 1; }

    bool known_response = false;
    std::vector<double> band_gains;
    double floor = 0; //!< the map's, if the noise's power is given
    bool separation_is_given = false;
    double separation = guard; //!< delay cells between two paths at one Doppler
    double range_db = 0;       //!< under the strongest path
};

} // namespace gr::tfpilot::dsp
