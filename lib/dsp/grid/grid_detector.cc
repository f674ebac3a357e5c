// SPDX-License-Identifier: GPL-3.0-or-later
#include "grid_detector.h"
#include <algorithm>
#include <array>
#include <numeric>

namespace gr::tfpilot::dsp {
namespace {

// The profile's decay over the whole map, in nepers. The last is a path with no scatter.
constexpr std::array decays = { 0.0, 0.5, 1.0, 2.0, 4.0, 10.0, 30.0, 1e9 };

// Log-likelihood over a flat floor from which an onset counts. Noise alone gains half a
// chi-square for each of a few hundred correlated tries.
constexpr double least_evidence = 15;

// Scatter puts a cell this far over its column's mean, beyond ln(cells), once in 1e5 maps.
constexpr double specular_margin = 11.5;

grid_cell strongest_in(const float* power, int rows, int columns, int column)
{
    grid_cell best = { 0, column, power[column] };
    for (int l = 1; l < rows; ++l)
        if (const float here = power[std::ptrdiff_t(l) * columns + column]; here > best.power)
            best = { l, column, here };
    return best;
}

/*!
 * The row of a path of unknown strength in a column of scatter: the strongest cell if that is
 * more likely than all others together, and otherwise the posterior mean. Where the path is
 * no stronger than the scatter, the strongest cell would be a throw of dice.
 */
int likeliest_row(const float* power, int rows, int columns, grid_cell top, double mean)
{
    const auto likelihood = [&](double cell) {
        double sum = 0;
        for (const double strength : { 1.0, 8.0, 30.0 })
            sum +=
                std::exp(std::min(cell / mean, 100.0) * strength / (1 + strength)) / (1 + strength);
        return sum;
    };
    double total = 0, moment = 0;
    for (int l = 0; l < rows; ++l) {
        const double weight = likelihood(power[std::ptrdiff_t(l) * columns + top.column]);
        total += weight;
        moment += weight * l;
    }
    return mean > 0 && 2 * likelihood(top.power) < total ? int(std::lround(moment / total))
                                                         : top.row;
}

} // namespace

grid_detector::grid_detector(std::vector<double> blur) : d_blur(std::move(blur))
{
    require(
        d_blur.size() % 2 == 1, "the blur has {} values; it needs an odd number", d_blur.size());
}

//! For each onset, the best weighted least-squares fit of noise + power·template.
std::vector<grid_detector::onset_fit> grid_detector::fit_onsets(const std::vector<double>& means,
                                                                double& flat_misfit) const
{
    const int columns = int(means.size()), reach = int(d_blur.size()) / 2;
    // A mean's spread grows with its height.
    const double typical = std::accumulate(means.begin(), means.end(), 0.0) / columns;
    std::vector<double> weights(columns), centred(columns), shape(columns);
    for (int k = 0; k < columns; ++k)
        weights[k] = 1 / square(means[k] + typical);
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    const double mean =
        std::inner_product(means.begin(), means.end(), weights.begin(), 0.0) / total;
    flat_misfit = 0;
    for (int k = 0; k < columns; ++k) {
        centred[k] = weights[k] * (means[k] - mean);
        flat_misfit += centred[k] * (means[k] - mean);
    }

    std::vector<onset_fit> fits(columns, { flat_misfit, mean });
    for (const double decay : decays) {
        const double ratio = std::exp(-decay / columns);
        std::fill(shape.begin(), shape.end(), 0);
        for (int onset = columns - 1; onset >= 0; --onset) {
            // Each template is the next later one, a step further decayed, plus one column.
            for (double& value : shape)
                value *= ratio;
            for (int k = std::max(0, onset - reach); k < std::min(columns, onset + reach + 1); ++k)
                shape[k] += d_blur[k - onset + reach];
            double first = 0, second = 0, match = 0;
#pragma omp simd reduction(+ : first, second, match)
            for (int k = 0; k < columns; ++k) {
                first += weights[k] * shape[k];
                second += weights[k] * shape[k] * shape[k];
                match += centred[k] * shape[k];
            }
            const double spread = second - square(first) / total;
            if (match <= 0 || spread <= 1e-9 * second)
                continue;
            const double misfit = flat_misfit - square(match) / spread;
            if (misfit < fits[onset].misfit)
                fits[onset] = { misfit, mean + match / spread * (shape[onset] - first / total) };
        }
    }
    return fits;
}

grid_decision
grid_detector::decide(const float* power, int rows, int columns, detector_kind kind) const
{
    std::vector<float> sums(columns, 0), tops(columns, 0);
    for (const float* row = power; row < power + std::ptrdiff_t(rows) * columns; row += columns) {
        for (int k = 0; k < columns; ++k) {
            sums[k] += row[k];
            tops[k] = row[k] > tops[k] ? row[k] : tops[k];
        }
    }
    grid_decision result;
    for (const float sum : sums)
        result.column_means.push_back(double(sum) / rows);
    const auto top = int(std::max_element(tops.begin(), tops.end()) - tops.begin());
    result.peak = result.los = strongest_in(power, rows, columns, top);

    const double specular = std::log(double(rows) * columns) + specular_margin;
    if (kind == detector_kind::peak || !(result.peak.power > 0) ||
        result.peak.power > specular * result.column_means[top])
        return result;

    double flat_misfit = 0;
    const auto fits = fit_onsets(result.column_means, flat_misfit);
    double best_score = -INFINITY, best_evidence = 0;
    int onset = top;
    for (int k = 0; k < columns && flat_misfit > 0; ++k) {
        // Gaussian errors of unknown spread, and a path of unknown strength in the column.
        const double evidence =
            columns / 2.0 * std::log(flat_misfit / std::max(fits[k].misfit, 1e-12 * flat_misfit));
        const double height =
            std::max(1.0, tops[k] / std::max(fits[k].level, result.column_means[k]));
        const double score = evidence + height - std::log(height);
        best_evidence = std::max(best_evidence, evidence);
        if (score > best_score) {
            best_score = score;
            onset = k;
        }
    }
    result.onset_seen = best_evidence > least_evidence;
    if (result.onset_seen && onset != top) {
        result.los = strongest_in(power, rows, columns, onset);
        result.los.row =
            likeliest_row(power, rows, columns, result.los, result.column_means[onset]);
    }
    return result;
}

} // namespace gr::tfpilot::dsp
