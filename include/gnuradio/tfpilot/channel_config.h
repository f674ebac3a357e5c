// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>
#include <memory>
#include <vector>

namespace gr::tfpilot {

//! The line of sight's delay at given times, joined by cubics. Beyond its ends the user
//! stands still, unless the table repeats.
struct delay_track {
    std::vector<double> time_s;
    std::vector<double> delay_s;
    std::vector<double> delay_rate; //!< seconds a second
    bool repeats = false;
};

//! What the channels of both domains share: the line of sight and the powers.
struct link_config {
    double delay_s = 0;
    double doppler_hz = 0;
    delay_track track;         //!< unless empty, replaces delay_s and doppler_hz
    double start_time_s = 0;   //!< where on the track the stream begins
    double carrier_hz = 8.1e9; //!< turns the track's delay rate into Doppler
    double k_factor_db = 10;   //!< +inf: no scatter; -inf: no line of sight
    double beta = 2e4;         //!< the scatter's power falls as exp(-beta·delay), in 1/s
    double snr_db = 0;         //!< +inf: no noise
    std::uint64_t seed = 0;
};

//! A discrete path beside the line of sight, with its own whole delay and Doppler.
struct echo {
    double delay_s = 0;
    double doppler_hz = 0;
    std::complex<double> gain = 0; //!< the line of sight and scatter have power 1 together
};

struct scatter_tap {
    double delay_s = 0; //!< after the line of sight
    double power = 0;   //!< only the ratios between taps count
};

//! A path at its row's time. Its phase runs on at its Doppler, and its delay at its rate.
struct listed_path {
    double delay_s = 0, delay_rate = 0, doppler_hz = 0;
    std::complex<double> gain = 0;
};

//! The paths that hold from one time until the next row's.
struct path_row {
    double time_s = 0;
    double power = 1;       //!< from which the noise is set
    int line_of_sight = -1; //!< the path that the truth tells of, if any
    std::vector<listed_path> paths;
};

//! A measured or traced channel. It begins at time 0, and repeats after `duration_s`.
struct path_table {
    std::vector<path_row> rows;
    double duration_s = 0;
    bool interpolated = false; //!< evenly spaced rows of the same taps, whose gains are joined
};

enum class doppler_spectrum : std::uint8_t { flat, jakes };

struct channel_config : link_config {
    double samp_rate = 2.5e6;
    double signal_power = 1;          //!< the input's mean power, from which the noise is set
    int scatter_taps = 100;           //!< one sample apart, from the line of sight on
    std::vector<scatter_tap> profile; //!< unless empty, replaces scatter_taps and beta
    double max_doppler_hz = 1500;     //!< of the scatter
    doppler_spectrum spectrum = doppler_spectrum::flat;
    std::vector<echo> echoes;
    int truth_interval = 65536;              //!< samples between truth messages
    std::shared_ptr<const path_table> paths; //!< if set, replaces the line of sight and scatter
};

} // namespace gr::tfpilot
