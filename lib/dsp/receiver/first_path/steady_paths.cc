// SPDX-License-Identifier: GPL-3.0-or-later
#include "row_model.h"
#include <Eigen/Cholesky>

namespace gr::tfpilot::dsp {

using Eigen::MatrixXcd, Eigen::MatrixXd, Eigen::VectorXcd, Eigen::VectorXd;

// The data placed these paths, so in true scatter each beyond a few gains this much more than its
// prior allows.
constexpr double nats_per_path = 5;
constexpr double for_few_paths = 4; // nats; a cable or an open field is as common as a whole room

std::vector<steady_path> with_gains(const row_model& row, const std::vector<row_path>& paths)
{
    MatrixXcd a(row.h.size(), paths.size());
    for (int i = 0; i < a.cols(); ++i)
        a.col(i) = row.path(paths[i].delay);
    MatrixXcd gram = a.adjoint() * a;
    gram.diagonal().array() += 1 / row.energy();
    const VectorXcd gains = gram.llt().solve(a.adjoint() * row.h);
    std::vector<steady_path> fitted;
    fitted.reserve(paths.size());
    for (int i = 0; i < a.cols(); ++i)
        fitted.push_back({ paths[i].delay, gains[i] });
    return fitted;
}

rival paths_rival(const row_model& row, std::vector<row_path>& paths, int earliest)
{
    const std::vector<steady_path> fitted = with_gains(row, paths);
    const auto ripples = int(row.ripple.cols()), count = int(paths.size());
    MatrixXcd z(row.h.size(), ripples + 3 * count);
    z.leftCols(ripples) = row.ripple;
    for (int i = 0; i < count; ++i) {
        const VectorXcd path = row.path(fitted[i].delay) * fitted[i].gain;
        z.middleCols<3>(ripples + 3 * i) << path, path * cf64(0, 1),
            path.cwiseProduct(row.frequency) * cf64(0, -2 * pi * std::sqrt(2));
    }
    const MatrixXd gram = (z.adjoint() * z).real() + MatrixXd::Identity(z.cols(), z.cols());
    const VectorXd match = (z.adjoint() * row.h).real();
    const auto explain = [&] {
        int first = -1;
        for (int i = 0; i < count; ++i)
            if (paths[i].kept && paths[i].delay >= paths[earliest].delay &&
                (first < 0 || paths[i].delay < paths[first].delay))
                first = i;
        if (first < 0)
            return rival();
        std::vector<int> used = span{ 0, ripples }.all();
        double evidence = 1 - std::log(std::log(1e5));
        for (int i = 0; i < count; ++i) {
            if (!paths[i].kept)
                continue;
            used.insert(used.end(), { ripples + 3 * i, ripples + 3 * i + 1, ripples + 3 * i + 2 });
            evidence += std::log(2 * pi) / 2;
            if (i != first)
                evidence += log_path_prior(paths[i].delay - paths[first].delay);
        }
        const auto kept = (int(used.size()) - ripples) / 3;
        const int few = ripples > 0 ? 1 : 2; // behind a filter, a second path may mend its model
        evidence += kept > few ? -nats_per_path * (kept - few) : for_few_paths;
        const Eigen::LLT<MatrixXd> factor(gram(used, used));
        evidence += factor.matrixL().solve(VectorXd(match(used))).squaredNorm() -
                    factor.matrixLLT().diagonal().array().log().sum();
        const double delay = paths[first].delay,
                     reach = z99 * paths[first].deviation * (kept > 1 ? widening : 1);
        return rival{
            evidence, delay - reach, delay, delay + reach, std::norm(fitted[first].gain)
        };
    };
    std::vector<int> order = span{ 0, count }.all();
    std::sort(order.begin(), order.end(), [&](int a, int b) {
        return std::norm(fitted[a].gain) < std::norm(fitted[b].gain);
    });
    rival best = explain();
    for (const int i : order) {
        paths[i].kept = false;
        const rival without = explain();
        paths[i].kept = !(without.evidence > best.evidence);
        best = paths[i].kept ? best : without;
    }
    return best;
}

row_path lone_path(const row_model& row, const std::vector<row_path>& fitted)
{
    constexpr double spacing = 0.25; // cells, so that a peak loses 5% at most
    const auto [first, last] = std::minmax_element(
        fitted.begin(), fitted.end(), [](auto& a, auto& b) { return a.delay < b.delay; });
    const VectorXcd onward = row.turned(spacing);
    VectorXcd path = row.path(first->delay);
    double delay = first->delay, highest = 0;
    for (int i = 0; first->delay + i * spacing < last->delay + spacing; ++i) {
        if (const double height = std::norm(path.dot(row.h)); height > highest) {
            highest = height;
            delay = first->delay + i * spacing;
        }
        path.array() *= onward.array();
    }

    const Eigen::ArrayXd turn = 2 * pi * row.frequency;
    const double bend = (turn * row.weights.array()).square().sum(),
                 norm = row.weights.squaredNorm();
    cf64 match;
    for (int step = 0; step < 12; ++step) {
        const Eigen::ArrayXcd terms = row.path(delay).conjugate().cwiseProduct(row.h);
        match = terms.sum();
        delay -= std::clamp(((terms * turn).sum() / match).imag() * norm / bend, -0.3, 0.3);
    }
    const double power = std::norm(match / norm);
    return { delay, std::sqrt(0.5 / bend / power), 0, power };
}

} // namespace gr::tfpilot::dsp
