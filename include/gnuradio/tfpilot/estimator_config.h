// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <cstdint>
#include <optional>
#include <vector>

namespace gr::tfpilot {

enum class detector_kind : std::uint8_t {
    los, //!< the earliest real path
    peak //!< the strongest cell
};

//! What the estimators of both domains share.
struct detection_config {
    detector_kind detector = detector_kind::los;
    double pfa = 1e-4;                 //!< chance of a detection in a block of noise
    std::optional<double> carrier_hz;  //!< gives the estimate a velocity
    bool publish_map = false;          //!< every block's map, rather than on request
    double wave_speed_mps = 299792458; //!< for the range and the velocity
};

//! Leaves a setting to what is known of the radios' response.
constexpr double automatic = -1;

struct estimator_config : detection_config {
    std::vector<std::complex<float>> reference; //!< one frame, at any scale
    double samp_rate = 2.5e6;
    int frames = 512; //!< in one estimate

    double max_doppler_hz = 1500; //!< the search reaches this far from its centre
    double doppler_center_hz = 0;
    double min_delay_s = 0;            //!< may be negative; delays are reported from here
    std::optional<double> max_delay_s; //!< unset: a whole frame
    int oversample = 0;                //!< Doppler rows a cell; 0: 2 under 64 frames, else 1

    bool refine = true; //!< false reports the centre of the strongest cell
    int max_paths = 4;  //!< listed in an estimate
    //! How far under the strongest a path may lie. Automatic: 25, or with a known response 60.
    double dynamic_range_db = automatic;
    //! Delay cells by which a path must be earlier. Automatic: what the data resolves, but 1.25
    //! at one Doppler unless the response is known.
    double min_separation = automatic;

    double clock_drift = 0; //!< the delay rate to expect, in seconds per second
    bool remove_dc = false;
    double clip_level = 0; //!< a real or imaginary part this large is flagged; 0: never
    int threads = 1;
    int map_size = 2048; //!< a longer side of the map is reduced by maximum

    double max_clock_drift = 300e-6; //!< how far from clock_drift to search; 0 undoes only that
    double follow_doppler_hz = 0;    //!< if positive, a window this wide follows the path
    bool watch_zero = false;         //!< a slip that no tag announces sets `zero_lost`
    bool requires_zero = false;      //!< a radio: there is no range or velocity until zeroed

    //! One frame as it arrives over a single path: the reference itself for ideal radios, or a
    //! calibration. Empty if unknown.
    std::vector<std::complex<float>> response;
    double offset_hz = 0; //!< how far under the pilot the radio is tuned; no part of the Doppler
    //! The signal's true period, if the reference holds it once or several times, stretched to a
    //! whole number of samples. Delays then wrap at it, and the stretch is no part of the drift.
    std::optional<double> period_s;
    //! Unless empty, maps come a second time, as correlated with this inverse of the frame.
    std::vector<std::complex<float>> inverse_reference;
};

} // namespace gr::tfpilot
