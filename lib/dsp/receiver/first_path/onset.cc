// SPDX-License-Identifier: GPL-3.0-or-later
#include "onset.h"
#include "row_model.h"
#include <Eigen/Cholesky>
#include "knob.h"

namespace gr::tfpilot::dsp {
namespace {

using Eigen::MatrixXcd, Eigen::MatrixXd, Eigen::VectorXcd, Eigen::VectorXd;

// Real scatter is neither Gaussian nor exponential. These allow for that, and were chosen on
// synthetic rooms and streets.
const double temperature = knob("T",3);   // divides the evidences, since each model is only nearly true
const double widening = knob("W",1.3);    // of the onset's posterior
const double nats_per_path = knob("NP",5); // where paths stand in for scatter up to the onset itself

constexpr double onset_step = 0.25;    // cells; the scatter's search halves it where it must
constexpr std::size_t most_later = 8;  // the work grows with their square, and more are scatter
constexpr double ringing = 0.1;        // a filter's ringing stays under this share of a path
const int ripple_terms = knob("RT",4), phase_terms = knob("PT", 1);        // a filter as wide as the band rings for some three cells
const double phase_ripple = knob("PR",0.3);   // over that of the magnitude
const double ripple_size = knob("RS",1);

//! Least squares, with the energy received as each gain's prior, so that no pair cancels wildly.
std::vector<steady_path> with_gains(const row_model& row, const std::vector<row_path>& paths)
{
    MatrixXcd a(row.h.size(), paths.size());
    for (int i = 0; i < a.cols(); ++i)
        a.col(i) = row.path(paths[i].delay);
    MatrixXcd gram = a.adjoint() * a;
    gram.diagonal().array() += 1 / row.energy();
    const VectorXcd gains = gram.llt().solve(a.adjoint() * row.h);
    std::vector<steady_path> fitted;
    for (int i = 0; i < a.cols(); ++i)
        fitted.push_back({ paths[i].delay, gains[i] });
    return fitted;
}

/*!
 * What a smooth filter, common to all paths, may add to a signal.
 *
 * A radio is flat at its band's centre, and may pass anything from all to nothing at the edges.
 * Its gain and its delay cannot be told from the channel's, so they are no part of the ripple.
 */
MatrixXcd ripple_of(const row_model& row, const VectorXcd& signal)
{
    const Eigen::ArrayXd f = row.frequency, power = row.weights.array().square();
    MatrixXcd ripple(row.h.size(), ripple_terms + 2 * phase_terms);
    const auto term = [&](int order, double turn) {
        Eigen::ArrayXd x = (2 * f).abs().pow(knob("RE", 2)).min(1) * ripple_size / std::pow(1 + order, knob("RP", 1)) * (2 * pi * (order * f - turn)).cos();
        x -= (power * x).sum() / power.sum() + f * (power * f * x).sum() / (power * f * f).sum();
        return VectorXcd(signal.cwiseProduct(x.matrix()));
    };
    for (int k = 0; k < ripple_terms; ++k)
        ripple.col(k) = term(k, 0);
    for (int k = 0; k < phase_terms; ++k) {
        ripple.col(ripple_terms + 2 * k) = term(k + 1, 0.25) * cf64(0, phase_ripple);
        ripple.col(ripple_terms + 2 * k + 1) = term(k + 1, 0.25) * knob("TILT", 0.1);
    }
    return ripple;
}

//! Without scatter: exact in the gains, and by Laplace's approximation in the delays. Paths are
//! dropped, the weakest first, where that raises the evidence.
rival paths_rival(const row_model& row,
                  const std::vector<steady_path>& fitted,
                  std::vector<row_path>& paths,
                  int earliest)
{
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
                evidence += log_path_prior(paths[i].delay - paths[first].delay) - nats_per_path;
        }
        const Eigen::LLT<MatrixXd> factor(gram(used, used));
        evidence += factor.matrixL().solve(VectorXd(match(used))).squaredNorm() -
                    factor.matrixLLT().diagonal().array().log().sum();
        const double delay = paths[first].delay, reach = z99 * paths[first].deviation * (used.size() > ripples + 3U ? knob("PWD", 1.3) : 1);
        return rival{ evidence, delay - reach, delay, delay + reach, std::norm(fitted[first].gain) };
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

//! One path, at the top of the matched filter near a delay.
row_path lone_path(const row_model& row, double delay)
{
    const Eigen::ArrayXd turn = 2 * pi * row.frequency;
    const double bend = (turn * row.weights.array()).square().sum(), norm = row.weights.squaredNorm();
    cf64 match;
    for (int step = 0; step < 12; ++step) {
        const Eigen::ArrayXcd terms = row.path(delay).conjugate().cwiseProduct(row.h);
        match = terms.sum();
        delay -= std::clamp(((terms * turn).sum() / match).imag() * norm / bend, -0.3, 0.3);
    }
    const double power = std::norm(match / norm);
    return { delay, std::sqrt(0.5 / bend / power), 0, power };
}

//! Each rival is half a Gaussian on either side of its median.
onset mixture(const std::vector<rival>& rivals, double top)
{
    onset mixed = { HUGE_VAL, 0, -HUGE_VAL, 0, 0, 0, false };
    const auto share = [&](const rival& r) { return std::exp((r.evidence - top) / temperature); };
    double total = 0;
    for (const rival& r : rivals) {
        total += share(r);
        mixed.power += share(r) * r.power;
        mixed.low = std::min(mixed.low, r.low);
        mixed.high = std::max(mixed.high, r.high);
    }
    const auto quantile = [&](double level) {
        double low = mixed.low, high = mixed.high;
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
    return { quantile(0.005), quantile(0.5), quantile(0.995), mixed.power / total, 0, 0, false };
}

} // namespace

onset find_onset(const observation& seen,
                 double floor,
                 std::vector<row_path>& paths,
                 int earliest,
                 double filtered)
{
    const int size = seen.rule->size();
    row_model row = { Eigen::Map<const VectorXcd>(seen.values.data(), size) / std::sqrt(floor),
                      Eigen::Map<const VectorXd>(seen.rule->nodes().data(), size),
                      Eigen::Map<const VectorXd>(seen.rule->weights().data(), size),
                      MatrixXcd(size, 0) };
    // A filter's edge may be so sharp that it rings at all delays, which is noise on the outer tones.
    const Eigen::ArrayXd edge = (2 * row.frequency.array()).abs().min(1).pow(knob("EP", 20));
    const VectorXd trust = (1 + filtered / floor * knob("EC", 1) * edge * row.weights.array().square()).rsqrt();
    row.h = row.h.cwiseProduct(trust);
    row.weights = row.weights.cwiseProduct(trust);
    const std::vector<steady_path> fitted = with_gains(row, paths);
    const double here = paths[earliest].delay;
    double strongest = 0, first_strong = HUGE_VAL;
    for (const steady_path& path : fitted)
        strongest = std::max(strongest, std::min(std::norm(path.gain), row.energy()));
    VectorXcd strong = VectorXcd::Zero(size);
    for (const steady_path& path : fitted)
        if (std::norm(path.gain) >= ringing * strongest) {
            strong += path.gain * row.path(path.delay);
            first_strong = std::min(first_strong, std::max(here, path.delay));
        }
    if (filtered > 0)
        row.ripple = ripple_of(row, strong);

    // Under weak scatter the posterior is far narrower than a step, and lies at a fitted path.
    std::vector<double> onsets, likely = { here };
    for (int i = 0; onsets.empty() || onsets.back() < -here; ++i)
        onsets.push_back(here - look_back + (i + 0.5) * onset_step);
    for (const steady_path& path : fitted)
        onsets.push_back(path.delay);
    std::sort(onsets.begin(), onsets.end());
    if (first_strong > here + onset_step)
        likely.push_back(first_strong);
    rival alone = scatter_rival(row, onsets, likely, {});
    if (std::abs(alone.median - here) > knob("AGAIN",0.1))
        if (const rival again = scatter_rival(row, onsets, { alone.median }, {});
            again.evidence > alone.evidence)
            alone = again;
    std::vector<rival> rivals = { alone };
    std::vector<steady_path> later;
    for (const steady_path& path : fitted)
        if (path.delay > std::min(here, alone.median) + 0.1 && later.size() < most_later)
            later.push_back({ path.delay, std::min(std::abs(path.gain), std::sqrt(row.energy())) });
    if (!later.empty())
        rivals.push_back(scatter_rival(row, onsets, { here, alone.median }, later));

    bool is_lone = false;
    const auto top = std::max_element(paths.begin(), paths.end(), [&](auto& a, auto& b) { return std::norm(row.path(a.delay).dot(row.h)) < std::norm(row.path(b.delay).dot(row.h)); });
    // The observation holds its Doppler fixed, but along a ridge that Doppler's error moves delays.
    for (rival& r : rivals) {
        r.low = r.median - std::hypot(widening * (r.median - r.low), z99 * paths[earliest].ridge);
        r.high = r.median + std::hypot(widening * (r.high - r.median), z99 * paths[earliest].ridge);
    }
    // The fit may have spent paths on a radio's flaws, and moved the true one for them.
    std::vector<row_path> lone = { lone_path(row, top->delay) };
    lone[0].deviation = std::hypot(lone[0].deviation, paths[earliest].ridge);
    rivals.push_back(paths_rival(row, fitted, paths, earliest));
    if (const rival single = paths_rival(row, with_gains(row, lone), lone, 0);
        paths.size() > 1 && single.evidence > rivals.back().evidence) {
        rivals.back() = single;
        for (row_path& path : paths)
            path.kept = false;
        is_lone = true;
    }
    const auto best = std::max_element(rivals.begin(), rivals.end(), [](auto& a, auto& b) {
        return a.evidence < b.evidence;
    });
    onset found = mixture(rivals, best->evidence);
    found.evidence = best->evidence;
    found.likelihood = best->evidence - row.h.squaredNorm() + 2 * trust.array().log().sum();
    // Scatter that is shorter than the resolution cannot be told from the first path, and counts too.
    VectorXcd unresolved = VectorXcd::Zero(size);
    for (const steady_path& path : fitted)
        if (path.delay < found.median + 0.5)
            unresolved += path.gain * row.path(path.delay);
    found.power = std::max(found.power, unresolved.squaredNorm() / row.weights.squaredNorm());
    found.has_scatter = best != rivals.end() - 1;
    found.power = std::min(floor * found.power, seen.energy());
    if (knob("V",0)) {
        fmt::print("row N {} E {:.1f} dB here {:.3f}:", size, to_db(row.energy()), here);
        for (std::size_t i = 0; i < paths.size(); ++i) fmt::print(" {:.3f}({:.0f}{})", paths[i].delay - here, to_db(std::norm(fitted[i].gain)), paths[i].kept ? "" : "x");
        fmt::print("\n");
        for (auto& r : rivals) fmt::print("   ev {:.1f} [{:.3f} {:.3f} {:.3f}] {:.0f} dB\n", r.evidence - row.h.squaredNorm(), r.low - here, r.median - here, r.high - here, to_db(r.power));
        fflush(stdout);
    }
    if (found.has_scatter)
        for (row_path& path : paths)
            path.kept = true;
    else if (is_lone)
        *top = { lone[0].delay, lone[0].deviation, 0, lone[0].power * floor };
    return found;
}

} // namespace gr::tfpilot::dsp
