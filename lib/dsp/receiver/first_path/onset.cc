// SPDX-License-Identifier: GPL-3.0-or-later
#include "onset.h"
#include "row_model.h"

namespace gr::tfpilot::dsp {
namespace {

using Eigen::ArrayXd, Eigen::MatrixXcd, Eigen::VectorXcd, Eigen::VectorXd;

constexpr double temperature = 3;     // divides the evidences, since each model is only nearly true
constexpr double onset_step = 0.25;   // cells; the scatter's search halves it where it must
constexpr std::size_t most_later = 8; // the work grows with their square, and more are scatter
constexpr double apart = 3;           // cells; beyond a path's main lobe and its first sidelobes
constexpr double ringing = 0.1;       // a filter's ringing stays under this share of a path

/*!
 * What a smooth filter, common to all paths, may add to a signal.
 *
 * A radio is flat at its band's centre, and may pass anything from all to nothing at the edges.
 * Its gain and its delay cannot be told from the channel's, so they are no part of the ripple.
 * Its magnitude is mostly even in frequency, so it rings on both sides, where an echo has one.
 */
MatrixXcd ripple_of(const row_model& row, const VectorXcd& signal)
{
    const ArrayXd f = row.frequency, power = row.weights.array().square();
    const auto term = [&](int cells, double turn) {
        ArrayXd x = (2 * f).square().min(1) * (2 * pi * (cells * f - turn)).cos() / (1 + cells);
        x -= (power * x).sum() / power.sum() + f * (power * f * x).sum() / (power * f * f).sum();
        return VectorXcd(signal.cwiseProduct(x.matrix()));
    };
    constexpr double phase = 0.3, tilt = 0.1; // enough for Chebyshev and elliptic filters
    const VectorXcd odd = term(1, 0.25);
    MatrixXcd ripple(row.h.size(), 6);
    ripple << term(0, 0), term(1, 0), term(2, 0), term(3, 0), odd * cf64(0, phase), odd * tilt;
    return ripple;
}

//! The rivals that have scatter: alone, and with later paths beside it.
std::vector<rival> scatter_rivals(const row_model& row,
                                  const std::vector<steady_path>& fitted,
                                  double here,
                                  double strong)
{
    // Under weak scatter the posterior is far narrower than a step, and lies at a fitted path.
    std::vector<double> onsets;
    for (int i = 0; onsets.empty() || onsets.back() < -here; ++i)
        onsets.push_back(here - look_back + (i + 0.5) * onset_step);
    for (const steady_path& path : fitted)
        onsets.push_back(path.delay);
    std::sort(onsets.begin(), onsets.end());
    scatter_covariances known;
    rival alone = scatter_rival(row, known, onsets, { here, strong }, {});
    if (std::abs(alone.median - here) > jitter)
        alone = std::max(alone, scatter_rival(row, known, onsets, { alone.median }, {}));

    std::vector<steady_path> later;
    for (const steady_path& path : fitted)
        if (path.delay > std::min(here, alone.median) + jitter && later.size() < most_later)
            later.push_back({ path.delay, std::min(std::abs(path.gain), std::sqrt(row.energy())) });
    if (later.empty())
        return { alone };
    return { alone, scatter_rival(row, known, onsets, { here, alone.median }, later) };
}

//! Each rival is half a Gaussian on either side of its median.
onset mixture(const std::vector<rival>& rivals, double top)
{
    const auto share = [&](const rival& r) { return std::exp((r.evidence - top) / temperature); };
    double total = 0, power = 0, first = HUGE_VAL, last = -HUGE_VAL;
    for (const rival& r : rivals) {
        total += share(r);
        power += share(r) * r.power;
        first = std::min(first, r.low);
        last = std::max(last, r.high);
    }
    const auto quantile = [&](double level) {
        double low = first, high = last;
        for (int halving = 0; halving < 40; ++halving) {
            const double x = (low + high) / 2;
            double below = 0;
            for (const rival& r : rivals) {
                const double reach = x < r.median ? r.median - r.low : r.high - r.median;
                below += share(r) * normal_cdf(z99 * (x - r.median) / std::max(reach, 1e-12));
            }
            (below < level * total ? low : high) = x;
        }
        return low;
    };
    return { quantile(0.005), quantile(0.5), quantile(0.995), power / total, top };
}

//! The sum of those paths that a condition holds for.
template <typename Condition>
VectorXcd signal_of(const row_model& row, const std::vector<steady_path>& paths, Condition holds)
{
    VectorXcd sum = VectorXcd::Zero(row.h.size());
    for (const steady_path& path : paths)
        if (holds(path))
            sum += path.gain * row.path(path.delay);
    return sum;
}

//! Whether a path lies well ahead of all others, and they leave only noise. No scatter begins
//! there.
bool stands_alone(const row_model& row, const std::vector<steady_path>& fitted, int first)
{
    const auto is_near = [&](steady_path path) { return path.delay < fitted[first].delay + apart; };
    const double left = (row.h - signal_of(row, fitted, [](auto) { return true; })).squaredNorm();
    const auto size = double(row.h.size());
    return std::count_if(fitted.begin(), fitted.end(), is_near) == 1 &&
           left < size + z99 * std::sqrt(size);
}

} // namespace

onset find_onset(const observation& seen,
                 double floor,
                 std::vector<row_path>& paths,
                 int earliest,
                 double filtered,
                 const std::vector<double>& lost)
{
    const int size = seen.rule->size();
    const Eigen::Map<const ArrayXd> f(seen.rule->nodes().data(), size),
        weights(seen.rule->weights().data(), size);
    // A filter's edge may be so sharp that it rings at all delays, as noise on the outer tones.
    // So does a notch, on its own tones.
    const ArrayXd unknown = (2 * f).abs().min(1).pow(20) + ArrayXd::Map(lost.data(), size);
    const ArrayXd trust = (1 + filtered / floor * unknown * weights.square()).rsqrt();
    const Eigen::Map<const Eigen::ArrayXcd> values(seen.values.data(), size);
    row_model row = { values * trust / std::sqrt(floor), f, weights * trust, MatrixXcd(size, 0) };

    const std::vector<steady_path> fitted = with_gains(row, paths);
    const double here = paths[earliest].delay, ridge = paths[earliest].ridge;
    double strongest = 0, first_strong = HUGE_VAL;
    for (const steady_path& path : fitted)
        strongest = std::max(strongest, std::min(std::norm(path.gain), row.energy()));
    const auto is_strong = [&](steady_path path) {
        return std::norm(path.gain) >= ringing * strongest;
    };
    for (const steady_path& path : fitted)
        first_strong = is_strong(path) ? std::min(first_strong, path.delay) : first_strong;
    if (filtered > 0)
        row.ripple = ripple_of(row, signal_of(row, fitted, is_strong));

    // The observation holds its Doppler fixed, but along a ridge that Doppler's error moves delays.
    std::vector<rival> rivals;
    if (!stands_alone(row, fitted, earliest))
        rivals = scatter_rivals(row, fitted, here, std::max(here, first_strong));
    for (rival& r : rivals) {
        r.low = r.median - std::hypot(widening * (r.median - r.low), z99 * ridge);
        r.high = r.median + std::hypot(widening * (r.high - r.median), z99 * ridge);
    }
    // The fit may have spent paths on a radio's flaws, and moved the only true one for them.
    std::vector<row_path> lone = { lone_path(row, paths) };
    const auto top = std::min_element(paths.begin(), paths.end(), [&](auto& a, auto& b) {
        return std::abs(a.delay - lone[0].delay) < std::abs(b.delay - lone[0].delay);
    });
    lone[0].deviation = std::hypot(lone[0].deviation, top->ridge);
    const rival several = paths_rival(row, paths, earliest), single = paths_rival(row, lone, 0);
    const bool is_lone = paths.size() > 1 && several < single;
    rivals.push_back(is_lone ? single : several);

    const auto best = std::max_element(rivals.begin(), rivals.end());
    onset found = mixture(rivals, best->evidence);
    found.likelihood = best->evidence - row.h.squaredNorm() + 2 * trust.log().sum();
    found.has_scatter = best != rivals.end() - 1;
    if (rivals.size() > 1 && rivals[0].evidence > best->evidence - 2 * temperature)
        found.dense =
            std::max(0.0, 1 - lone[0].power * row.weights.squaredNorm() / row.h.squaredNorm());

    // Scatter that is shorter than the resolution counts as part of the first path.
    const VectorXcd unresolved =
        signal_of(row, fitted, [&](steady_path path) { return path.delay < found.median + 0.5; });
    found.power = std::max(found.power, unresolved.squaredNorm() / row.weights.squaredNorm());
    found.power = std::min(floor * found.power, seen.energy());
    for (row_path& path : paths)
        path.kept = found.has_scatter || (path.kept && !is_lone);
    if (is_lone && !found.has_scatter)
        *top = { lone[0].delay, lone[0].deviation, ridge, lone[0].power * floor };
    return found;
}

} // namespace gr::tfpilot::dsp
