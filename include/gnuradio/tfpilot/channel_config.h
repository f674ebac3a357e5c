// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tfpilot/limits.h>
#include <gnuradio/tfpilot/setting.h>
#include <complex>
#include <cstdint>
#include <memory>
#include <optional>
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
    delay_track track; //!< unless empty, replaces delay_s and doppler_hz
    double start_time_s = 0;
    double carrier_hz = 8.1e9;
    double k_factor_db = 10;
    double beta = 2e4;
    double snr_db = 0;
    std::uint64_t seed = 0;

    template <typename Declare>
    static void for_each_setting(Declare declare)
    {
        using self = link_config;
        declare(&self::delay_s, setting("delay_s", "s", "delay of a stationary user").live());
        declare(&self::doppler_hz,
                setting("doppler_hz", "Hz", "Doppler of a stationary user").live());
        declare(&self::start_time_s,
                setting("start_time_s", "s", "start time on the route").range(-1e10, 1e10));
        declare(&self::carrier_hz,
                setting("carrier_hz",
                        "Hz",
                        "carrier frequency, which turns the user's motion into Doppler")
                    .positive()
                    .live());
        declare(&self::k_factor_db,
                setting("k_factor_db",
                        "dB",
                        "Rician K-factor; inf for no scatter, -inf for no line of sight")
                    .live());
        declare(&self::beta,
                setting("beta", "1/s", "the scatter's power falls as exp(-beta·delay)")
                    .range(0, 1e15)
                    .live());
        declare(&self::snr_db,
                setting("snr_db", "dB", "SNR per sample; inf for no noise")
                    .range(-200, HUGE_VAL)
                    .live());
        declare(&self::seed,
                setting("seed", "", "random seed for noise and fading").range(0, HUGE_VAL).live());
    }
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
    double signal_power = 1;
    int scatter_taps = 100;
    std::vector<scatter_tap> profile; //!< unless empty, replaces scatter_taps and beta
    double max_doppler_hz = 1500;
    doppler_spectrum spectrum = doppler_spectrum::flat;
    std::vector<echo> echoes;
    int truth_interval = 65536;
    std::shared_ptr<const path_table> paths; //!< if set, replaces the line of sight and scatter
    std::optional<double> noise_power;
    bool lock_step = false;
    //! The K at which the profile's delays hold. At another they are scaled to keep the RMS delay
    //! spread, as in TR 38.901 section 7.7.6. If it is not set, they hold at any K.
    std::optional<double> profile_k_factor_db;
    std::optional<double> output_power;

    template <typename Declare>
    static void for_each_setting(Declare declare)
    {
        using self = channel_config;
        link_config::for_each_setting(declare);
        declare(&self::samp_rate,
                setting("samp_rate", "Hz", "samples per second").positive().live());
        declare(&self::signal_power,
                setting("signal_power", "", "mean power of the input, to which `snr_db` refers")
                    .range(1e-30, 1e12)
                    .or_automatic()
                    .live());
        declare(&self::scatter_taps,
                setting("scatter_taps", "", "taps of the dense profile, one sample apart")
                    .range(1, limits::scatter_taps)
                    .live());
        declare(&self::max_doppler_hz,
                setting("max_doppler_hz", "Hz", "maximum Doppler of the scatter")
                    .range_in_rates(0, 0.5)
                    .live());
        declare(&self::spectrum,
                setting("spectrum", "", "Doppler spectrum of the scatter")
                    .one_of({ "flat", "jakes" })
                    .live());
        declare(&self::echoes,
                setting("echoes",
                        "",
                        "extra paths, each given by its absolute delay, Doppler and complex gain")
                    .live());
        declare(
            &self::truth_interval,
            setting("truth_interval", "", "samples between `truth` messages").range(64, 1 << 30));
        declare(&self::noise_power,
                setting("noise_power", "", "noise power per sample; if given, it replaces `snr_db`")
                    .range(0, 1e30)
                    .live());
        declare(
            &self::lock_step,
            setting("lock_step",
                    "",
                    "answer each input sample at once, which adds a fixed delay to every path"));
        declare(
            &self::output_power,
            setting("output_power", "", "scale the output to this mean power, to fit a DAC's range")
                .range(1e-30, 1e12)
                .live());
    }
};

} // namespace gr::tfpilot
