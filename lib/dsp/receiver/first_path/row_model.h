// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/cholesky.h"
#include "onset.h"
#include <Eigen/Core>

// What the rival explanations of one observation share. Delays are in cells from its centre, and
// powers in floors. An evidence is the logarithm of a likelihood over that of noise alone, averaged
// over the priors of what is unknown.
namespace gr::tfpilot::dsp {

//! Of a posterior in delay. Real scatter is neither Gaussian nor exponential, and among close paths
//! their number is itself a guess.
constexpr double widening = 1.3;

//! h = weights·H(frequency) + white noise of power 1
struct row_model {
    Eigen::VectorXcd h;
    Eigen::VectorXd frequency, weights;
    Eigen::MatrixXcd ripple; //!< what an unknown response adds, times real unknowns of variance ½

    double energy() const { return std::max(h.squaredNorm() - double(h.size()), 1.0); }

    //! The turn that a delay gives each frequency.
    Eigen::VectorXcd turned(double delay) const
    {
        return frequency.unaryExpr([&](double f) { return std::polar(1.0, -2 * pi * f * delay); });
    }
    Eigen::VectorXcd path(double delay) const { return weights.cwiseProduct(turned(delay)); }
};

struct steady_path {
    double delay;
    cf64 gain;
};

//! An explanation, and the first path by it.
struct rival {
    double evidence = -HUGE_VAL;
    double low = 0, median = 0, high = 0; //!< the 0.5%, 50% and 99.5% points of its delay
    double power = 0;

    bool operator<(const rival& other) const { return evidence < other.evidence; }
};

//! The prior of a later path. Its excess delay is uniform in its logarithm from 0.05 to 50 cells,
//! and so is its power over 50 dB, which gives e/ln(10⁵) times the likelihood at the best power.
inline double log_path_prior(double excess)
{
    return 1 - std::log(std::log(1e5) * std::log(1e3) * (std::abs(excess) + 0.05));
}

//! By least squares, with the energy received as each gain's prior, so that no pair cancels wildly.
std::vector<steady_path> with_gains(const row_model& row, const std::vector<row_path>& paths);

//! The one path that matches best, at any delay among those of the fitted paths.
row_path lone_path(const row_model& row, const std::vector<row_path>& fitted);

//! Without scatter: exact in the gains, and by Laplace's approximation in the delays. Paths are
//! dropped, the weakest first, where that raises the evidence.
rival paths_rival(const row_model& row, std::vector<row_path>& paths, int earliest);

//! The covariance of noise and of scatter that begins at delay 0.
struct scatter_covariance {
    cholesky<cf64> factor;
    std::vector<cf64> first; //!< a path at delay 0, whitened
    double log_determinant = 0;
};

//! Indices of the scatter's decay, power and slow share.
using scatter_profile = std::array<int, 3>;

//! Those that one row's rivals have factored so far.
using scatter_covariances = std::map<scatter_profile, scatter_covariance>;

/*!
 * A first path with dense scatter that begins at it, and the first few of some later paths.
 *
 *     h ~ CN(0, C),  C = I + p·a(τ)a(τ)ᴴ + P·D(τ)·R·D(τ)ᴴ + Σ LLᴴ
 *
 * τ is the onset and p the first path's power. R is the covariance of scatter of power 1 that
 * begins at delay 0, and D(τ) delays it. The columns L belong to the later paths and the ripple.
 * \param onsets where to look first, in ascending order
 * \param likely the onsets at which the scatter's power and decay are chosen
 */
rival scatter_rival(const row_model& row,
                    scatter_covariances& known,
                    const std::vector<double>& onsets,
                    const std::vector<double>& likely,
                    const std::vector<steady_path>& later);

} // namespace gr::tfpilot::dsp
