// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tfpilot/limits.h>
#include <gnuradio/tfpilot/setting.h>
#include <complex>
#include <cstdint>
#include <optional>
#include <vector>

namespace gr::tfpilot {

enum class detector_kind : std::uint8_t { los, peak };

//! What the estimators of both domains share.
struct detection_config {
    detector_kind detector = detector_kind::los;
    double pfa = 1e-4;
    std::optional<double> carrier_hz;
    bool publish_map = false;
    double wave_speed_mps = 299792458;

    template <typename Declare>
    static void for_each_setting(Declare declare)
    {
        using self = detection_config;
        declare(&self::detector,
                setting("detector", "", "los reports the earliest path, and peak the strongest")
                    .one_of({ "los", "peak" })
                    .live()
                    .option("--detector"));
        declare(&self::pfa,
                setting("pfa", "", "probability that an estimate detects a path in noise alone")
                    .between(0, 1)
                    .live()
                    .option("--pfa"));
        declare(&self::carrier_hz,
                setting("carrier_hz",
                        "Hz",
                        "carrier frequency, which turns Doppler into velocity and into each path's "
                        "delay rate")
                    .positive()
                    .live());
        declare(&self::publish_map,
                setting("publish_map",
                        "",
                        "publish every delay-Doppler map, rather than only on request")
                    .live()
                    .not_replayed());
        declare(&self::wave_speed_mps,
                setting("wave_speed_mps",
                        "m/s",
                        "propagation speed, from which range and velocity are computed")
                    .positive());
    }
};

struct estimator_config : detection_config {
    std::vector<std::complex<float>> reference; //!< one frame, at any scale
    double samp_rate = 2.5e6;
    int frames = 512;

    double max_doppler_hz = 1500;
    double doppler_center_hz = 0;
    double min_delay_s = 0;
    std::optional<double> max_delay_s;
    int oversample = 0;

    bool refine = true;
    int max_paths = 4;
    double dynamic_range_db = automatic;
    double min_separation = automatic;
    double hidden_echo_db = 6;

    double clock_drift = 0;
    bool remove_dc = false;
    double clip_level = 0;
    int threads = 1;
    int map_size = 2048;

    double max_clock_drift = 300e-6;
    double follow_doppler_hz = 0;
    bool watch_zero = false;
    bool requires_zero = false;

    //! One frame as it arrives over a single path: the reference itself for ideal radios, or a
    //! calibration. Empty if unknown.
    std::vector<std::complex<float>> response;
    double offset_hz = 0;
    //! The signal's true period, if the reference holds it once or several times, stretched to a
    //! whole number of samples. Delays then wrap at it, and the stretch is no part of the drift.
    std::optional<double> period_s;
    //! Unless empty, maps come a second time, as correlated with this inverse of the frame.
    std::vector<std::complex<float>> inverse_reference;
    //! Whether each frame is the inverse FFT of a measured response. No Doppler then acts within a
    //! frame, and there is no interference or drift to take out.
    bool frames_are_responses = false;
    //! Per sample, in white noise. Unless it is given, the floor is measured.
    std::optional<double> noise_power;
    //! Unless empty, a filter for the samples: its positive gains at even steps from 0 Hz to the
    //! sample rate. The reference and the response must have passed it already.
    std::vector<double> tone_gains;
    bool remove_static = false;

    template <typename Declare>
    static void for_each_setting(Declare declare)
    {
        using self = estimator_config;
        detection_config::for_each_setting(declare);
        declare(&self::frames,
                setting("frames", "", "frames in an integration interval, which gives one estimate")
                    .range(1, limits::frames)
                    .live()
                    .option("--frames"));
        declare(&self::max_doppler_hz,
                setting("max_doppler_hz",
                        "Hz",
                        "search this far to either side of the Doppler window's centre")
                    .range_in_rates(0, 0.5)
                    .live()
                    .option("--max-doppler"));
        declare(&self::doppler_center_hz,
                setting("doppler_center_hz", "Hz", "centre of the Doppler window")
                    .range_in_rates(-0.5, 0.5)
                    .live()
                    .option("--doppler-center"));
        declare(&self::min_delay_s,
                setting("min_delay_s", "s", "start of the delay window; may be negative")
                    .live()
                    .option("--min-delay"));
        declare(&self::max_delay_s,
                setting("max_delay_s", "s", "end of the delay window")
                    .by_default("a whole frame")
                    .live()
                    .option("--max-delay"));
        declare(&self::oversample,
                setting("oversample", "", "Doppler bins per resolution cell")
                    .range(0, 16)
                    .by_default("1, or 2 with fewer than 64 frames")
                    .option("--oversample"));
        declare(
            &self::refine,
            setting(
                "refine",
                "",
                "fit the paths between the bins; if off, report the centre of the strongest bin")
                .live());
        declare(&self::max_paths,
                setting("max_paths", "", "largest number of paths that an estimate lists")
                    .range(1, limits::paths)
                    .live()
                    .option("--max-paths"));
        declare(
            &self::dynamic_range_db,
            setting("dynamic_range_db", "dB", "look for paths down to this far below the strongest")
                .range(0, 100)
                .or_automatic()
                .by_default("25, or 60 if calibrated")
                .live()
                .option("--dynamic-range-db"));
        declare(
            &self::min_separation,
            setting("min_separation", "cells", "minimum spacing of two paths, in resolution cells")
                .range(0.25, 100)
                .or_automatic()
                .by_default("as close as the data can resolve")
                .live()
                .option("--min-separation"));
        declare(&self::hidden_echo_db,
                setting("hidden_echo_db",
                        "dB",
                        "the 99% bounds allow for an unresolved echo up to this much stronger than "
                        "the first path")
                    .range(-HUGE_VAL, 40)
                    .live()
                    .option("--hidden-echo-db"));
        declare(&self::clock_drift,
                setting("clock_drift",
                        "s/s",
                        "expected clock drift, as the rate at which the delay changes")
                    .range(-1e-3, 1e-3)
                    .live());
        declare(&self::max_clock_drift,
                setting("max_clock_drift", "s/s", "largest clock drift to search for; 0 for none")
                    .range(0, 1e-3)
                    .live()
                    .option("--max-drift"));
        declare(&self::follow_doppler_hz,
                setting("follow_doppler_hz",
                        "Hz",
                        "once a path is found, search only this far to either side of its Doppler; "
                        "0 turns this off")
                    .range(0, HUGE_VAL));
        declare(
            &self::offset_hz,
            setting("offset_hz",
                    "Hz",
                    "how far below the pilot the radio is tuned; this is not counted as Doppler")
                .range_in_rates(-0.5, 0.5));
        declare(
            &self::watch_zero,
            setting("watch_zero",
                    "",
                    "flag `zero_lost` if samples seem to have been lost without a tag that says so")
                .live()
                .not_replayed());
        declare(&self::requires_zero,
                setting("requires_zero",
                        "",
                        "report no range or velocity until the receiver has been zeroed")
                    .not_replayed());
        declare(&self::remove_dc, setting("remove_dc", "", "remove the receiver's DC offset"));
        declare(&self::remove_static,
                setting("remove_static",
                        "",
                        "remove antenna leakage and all static echoes, to show only what moves")
                    .live()
                    .option("--remove-static"));
        declare(&self::clip_level,
                setting("clip_level",
                        "",
                        "flag an estimate as clipped when I or Q reaches this level; 0 for never")
                    .range(0, 1e30));
        declare(&self::threads,
                setting("threads", "", "threads for the search").range(1, 64).option("--threads"));
        declare(&self::map_size,
                setting("map_size",
                        "",
                        "most rows or columns in a published map; a larger map is reduced, keeping "
                        "its peaks")
                    .range(16, 1 << 14)
                    .not_replayed());
    }
};

} // namespace gr::tfpilot
