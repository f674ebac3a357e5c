// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "events.h"
#include <gnuradio/tfpilot/estimator_config.h>
#include <optional>
#include <string>

namespace gr::tfpilot::dsp {

//! What one event did to a timeline.
struct change {
    std::int64_t lost = 0; //!< whole samples
    bool breaks = false;   //!< the samples that follow do not continue those before
    bool unknown = false;  //!< nothing says how many were lost, but `lost` is the best guess
    bool restart = false;  //!< see gap; so is a loss before the first sample
    bool retuned = false;  //!< there is a new carrier, or a first one
    bool blurs = false;    //!< the timeline's uncertainty has grown
    bool opening = false;  //!< it tells how the stream began, and holds from its first sample
    bool timed = false;    //!< the time is one that does not follow from the earlier events
    std::string warning;   //!< for the user, unless empty
};

/*!
 * Where a stream's next sample lies in time and in frequency, from all its events so far.
 *
 * The receivers, the recorder and the player each keep one, so an event means the same to all.
 */
class timeline
{
public:
    //! \param offset_hz how far under the carrier the radio is tuned
    explicit timeline(double samp_rate,
                      std::optional<double> carrier_hz = std::nullopt,
                      double offset_hz = 0);
    explicit timeline(const estimator_config& config);

    //! Takes new settings from the next sample on.
    void configure(const estimator_config& config);

    void advance(std::int64_t count);
    change take(const event& what);

    //! The next sample's index, counting those that were lost.
    std::int64_t position() const { return d_position; }

    //! The part of a sample by which the next samples lie after their indices.
    double fraction() const { return d_fraction; }

    //! In samples: the largest of any gap whose length was known.
    double uncertainty() const { return d_uncertainty; }

    //! The next sample's, unless no timestamp has come since the last gap of unknown length.
    std::optional<timestamp> time() const;

    std::optional<double> carrier_hz() const { return d_carrier_hz; }

    //! The settings with the present carrier, and without a calibration for another.
    estimator_config tuned(estimator_config config) const;

private:
    struct anchor {
        timestamp time;
        std::int64_t position;
        double fraction;
    };

    change apply(const gap& missing);
    change apply(const timestamp& now);
    change apply(const tuning& radio);
    change apply(const sample_rate& radio);
    change apply(const slip& /*seen*/) { return {}; }
    change apply(const zero_request& /*zero*/) { return {}; }
    change apply(const adjustment& /*made*/) { return {}; }
    double least_step() const;
    double samples_since(const anchor& from) const;
    bool has_left_first_carrier() const;

    double d_samp_rate, d_offset_hz;
    std::optional<double> d_given_hz, d_carrier_hz, d_first_carrier_hz;
    std::optional<double> d_tuning_hz, d_carrier_over_tuning_hz, d_stated_rate;
    std::optional<anchor> d_anchor;
    std::int64_t d_position = 0;
    double d_exact_fraction = 0, d_fraction = 0, d_uncertainty = 0;
    bool d_begun = false, d_after_gap = false, d_time_lost = false, d_calibrated = false;
    bool d_opening = true, d_told = false;
};

} // namespace gr::tfpilot::dsp
