// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common.h"

namespace gr::tfpilot::dsp {

/*!
 * A few nodes that stand for many points, in every signal amplitude·exp(j2π·point·x) with a small
 * x.
 *
 * They are the Gauss quadrature of the measure amplitude², found by Lanczos's iteration. Such a
 * signal is reduced to weight·exp(j2π·node·x) by an orthonormal basis, so noise stays white.
 */
class gauss_rule
{
public:
    //! There are fewer than `count` nodes if there are fewer points.
    gauss_rule(const std::vector<double>& points, const std::vector<double>& amplitudes, int count);

    int size() const { return int(d_nodes.size()); }
    const std::vector<double>& nodes() const { return d_nodes; }
    const std::vector<double>& weights() const { return d_weights; }

    //! From values at the points to values at the nodes, and back.
    std::vector<cf64> reduce(const std::vector<cf64>& values) const;
    std::vector<cf64> expand(const std::vector<cf64>& values) const;

private:
    int d_points;
    std::vector<double> d_nodes, d_weights, d_basis;
};

} // namespace gr::tfpilot::dsp
