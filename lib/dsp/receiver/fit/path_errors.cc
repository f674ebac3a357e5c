// SPDX-License-Identifier: GPL-3.0-or-later
// The part of path_fit that says how far to trust a fitted path.
#include "path_fit.h"
#include <numeric>

namespace gr::tfpilot::dsp {

std::vector<double> path_fit::whitened(int index, unknown what) const
{
    std::vector<double> pick(d_columns.size());
    for (std::size_t i = 0; i < pick.size(); ++i)
        pick[i] = d_columns[i].what == what && d_columns[i].path == index ? 1 : 0;
    d_factor.whiten(pick);
    return pick;
}

double path_fit::variance(int index, unknown what) const
{
    const std::vector<double> pick = whitened(index, what);
    return std::inner_product(pick.begin(), pick.end(), pick.begin(), 0.0) / 2;
}

double path_fit::delay_variance(int index) const { return variance(index, unknown::delay); }
double path_fit::doppler_variance(int index) const { return variance(index, unknown::doppler); }

std::vector<std::vector<double>> path_fit::lead_variances() const
{
    std::vector<std::vector<double>> delays, variances(size(), std::vector<double>(size()));
    for (int i = 0; i < size(); ++i) {
        delays.push_back(whitened(i, unknown::delay));
        for (int k = 0; k < i; ++k)
            for (std::size_t n = 0; n < d_columns.size(); ++n)
                variances[k][i] = variances[i][k] += square(delays[i][n] - delays[k][n]) / 2;
    }
    return variances;
}

//! The covariances of a path's gain, delay and Doppler with that Doppler, were it the only path.
std::vector<double> path_fit::alone(int index) const
{
    const auto first = int(std::find_if(d_columns.begin(),
                                        d_columns.end(),
                                        [&](const column& c) { return c.path == index; }) -
                           d_columns.begin());
    constexpr int count = 4; // the gain's two parts, the delay and the Doppler
    cholesky<double> own;
    own.reset(count);
    for (int i = 0; i < count; ++i)
        for (int k = 0; k <= i; ++k)
            own(i, k) = d_information(first + i, first + k);
    own.factor(1e-8);
    std::vector<double> pick = { 0, 0, 0, 0.5 };
    own.solve(pick);
    return pick;
}

double path_fit::ridge_variance(int index) const
{
    const std::vector<double> covariances = alone(index);
    return square(covariances[2]) / covariances[3];
}

double path_fit::crowding(int index) const
{
    return std::max(1.0, doppler_variance(index) / alone(index)[3]);
}

double path_fit::gain_variance(int index) const
{
    return variance(index, unknown::gain_re) + variance(index, unknown::gain_im);
}

double path_fit::unevenness(int index, int part_count, const std::vector<bool>& left_in)
{
    const buffer<cf32> residual = d_atoms.residual_at(index, left_in);
    const buffer<cf32>& own = d_atoms[index].shape;
    double sum = 0;
    for (const span part : equal_parts(own, part_count))
        if (const double energy = inner(&own[part.first], &own[part.first], part.count).real();
            energy > 0)
            sum += std::norm(inner(&residual[part.first], &own[part.first], part.count)) / energy;
    return sum / d_filter.pilot().length() / d_atoms[index].power();
}

} // namespace gr::tfpilot::dsp
