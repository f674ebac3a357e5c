// SPDX-License-Identifier: GPL-3.0-or-later
#include "row_model.h"
#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <set>

namespace gr::tfpilot::dsp {
namespace {

using Eigen::MatrixXcd, Eigen::MatrixXd, Eigen::VectorXcd;

// The scatter's decay runs in octaves from 1/32 cell, which passes for one path, to 64 cells.
// Rooms and streets ring on after their first cluster, so a share of it decays more slowly.
constexpr int decays = 12, powers = 21; // the power falls in octaves from four times the row's
constexpr std::array<double, 2> slow_shares = { 1e-4, 0.1 };
constexpr double slower = 8, least_slow_decay = 4;
constexpr int first_powers = 9;     // in steps of 5 dB from the row's energy down
constexpr double nats_per_path = 1; // the data placed it, so it gains more than its prior allows

//! Indices of the scatter's decay, power and slow share.
using profile = std::array<int, 3>;

struct sample {
    double onset, evidence, power;
    int count; //!< of later paths
};

class scatter_model
{
public:
    scatter_model(const row_model& row, const std::vector<steady_path>& later)
        : d_row(row), d_later(later)
    {
    }

    void set(profile shape);

    //! With the best number of later paths, if there are any.
    sample at(double onset) const;

    void keep(int count) { d_later.resize(count); }

private:
    sample with_first_path(const Eigen::Matrix3d& gram) const;

    const row_model& d_row;
    std::vector<steady_path> d_later;
    Eigen::LLT<MatrixXcd> d_factor; //!< of I + P·R
    VectorXcd d_first;              //!< the first path, whitened
    double d_log_determinant = 0;   //!< of that matrix
};

void scatter_model::set(profile shape)
{
    const double decay = std::exp2(shape[0] - 5), power = d_row.energy() * std::exp2(2 - shape[1]);
    const double slow = slow_shares[shape[2]],
                 long_decay = std::max(slower * decay, least_slow_decay);
    const auto falling = [](double turn) { return cf64(1, -turn) / (1 + square(turn)); };
    const auto size = d_row.h.size();
    MatrixXcd covariance = MatrixXcd::Identity(size, size);
    for (int k = 0; k < size; ++k)
        for (int i = k; i < size; ++i) {
            const double lag = 2 * pi * (d_row.frequency[i] - d_row.frequency[k]);
            covariance(i, k) +=
                power * d_row.weights[i] * d_row.weights[k] *
                ((1 - slow) * falling(lag * decay) + slow * falling(lag * long_decay));
        }
    d_factor.compute(covariance);
    d_first = d_factor.matrixL().solve(d_row.path(0));
    d_log_determinant = 2 * d_factor.matrixLLT().diagonal().real().array().log().sum();
}

//! From the Gram matrix of the first path's two parts and the data, averaged over its power.
sample scatter_model::with_first_path(const Eigen::Matrix3d& gram) const
{
    double p = d_row.energy(), most = 0, total = 0, power = 0, priors = 0;
    for (int i = 0; i < first_powers; ++i, p /= std::sqrt(10)) {
        const double prior = std::sqrt(p); // a line of sight is more often strong than weak
        priors += prior;
        const Eigen::Matrix2d information =
            gram.topLeftCorner<2, 2>() + Eigen::Matrix2d::Identity() / p;
        const Eigen::Vector2d match = gram.col(2).head<2>(), gain = information.inverse() * match;
        most = std::max(most, gain.dot(match)); // the first is the highest
        const double likelihood =
            prior * std::exp(gain.dot(match) - most) / p / std::sqrt(information.determinant());
        total += likelihood;
        power += likelihood * gain.squaredNorm();
    }
    // An onset at which nothing shows, neither a path nor scatter, could be put anywhere.
    const double lacking =
        d_later.empty() ? 0 : std::max(0.0, path_nats - most - d_log_determinant);
    return { 0, most + std::log(total / priors) - gram(2, 2) - lacking, power / total, 0 };
}

// Delaying the model is advancing the data, so one factor serves every onset. The other columns
// enter by the matrix inversion lemma, with real unknowns: a complex one is two of those.
sample scatter_model::at(double onset) const
{
    const auto ripples = int(d_row.ripple.cols()), paths = int(d_later.size());
    const VectorXcd back = d_row.turned(-onset);
    MatrixXcd z(d_row.h.size(), ripples + 2 * paths + 2);
    z.leftCols(ripples) = back.asDiagonal() * d_row.ripple;
    for (int k = 0; k < paths; ++k) {
        const double excess = d_later[k].delay - onset;
        z.col(ripples + 2 * k) = d_row.path(excess) * (excess > jitter ? d_later[k].gain : 0);
        z.col(ripples + 2 * k + 1) =
            z.col(ripples + 2 * k).cwiseProduct(2 * pi * jitter * d_row.frequency);
    }
    z.rightCols<1>() = back.cwiseProduct(d_row.h);
    z.col(z.cols() - 2).setZero();
    d_factor.matrixL().solveInPlace(z);
    z.col(z.cols() - 2) = d_first;

    const int unknowns = ripples + 4 * paths;
    const MatrixXcd products = z.adjoint() * z;
    const auto source = [&](int i) { return i < ripples ? i : ripples + (i - ripples) / 2; };
    const auto unit = [&](int i) { return i < ripples || (i - ripples) % 2 == 0 ? 1 : cf64(0, 1); };
    MatrixXd gram = MatrixXd::NullaryExpr(unknowns + 3, unknowns + 3, [&](int i, int k) {
        return (std::conj(unit(i)) * unit(k) * products(source(i), source(k))).real();
    });
    sample best = { onset, -HUGE_VAL, 0, 0 };
    double evidence = d_row.h.squaredNorm() - d_log_determinant;
    for (int count = 0, i = 0; count <= paths; ++count) {
        for (; i < ripples + 4 * count; ++i) {
            const int rest = unknowns + 2 - i;
            const double pivot = 1 + gram(i, i);
            gram.bottomRightCorner(rest, rest).noalias() -=
                gram.col(i).tail(rest) * gram.col(i).tail(rest).transpose() / pivot;
            evidence -= std::log(pivot) / 2;
        }
        if (const double excess = count > 0 ? d_later[count - 1].delay - onset : 0; excess > jitter)
            evidence += log_path_prior(excess) + std::log(std::sqrt(2 * pi) * jitter);
        evidence -= count > 0 ? nats_per_path : 0;
        const sample first = with_first_path(gram.bottomRightCorner<3, 3>());
        if (evidence + first.evidence > best.evidence && (count > 0 || paths == 0))
            best = { onset, evidence + first.evidence, first.power, count };
    }
    return best;
}

//! Leaves the model at the best profile, and returns the logarithm of the prior that counts there.
double climb(scatter_model& model, const std::vector<double>& onsets)
{
    std::map<profile, sample> seen;
    profile best = { 5, 4, 0 }; // a cell, and a quarter of the energy
    const auto rises = [&](profile shape) {
        if (shape[0] < 0 || shape[0] >= decays || shape[1] < 0 || shape[1] >= powers ||
            !seen.emplace(shape, sample{ 0, -HUGE_VAL, 0, 0 }).second)
            return false;
        model.set(shape);
        for (const double onset : std::set(onsets.begin(), onsets.end()))
            if (const sample next = model.at(onset); next.evidence > seen[shape].evidence)
                seen[shape] = next;
        const bool is_higher = seen[shape].evidence > seen[best].evidence;
        best = is_higher ? shape : best;
        return is_higher;
    };
    rises(best);
    for (int step = 4; step > 0;) {
        const auto [decay, power, slow] = best;
        if (!rises({ decay, power + step, slow }) && !rises({ decay, power - step, slow }) &&
            !rises({ decay + step, power, slow }) && !rises({ decay - step, power, slow }) &&
            !rises({ decay, power, 1 - slow }))
            step /= 2;
    }
    double neighbours = 0;
    for (const auto& [shape, found] : seen)
        neighbours += std::exp(found.evidence - seen[best].evidence);
    model.set(best);
    model.keep(seen[best].count);
    return std::log(neighbours / decays / powers / slow_shares.size());
}

} // namespace

rival scatter_rival(const row_model& row,
                    const std::vector<double>& onsets,
                    const std::vector<double>& likely,
                    const std::vector<steady_path>& later)
{
    scatter_model model(row, later);
    const double prior = climb(model, likely);
    std::vector<sample> samples;
    constexpr double negligible = 20; // nats; past a path, the evidence falls ever further
    const double last = *std::max_element(likely.begin(), likely.end());
    double top = -HUGE_VAL;
    for (const double onset : onsets) {
        samples.push_back(model.at(onset));
        top = std::max(top, samples.back().evidence);
        if (onset > last && samples.back().evidence < top - negligible)
            break;
    }

    // The interval that holds most of the posterior is halved, until none holds much.
    constexpr int most_halvings = 60;
    constexpr double much = 0.2;
    std::vector<double> masses(1);
    for (int round = 0; round <= most_halvings; ++round) {
        masses.resize(1);
        int widest = 1;
        for (int i = 1; i < int(samples.size()); ++i) {
            const sample from = samples[i - 1], to = samples[i];
            const double density =
                (std::exp(from.evidence - top) + std::exp(to.evidence - top)) / 2;
            masses.push_back(masses.back() + density * (to.onset - from.onset));
            widest = masses[i] - masses[i - 1] > masses[widest] - masses[widest - 1] ? i : widest;
        }
        if (round == most_halvings || masses[widest] - masses[widest - 1] < much * masses.back())
            break;
        const sample between = model.at((samples[widest - 1].onset + samples[widest].onset) / 2);
        samples.insert(samples.begin() + widest, between);
        top = std::max(top, between.evidence);
    }
    if (!(masses.back() > 0))
        return {};
    const auto after = [&](double level) {
        return std::lower_bound(masses.begin(), masses.end(), level * masses.back()) -
               masses.begin();
    };
    const auto quantile = [&](double level) {
        const auto i = after(level);
        const double share = (masses[i] - level * masses.back()) / (masses[i] - masses[i - 1]);
        return samples[i].onset - share * (samples[i].onset - samples[i - 1].onset);
    };
    return { top + std::log(masses.back()) + prior,
             quantile(0.005),
             quantile(0.5),
             quantile(0.995),
             samples[after(0.5)].power };
}

} // namespace gr::tfpilot::dsp
