// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tfpilot/channel_config.h>
#include <gnuradio/tfpilot/estimator_config.h>

namespace gr::tfpilot {

//! The paper's delay-Doppler grid, and the shape of the pilot on it.
struct grid_geometry {
    int pilot_rows = 23;
    int pilot_columns = 17;
    double doppler_step_hz = 10;
    double delay_step_s = 0.5e-6;
    double max_doppler_hz = 1500;
    double max_delay_s = 50e-6;
    std::optional<double> alpha;   //!< the twist; unset: doppler_step_hz·delay_step_s
    double frame_interval_s = 0.1; //!< the time from one frame to the next
};

enum class power_model : std::uint8_t {
    total, //!< unit power; K is the line of sight over all scatter
    paper  //!< amplitude κ·P(τ), and variance (1 - κ²)·P(τ) in every scatter cell
};

struct grid_channel_config : link_config {
    grid_geometry grid;
    power_model powers = power_model::total;

    template <typename Declare>
    static void for_each_setting(Declare declare)
    {
        link_config::for_each_setting(declare);
        declare(
            &grid_channel_config::powers,
            setting(
                "power_model",
                "",
                "K compares the line of sight with all scatter (total), or with one cell (paper)")
                .one_of({ "total", "paper" })
                .live());
    }
};

struct grid_estimator_config : detection_config {
    grid_geometry grid;
    std::vector<std::complex<float>> pilot; //!< row by row
};

} // namespace gr::tfpilot
