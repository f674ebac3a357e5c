// SPDX-License-Identifier: GPL-3.0-or-later
#include "row_model.h"
#include <Eigen/LU>
#include <set>

namespace gr::tfpilot::dsp {
namespace {

using Eigen::VectorXcd;

// The scatter's decay runs in octaves from 1/32 cell, which passes for one path, to 64 cells.
// Rooms and streets ring on after their first cluster, so a share of it decays more slowly.
constexpr int decays = 12, powers = 21; // the power falls in octaves from four times the row's
constexpr std::array<double, 2> slow_shares = { 1e-4, 0.1 };
constexpr double slower = 8, least_slow_decay = 4;
constexpr int first_powers = 9;     // in steps of 5 dB from the row's energy down
constexpr double nats_per_path = 1; // the data placed it, so it gains more than its prior allows

struct sample {
    double onset, evidence, power;
    int count; //!< of later paths
};

scatter_covariance covariance_of(const row_model& row, scatter_profile shape)
{
    const double decay = std::exp2(shape[0] - 5), power = row.energy() * std::exp2(2 - shape[1]);
    const double slow = slow_shares[shape[2]],
                 long_decay = std::max(slower * decay, least_slow_decay);
    const auto falling = [](double turn) { return cf64(1, -turn) * (1 / (1 + square(turn))); };
    const auto size = int(row.h.size());
    scatter_covariance made = { {}, { row.weights.begin(), row.weights.end() } };
    made.factor.reset(size);
    for (int k = 0; k < size; ++k) {
        for (int i = k; i < size; ++i) {
            const double lag = 2 * pi * (row.frequency[i] - row.frequency[k]);
            made.factor(i, k) =
                power * row.weights[i] * row.weights[k] *
                ((1 - slow) * falling(lag * decay) + slow * falling(lag * long_decay));
        }
        made.factor(k, k) += 1;
    }
    made.factor.factor(0);
    made.factor.whiten(made.first);
    for (int k = 0; k < size; ++k)
        made.log_determinant += 2 * std::log(made.factor(k, k).real());
    return made;
}

class scatter_model
{
public:
    scatter_model(const row_model& row,
                  scatter_covariances& known,
                  const std::vector<steady_path>& later)
        : d_row(row), d_known(known), d_later(later)
    {
        for (const steady_path& path : later)
            d_signals.emplace_back(row.path(path.delay) * path.gain);
    }

    void set(scatter_profile shape)
    {
        if (d_known.count(shape) == 0)
            d_known.emplace(shape, covariance_of(d_row, shape));
        d_covariance = &d_known.at(shape);
    }

    //! With the best number of later paths, if there are any.
    sample at(double onset);

    void keep(int count) { d_later.resize(count); }

private:
    void fill_gram(double onset);
    sample with_first_path(const Eigen::Matrix3d& gram) const;

    const row_model& d_row;
    scatter_covariances& d_known;
    const scatter_covariance* d_covariance = nullptr;
    std::vector<steady_path> d_later;
    std::vector<VectorXcd> d_signals; //!< of the later paths
    padded_matrix<cf64> d_columns, d_products;
    cholesky<double> d_gram;
};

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
        d_later.empty() ? 0 : std::max(0.0, path_nats - most - d_covariance->log_determinant);
    return { 0, most + std::log(total / priors) - gram(2, 2) - lacking, power / total, 0 };
}

/*!
 * The Gram matrix, once whitened, of the ripple, the later paths, the first path and the data.
 *
 * Delaying the model is advancing the data, so one covariance serves every onset. The unknowns
 * are real, and a complex one is two of those.
 */
void scatter_model::fill_gram(double onset)
{
    const auto size = int(d_row.h.size()), ripples = int(d_row.ripple.cols()),
               paths = int(d_later.size()), width = ripples + 2 * paths + 2;
    const VectorXcd back = d_row.turned(-onset);
    padded_matrix<cf64>& z = d_columns;
    z.reset(size, width);
    for (int i = 0; i < size; ++i) {
        for (int k = 0; k < ripples; ++k)
            z(i, k) = back[i] * d_row.ripple(i, k);
        for (int k = 0, c = ripples; k < paths; ++k, c += 2) {
            z(i, c) = d_later[k].delay - onset > jitter ? back[i] * d_signals[k][i] : 0;
            z(i, c + 1) = z(i, c) * (2 * pi * jitter * d_row.frequency[i]);
        }
        z(i, width - 1) = back[i] * d_row.h[i];
    }
    d_covariance->factor.whiten(z, width);
    for (int i = 0; i < size; ++i)
        z(i, width - 2) = d_covariance->first[i];

    d_products.reset(width, width);
    std::vector<cf64> weights(size);
    for (int c = 0; c < width; ++c) {
        for (int i = 0; i < size; ++i)
            weights[i] = -std::conj(z(i, c));
        d_products.eliminate(c, c, z, weights.data(), size);
    }
    const auto source = [&](int i) { return i < ripples ? i : ripples + (i - ripples) / 2; };
    const auto is_imaginary = [&](int i) { return int(i > ripples && (i - ripples) % 2 == 1); };
    d_gram.reset(ripples + 4 * paths + 3);
    for (int k = 0; k < d_gram.size(); ++k)
        for (int i = k; i < d_gram.size(); ++i) {
            const cf64 product = d_products(source(k), source(i));
            const int quarters = is_imaginary(k) - is_imaginary(i);
            d_gram(i, k) = quarters == 0 ? product.real() : quarters * product.imag();
        }
}

// The ripple and the later paths enter by the matrix inversion lemma, one unknown after another.
sample scatter_model::at(double onset)
{
    fill_gram(onset);
    const int ripples = int(d_row.ripple.cols()), paths = int(d_later.size()),
              unknowns = d_gram.size() - 3;
    Eigen::Matrix3d left = Eigen::Matrix3d::NullaryExpr(
        [&](int i, int k) { return d_gram(unknowns + std::max(i, k), unknowns + std::min(i, k)); });
    for (int i = 0; i < unknowns; ++i)
        d_gram(i, i) += 1;
    d_gram.factor(0);

    sample best = { onset, -HUGE_VAL, 0, 0 };
    double evidence = d_row.h.squaredNorm() - d_covariance->log_determinant;
    for (int count = 0, i = 0; count <= paths; ++count) {
        for (; i < ripples + 4 * count; ++i) {
            const Eigen::Map<const Eigen::Vector3d> explained(&d_gram(unknowns, i));
            left -= explained * explained.transpose();
            evidence -= std::log(d_gram(i, i));
        }
        if (const double excess = count > 0 ? d_later[count - 1].delay - onset : 0; excess > jitter)
            evidence += log_path_prior(excess) + std::log(std::sqrt(2 * pi) * jitter);
        evidence -= count > 0 ? nats_per_path : 0;
        const sample first = with_first_path(left);
        if (evidence + first.evidence > best.evidence && (count > 0 || paths == 0))
            best = { onset, evidence + first.evidence, first.power, count };
    }
    return best;
}

//! Leaves the model at the best profile, and returns the logarithm of the prior that counts there.
double climb(scatter_model& model, const std::vector<double>& onsets)
{
    std::map<scatter_profile, sample> seen;
    scatter_profile best = { 5, 4, 0 }; // a cell, and a quarter of the energy
    const auto rises = [&](scatter_profile shape) {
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
                    scatter_covariances& known,
                    const std::vector<double>& onsets,
                    const std::vector<double>& likely,
                    const std::vector<steady_path>& later)
{
    scatter_model model(row, known, later);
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
