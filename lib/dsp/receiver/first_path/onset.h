// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/fit/observation.h"

namespace gr::tfpilot::dsp {

constexpr double z99 = 2.576;    //!< deviations that hold 99% of a Gaussian
constexpr double path_nats = 12; //!< what a path must gain to be worth its unknowns
constexpr double jitter = 0.1;   //!< cells that a path may lie from where it was fitted
constexpr double look_back = 5;  //!< cells by which scatter may begin before the fitted paths

inline double normal_cdf(double x) { return std::erfc(-x / std::sqrt(2)) / 2; }

//! A fitted path in an observation. Delays are in cells from its centre.
struct row_path {
    double delay, deviation;
    double ridge; //!< the part of the deviation that the Doppler's error causes
    double power;
    bool kept = true; //!< false if the likeliest explanation does without it
};

//! Where the first path lies: the 0.5%, 50% and 99.5% points of its delay.
struct onset {
    double low, median, high;
    double power;
    double evidence;          //!< of the likeliest explanation, in nats over that of noise alone
    double likelihood = 0;    //!< the same on its own, to compare with another `filtered`
    bool has_scatter = false; //!< whether that explanation has any
    double dense = 0;         //!< the share that one path leaves, if scatter alone may explain it
};

/*!
 * Weighs the rival explanations of an observation by their evidence, and mixes their posteriors.
 *
 * The rivals are the fitted paths alone, a first path with dense scatter, and both together.
 * \param paths in the order in which they were found
 * \param earliest the index of the first of them that is sure
 * \param filtered the power that came through an unknown response at this Doppler, at any delay
 * \param lost the share of that power which a notch may have taken, at each of its frequencies
 */
onset find_onset(const observation& seen,
                 double floor,
                 std::vector<row_path>& paths,
                 int earliest,
                 double filtered,
                 const std::vector<double>& lost);

} // namespace gr::tfpilot::dsp
