// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

namespace gr::tfpilot::dsp {

namespace flag {
constexpr unsigned gap = 1, clipped = 2, non_finite = 4, zero_lost = 8, ambiguous = 16;
} // namespace flag

struct found_path {
    double delay_s, doppler_hz, power;
};

//! One block's result, in either domain.
struct estimate {
    std::int64_t index = 0;
    double time_s = 0;
    bool detected = false;
    unsigned flags = 0;
    std::optional<double> snr_db; //!< the path, or else the best cell, over the floor

    // These hold only when something was detected.
    double delay_s = 0, doppler_hz = 0, delay_std_s = 0, doppler_std_hz = 0;
    std::vector<found_path> paths; //!< in order of arrival
    std::vector<double> envelope;  //!< the strongest path's amplitude through the block

    double floor = 0, threshold = 0; //!< at the strongest path, as powers in the map
    double noise = 0;                //!< the floor over all delays
};

//! |Q|² by Doppler (rows) and delay (columns); the axes give the cells' centres.
struct power_map {
    int rows = 0, columns = 0;
    double doppler_start_hz = 0, doppler_step_hz = 0, delay_start_s = 0, delay_step_s = 0;
    std::vector<float> power;
};

} // namespace gr::tfpilot::dsp
