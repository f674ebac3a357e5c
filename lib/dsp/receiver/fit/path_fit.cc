// SPDX-License-Identifier: GPL-3.0-or-later
#include "path_fit.h"
#include <utility>

namespace gr::tfpilot::dsp {
namespace {

constexpr int least_frames_for_rates = 8;
constexpr int most_steps = 30;
constexpr double longest_step = 0.45; // cells; Gauss-Newton overshoots on the main lobe's flank
constexpr double furthest = 2;        // cells from where a path began
constexpr double least_offset = 0.4;  // cells between a new path's start and an old path
constexpr double most_slip = 0.2;     // samples in a block; the model of it is linear
constexpr double settled = 0.002;     // of the noise: the next step would be 0.06 deviations long
constexpr double loose = 0.1;         // the same while paths are still sought
constexpr double crawling = 1e-4;     // of the cost; steps shrink this slowly only under a misfit
constexpr double on_the_way =
    0.015; // of a new path's gain: enough for close paths, as more may follow
constexpr double worth_a_move = 0.03; // of the gain that a step promises
constexpr double precision = 1e-11;   // of the power
// Doppler cells to each side of a path that are read. Those beyond hold 6 / (π²·cells) of the
// information on its Doppler.
constexpr double first_cover = 24, further_cover = 10, least_cover = 2;
constexpr double rate_threshold = 8; // of the noise: four deviations
constexpr double held = 1e12;        // times its information: an unknown that may not move
constexpr double prior_power = 4;    // a gain's variance, over the first path's power

} // namespace

path_fit::path_fit(const twisted_filter& filter)
    : d_filter(filter),
      d_atoms(filter),
      d_duration(double(filter.frames()) * filter.pilot().period())
{
}

void path_fit::begin(bool resolves, doppler_range dopplers)
{
    d_dopplers = dopplers;
    d_resolves = resolves;
    d_atoms.clear();
    d_places.clear();
    d_prior = 0;
    d_is_complete = true;
}

int path_fit::strongest() const
{
    int best = 0;
    for (int i = 1; i < size(); ++i)
        if (d_atoms[i].power() > d_atoms[best].power())
            best = i;
    return best;
}

std::vector<const path_model*> path_fit::models(int except)
{
    std::vector<const path_model*> all;
    for (int i = 0; i < size(); ++i) {
        if (i != except)
            all.push_back(&d_atoms.as_received(i));
        if (i != except && d_atoms[i].slides)
            all.push_back(&d_atoms[i].sliding);
    }
    return all;
}

path_fit::column path_fit::column_of(int path, unknown what) const
{
    const fitted_path& self = d_atoms[path];
    const cf64 turning = cf64(0, 2 * pi) * self.gain;
    const auto of = [&](term first, term second = {}) {
        return column{ path, what, { first, second } };
    };
    switch (what) {
    case unknown::delay:
        return of({ self.gain, { path, 0, slope } });
    case unknown::doppler:
        return of({ turning * d_duration, { path, 1, shape } },
                  { d_atoms.has_ramps() ? turning : 0, { path, 0, ramp } });
    case unknown::doppler_rate:
        return of({ turning * square(d_duration) / 2.0, { path, 2, shape } });
    case unknown::delay_rate:
        return of({ self.gain * d_duration, { path, 1, slope } });
    default:
        const cf64 unit = what == unknown::gain_re ? cf64(1) : cf64(0, 1);
        return of({ unit, { path, 0, shape } },
                  { unit * self.delay_rate * d_duration, { path, 1, slope } });
    }
}

cf64 path_fit::product(const column& a, const column& b)
{
    cf64 sum = 0;
    for (const term& x : a.terms)
        for (const term& y : b.terms)
            if (x.weight != 0.0 && y.weight != 0.0)
                sum += x.weight * std::conj(y.weight) * d_atoms.product(x.part, y.part);
    return sum;
}

cf64 path_fit::with_block(const column& a)
{
    cf64 sum = 0;
    for (const term& x : a.terms)
        if (x.weight != 0.0)
            sum += std::conj(x.weight) * d_atoms.with_block(x.part);
    return sum;
}

cf64 path_fit::with_residual(const column& a)
{
    cf64 sum = with_block(a);
    for (int i = 0; i < size(); ++i)
        sum -= d_atoms[i].gain * product(column_of(i, unknown::gain_re), a);
    return sum;
}

//! Puts the paths at these places with their best gains, and returns the cost.
double path_fit::evaluate(const std::vector<path_place>& places)
{
    d_atoms.place(places);
    d_gram.reset(size());
    std::vector<cf64> gains(size());
    for (int i = 0; i < size(); ++i) {
        const column own = column_of(i, unknown::gain_re);
        gains[i] = with_block(own);
        for (int k = 0; k <= i; ++k)
            d_gram(i, k) = product(column_of(k, unknown::gain_re), own) + (k == i ? d_prior : 0);
    }
    d_gram.factor(1e-8);
    const std::vector<cf64> matches = gains;
    d_gram.solve(gains);
    double apart = 0, together = 0;
    for (int i = 0; i < size(); ++i) {
        d_atoms[i].gain = gains[i];
        d_atoms[i].sliding.gain = gains[i] * places[i].delay_rate;
        apart += std::norm(gains[i]);
        together += (std::conj(gains[i]) * matches[i]).real();
    }
    d_explained = together;
    const double residual = d_atoms.residual();
    d_noise = d_atoms.per_cell(residual);
    return residual + d_prior * apart;
}

//! Fills the information matrix, and returns the gradient.
std::vector<double> path_fit::linearise()
{
    d_columns.clear();
    for (int i = 0; i < size(); ++i) {
        for (const unknown what :
             { unknown::gain_re, unknown::gain_im, unknown::delay, unknown::doppler })
            d_columns.push_back(column_of(i, what));
        if (d_places[i].accelerates)
            d_columns.push_back(column_of(i, unknown::doppler_rate));
        if (d_places[i].slides)
            d_columns.push_back(column_of(i, unknown::delay_rate));
    }
    const auto count = int(d_columns.size());
    std::vector<double> gradient(count);
    d_information.reset(count);
    // The column of a gain's imaginary part is j times the one before it, which is the path.
    for (int i = 0; i < count; ++i) {
        const column& a = d_columns[i];
        if (a.what == unknown::gain_im)
            continue;
        const bool is_path = a.what == unknown::gain_re;
        gradient[i] += is_path ? 0 : with_block(a).real();
        for (int k = 0; k <= i; ++k) {
            const column& b = d_columns[k];
            if (b.what == unknown::gain_im)
                continue;
            const cf64 sum = product(a, b) + (is_path && k == i ? d_prior : 0);
            d_information(i, k) = sum.real();
            if (is_path)
                d_information(i + 1, k) = -sum.imag();
            if (b.what == unknown::gain_re && k < i)
                d_information(i, k + 1) = sum.imag();
            if (is_path && b.what == unknown::gain_re)
                d_information(i + 1, k + 1) = sum.real();
            else if (is_path)
                gradient[k] -= (d_atoms[a.path].gain * sum).real();
            else if (b.what == unknown::gain_re)
                gradient[i] -= (d_atoms[b.path].gain * std::conj(sum)).real();
        }
        // A single response says nothing of Doppler, which is known to a cell beforehand.
        if (a.what == unknown::doppler && d_information(i, i) == 0)
            d_information(i, i) =
                (d_noise + precision * d_atoms[a.path].power()) * square(d_duration);
        if (a.what == unknown::doppler && d_dopplers.low == d_dopplers.high)
            d_information(i, i) *= held;
    }
    return gradient;
}

std::vector<path_place> path_fit::stepped(const std::vector<double>& step) const
{
    const double delay_cell = d_filter.pilot().delay_cell(), doppler_cell = d_filter.doppler_cell();
    std::vector<double> shrink(size(), 1);
    for (std::size_t i = 0; i < step.size(); ++i) {
        const unknown what = d_columns[i].what;
        const double cell = what == unknown::delay     ? delay_cell
                            : what == unknown::doppler ? doppler_cell
                                                       : INFINITY;
        double& factor = shrink[d_columns[i].path];
        factor = std::max(factor, std::abs(step[i]) / cell / longest_step);
    }
    const auto near = [](double value, double centre, double reach) {
        return std::clamp(value, centre - reach, centre + reach);
    };
    std::vector<path_place> places = d_places;
    for (std::size_t i = 0; i < step.size(); ++i) {
        path_place& path = places[d_columns[i].path];
        const double move = step[i] / shrink[d_columns[i].path];
        if (d_columns[i].what == unknown::delay)
            path.delay = near(path.delay + move, path.first_delay, furthest * delay_cell);
        else if (d_columns[i].what == unknown::doppler)
            path.doppler =
                std::clamp(near(path.doppler + move, path.first_doppler, furthest * doppler_cell),
                           d_dopplers.low,
                           d_dopplers.high);
        else if (d_columns[i].what == unknown::doppler_rate)
            path.doppler_rate += near(move, 0, 1.5 / square(d_duration));
        else if (d_columns[i].what == unknown::delay_rate)
            path.delay_rate = near(path.delay_rate + move, 0, most_slip / d_duration);
    }
    return places;
}

//! A path that stays keeps its atoms and their products, so a step that adds little is put off.
void path_fit::hold_still(std::vector<double>& step, double expected) const
{
    std::vector<double> changes(size()), turns(size()); // to the model: in all, and by the Doppler
    const auto is_doppler = [&](int i) { return d_columns[i].what == unknown::doppler; };
    for (int i = 0; i < int(step.size()); ++i) {
        const double change = square(step[i]) * d_information(i, i);
        changes[d_columns[i].path] += d_columns[i].what > unknown::gain_im ? change : 0;
        turns[d_columns[i].path] += is_doppler(i) ? change : 0;
    }
    for (int i = 0; i < int(step.size()); ++i)
        if ((is_doppler(i) ? turns : changes)[d_columns[i].path] < worth_a_move * expected)
            step[i] = 0;
}

//! Steps from the places last evaluated, and leaves the information matrix at the result.
//! It stops early at steps that gain under the share `rough` of how far the cost lies `from`.
void path_fit::refit(double from, double rough)
{
    double damping = 0, last_gain = INFINITY;
    bool astray = false; // the atoms are at a step that failed
    std::vector<double> gradient = linearise();
    for (int round = 0; round < most_steps; ++round) {
        d_factor = d_information;
        for (int i = 0; i < d_factor.size(); ++i) {
            const column& own = d_columns[i];
            const double limit = gradient[i] > 0 ? d_dopplers.high : d_dopplers.low;
            const bool is_held =
                own.what == unknown::doppler && d_places[own.path].doppler == limit;
            d_factor(i, i) *= is_held ? held : own.what > unknown::gain_im ? 1 + damping : 1;
        }
        d_factor.factor(1e-8);
        std::vector<double> step = gradient;
        d_factor.solve(step);
        double expected = 0;
        for (std::size_t i = 0; i < step.size(); ++i)
            expected += step[i] * gradient[i];
        const double negligible = std::max({ (d_is_complete ? settled : loose) * d_noise,
                                             precision * d_atoms[strongest()].power(),
                                             rough * std::abs(from - d_cost) });
        if (!(expected > negligible) || !std::isfinite(expected))
            break;
        hold_still(step, expected);
        const auto places = stepped(step);
        const double cost = evaluate(places), gained = d_cost - cost;
        astray = !(gained > -negligible);
        if (astray) {
            damping = std::max(10 * damping, 1e-3);
            continue;
        }
        d_places = places;
        d_cost = cost;
        damping /= 3;
        gradient = linearise();
        if (gained < negligible || (gained > 0.4 * last_gain && gained < crawling * cost))
            break;
        last_gain = gained;
    }
    if (astray)
        d_cost = evaluate(d_places);
    d_factor = d_information;
    d_factor.factor(1e-8);
}

/*!
 * Frees each rate that the residual calls for; true if there is one. Both are orthogonal to delay
 * and Doppler at the block's centre, so fitting them costs those nothing.
 *
 * Two close paths look like a rate too, but in any phase, and they also tilt the amplitude.
 */
bool path_fit::free_rates()
{
    bool freed = false;
    for (int i = 0; i < size() && d_filter.frames() >= least_frames_for_rates; ++i) {
        path_place& path = d_places[i];
        const column own = column_of(i, unknown::gain_re), turning = column_of(i, unknown::doppler);
        const cf64 tilt = with_residual(turning) / std::sqrt(product(turning, turning).real());
        const auto calls_for = [&](unknown what, bool may_be_two) {
            const column rate = column_of(i, what);
            const double info = product(rate, rate).real() -
                                std::norm(product(rate, own)) / product(own, own).real();
            const cf64 score = with_residual(rate) / std::sqrt(info);
            const double gain = square(score.real());
            return gain >
                       std::max(rate_threshold * d_noise, 100 * precision * d_atoms[i].power()) &&
                   (!may_be_two || gain > 4 * (square(score.imag()) + std::norm(tilt)));
        };
        const bool accelerates = !path.accelerates && calls_for(unknown::doppler_rate, d_resolves);
        const bool slides = !path.slides && calls_for(unknown::delay_rate, true);
        path.accelerates = path.accelerates || accelerates;
        path.slides = path.slides || slides;
        freed = freed || accelerates || slides;
    }
    return freed;
}

void path_fit::converge(double from, double rough)
{
    d_cost = evaluate(d_places);
    if (size() == 0)
        return;
    refit(from, rough);
    for (int round = 0; round < 2 && free_rates(); ++round) {
        d_cost = evaluate(d_places);
        refit(from, rough);
    }
}

//! Chooses the bins anew, with this many cells to each side of the first path.
void path_fit::cover(double first)
{
    d_atoms.uncover();
    for (int i = 0; i < size(); ++i) {
        const double swept = std::abs(d_places[i].doppler_rate) * square(d_duration) / 2;
        d_atoms.cover(d_places[i].doppler, (i == 0 ? first : further_cover) + swept);
    }
}

double path_fit::add(double delay, double doppler, bool is_glimpse)
{
    doppler = std::clamp(doppler, d_dopplers.low, d_dopplers.high);
    if (size() == 1)
        d_first_power = d_atoms[0].power();
    if (size() > 0)
        d_prior = d_noise / prior_power / d_first_power;
    if (size() > 0 && d_resolves && std::exchange(d_is_complete, false))
        cover(further_cover);
    d_atoms.cover(doppler, is_glimpse ? least_cover : size() == 0 ? first_cover : further_cover);
    const double before = size() > 0 ? evaluate(d_places) : 0;

    // What an unresolved pair leaves may peak on the path itself, where no step would part them.
    const double cell = d_filter.pilot().delay_cell();
    for (const path_place& other : d_places) {
        const double apart = std::remainder(delay - other.delay, d_filter.pilot().period());
        if (std::hypot(apart / cell, (doppler - other.doppler) / d_filter.doppler_cell()) <
            least_offset)
            delay += std::copysign(least_offset * cell, apart) - apart;
    }
    d_previous = d_places;
    path_place& made = d_places.emplace_back();
    made.delay = made.first_delay = delay;
    made.doppler = made.first_doppler = doppler;
    converge(before, size() == 0 ? 0 : d_resolves ? on_the_way : 4 * on_the_way);
    return size() > 1 ? before - d_cost : d_atoms[0].power();
}

void path_fit::polish() { refit(0, 0); }

void path_fit::complete()
{
    d_is_complete = true;
    cover(first_cover);
    converge(0, 0);
}

double path_fit::remove(int index)
{
    const double before = d_cost;
    d_previous = d_places;
    d_places.erase(d_places.begin() + index);
    converge(before, on_the_way);
    return d_cost - before;
}

void path_fit::undo()
{
    d_places = d_previous;
    d_cost = evaluate(d_places);
    linearise();
    d_factor = d_information;
    d_factor.factor(1e-8);
}

} // namespace gr::tfpilot::dsp
