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
                setting("detector", "", "report the earliest path, or the strongest")
                    .one_of({ "los", "peak" })
                    .live()
                    .option("--detector"));
        declare(
            &self::pfa,
            setting("pfa", "", "false alarms per estimate").between(0, 1).live().option("--pfa"));
        declare(&self::carrier_hz,
                setting("carrier_hz", "Hz", "gives the velocity, and the drift among close paths")
                    .positive()
                    .live());
        declare(&self::publish_map,
                setting("publish_map", "", "publish every map, rather than on request")
                    .live()
                    .not_replayed());
        declare(&self::wave_speed_mps,
                setting("wave_speed_mps", "m/s", "gives the range and the velocity").positive());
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
                setting("frames", "", "frames per estimate")
                    .range(1, limits::frames)
                    .live()
                    .option("--frames"));
        declare(&self::max_doppler_hz,
                setting("max_doppler_hz", "Hz", "half-width of the Doppler window")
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
                setting("oversample", "", "Doppler bins per cell")
                    .range(0, 16)
                    .by_default("1, or 2 under 64 frames")
                    .option("--oversample"));
        declare(
            &self::refine,
            setting("refine", "", "fit the paths, rather than report the strongest bin's centre")
                .live());
        declare(&self::max_paths,
                setting("max_paths", "", "paths listed per estimate")
                    .range(1, limits::paths)
                    .live()
                    .option("--max-paths"));
        declare(&self::dynamic_range_db,
                setting("dynamic_range_db", "dB", "search this far under the strongest path")
                    .range(0, 100)
                    .or_automatic()
                    .by_default("25, or 60 if calibrated")
                    .live()
                    .option("--dynamic-range-db"));
        declare(&self::min_separation,
                setting("min_separation", "cells", "minimum spacing of two paths")
                    .range(0.25, 100)
                    .or_automatic()
                    .by_default("what the data resolves")
                    .live()
                    .option("--min-separation"));
        declare(&self::hidden_echo_db,
                setting("hidden_echo_db", "dB", "strongest unseen echo that the bounds allow for")
                    .range(-HUGE_VAL, 40)
                    .live()
                    .option("--hidden-echo-db"));
        declare(
            &self::clock_drift,
            setting("clock_drift", "s/s", "the delay rate to expect").range(-1e-3, 1e-3).live());
        declare(&self::max_clock_drift,
                setting("max_clock_drift", "s/s", "largest clock drift to search for; 0 for none")
                    .range(0, 1e-3)
                    .live()
                    .option("--max-drift"));
        declare(
            &self::follow_doppler_hz,
            setting("follow_doppler_hz", "Hz", "a window this wide follows the path; 0 for none")
                .range(0, HUGE_VAL));
        declare(&self::offset_hz,
                setting("offset_hz", "Hz", "how far under the pilot the radio is tuned; no Doppler")
                    .range_in_rates(-0.5, 0.5));
        declare(&self::watch_zero,
                setting("watch_zero", "", "a slip that no tag announces sets `zero_lost`")
                    .live()
                    .not_replayed());
        declare(
            &self::requires_zero,
            setting("requires_zero", "", "give no range or velocity until zeroed").not_replayed());
        declare(&self::remove_dc, setting("remove_dc", "", "take out the receiver's DC offset"));
        declare(&self::remove_static,
                setting("remove_static", "", "take out the leakage and all still echoes")
                    .live()
                    .option("--remove-static"));
        declare(&self::clip_level,
                setting("clip_level", "", "flag a real or imaginary part this large; 0 for never")
                    .range(0, 1e30));
        declare(&self::threads,
                setting("threads", "", "threads for the search").range(1, 64).option("--threads"));
        declare(&self::map_size,
                setting("map_size", "", "a longer side of a map is reduced by maximum")
                    .range(16, 1 << 14)
                    .not_replayed());
    }
};

} // namespace gr::tfpilot
