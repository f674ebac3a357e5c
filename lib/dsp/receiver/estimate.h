// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

namespace gr::tfpilot::dsp {

namespace flag {
constexpr unsigned gap = 1, clipped = 2, non_finite = 4, zero_lost = 8, ambiguous = 16;
constexpr unsigned outside_window = 32, misfit = 64, earlier_path = 128, stale_calibration = 256;
} // namespace flag

//! Why an estimate is withheld.
enum class reason : std::uint8_t { below_threshold, silence, non_finite, outside_window, arriving };

struct found_path {
    double delay_s = 0, doppler_hz = 0, power = 0;
    std::optional<double> phase_rad = std::nullopt; //!< at the block's centre
};

//! A delay rate in seconds per second, and its standard deviation.
struct drift {
    double rate = 0, std = 0;
};

//! One block's result, in either domain.
struct estimate {
    std::int64_t index = 0;
    double time_s = 0;
    bool detected = false;
    reason withheld = reason::below_threshold; //!< unless detected
    unsigned flags = 0;
    std::optional<double> snr_db;             //!< the path, or else the best cell, over the floor
    std::optional<double> outside_doppler_hz; //!< of a signal outside the window
    std::optional<bool> zeroed;               //!< unset unless the receiver needs zeroing

    // These hold only when something was detected.
    double delay_s = 0, doppler_hz = 0, delay_std_s = 0, doppler_std_hz = 0;
    std::optional<double> delay_bound_s, doppler_bound_hz; //!< hold the truth 99% of the time
    std::optional<double> first_path_db;                   //!< its share of all received power
    std::vector<found_path> paths;                         //!< only to list, in order of arrival
    std::vector<found_path> leading; //!< the first and the strongest paths, whatever is listed
    std::optional<drift> clock_drift;
    bool steady = true; //!< whether the strongest path lasts through the block without a step

    double floor = 0, threshold = 0; //!< at the strongest path, as powers in the map
    double peak_power = 0;           //!< of a single path fitted to the map's peak
    double noise = 0;                //!< the floor over all delays

    const found_path& strongest() const
    {
        return *std::max_element(leading.begin(), leading.end(), [](const auto& a, const auto& b) {
            return a.power < b.power;
        });
    }

    void withhold(reason why)
    {
        detected = false;
        withheld = why;
        paths = leading = {};
        clock_drift.reset();
        flags &= ~(flag::misfit | flag::earlier_path | flag::ambiguous | flag::stale_calibration);
    }

    void scale_powers(double factor)
    {
        for (double* power : { &floor, &threshold, &peak_power, &noise })
            *power *= factor;
        for (auto* list : { &paths, &leading })
            for (auto& path : *list)
                path.power *= factor;
    }

    //! Calls change(delay_s, doppler_hz) on the estimate and on each of its paths.
    template <typename Change>
    void move(const Change& change)
    {
        change(delay_s, doppler_hz);
        for (auto* list : { &paths, &leading })
            for (auto& path : *list)
                change(path.delay_s, path.doppler_hz);
    }
};

//! |Q|² by Doppler (rows) and delay (columns); the axes give the cells' centres.
struct power_map {
    int rows = 0, columns = 0;
    double doppler_start_hz = 0, doppler_step_hz = 0, delay_start_s = 0, delay_step_s = 0;
    std::vector<float> power;
    std::vector<float> without_sidelobes{}; //!< empty unless asked for
    double noise_cost = 1;                  //!< by which the floor is higher there
    double unit = 1;                        //!< the power that a value of 1 stands for
};

} // namespace gr::tfpilot::dsp
