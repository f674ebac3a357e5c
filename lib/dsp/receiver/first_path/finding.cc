// SPDX-License-Identifier: GPL-3.0-or-later
#include "finding.h"
#include "onset.h"
#include "knob.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr double same_doppler = 0.1; // cells; so far off, a path has 97% of its power in the row
constexpr double near_cells = 1.5;   // an echo that moves a path leaves its residual this close
constexpr double least_residual = 2.5; // floors; noise may cancel a real one down to any level

//! The fitted paths at one's Doppler and within an observation's reach of it.
std::vector<int> row_of(const path_search& search, int index, double floor)
{
    const path_fit& fit = search.paths();
    const double cell = search.filter().doppler_cell();
    std::vector<int> members;
    for (int i = 0; i < fit.size(); ++i) {
        const double later = -search.path_lead(i, index) / search.filter().pilot().delay_cell();
        const double doubt =
            3 * std::sqrt(floor * (fit.doppler_variance(i) + fit.doppler_variance(index)));
        if (later > -look_back && later < observer::longest - 2 * look_back - 1 &&
            std::abs(fit[i].doppler - fit[index].doppler) < same_doppler * cell + doubt)
            members.push_back(i);
    }
    return members;
}

//! What came through an unknown response at a path's Doppler, and so may ring at its delay.
double filtered_power(const path_search& search, int index)
{
    const path_fit& fit = search.paths();
    double power = 0;
    for (int i = 0; i < fit.size() && !search.rules().known_response; ++i)
        if (std::abs(fit[i].doppler - fit[index].doppler) < search.filter().doppler_cell() / 2)
            power += fit[i].power();
    return power;
}

//! Replaces the fitted path by what the rival explanations of its row make of it.
void weigh_rivals(path_search& search, const std::vector<int>& members, double floor, finding& found)
{
    path_fit& fit = search.paths();
    const double cell = search.filter().pilot().delay_cell(), here = found.delay;
    const int index = found.path;
    int top = index;
    double last = 0;
    std::vector<bool> left_in(fit.size());
    for (const int i : members) {
        left_in[i] = true;
        top = fit[i].power() > fit[top].power() ? i : top;
        last = std::max(last, -search.path_lead(i, index) / cell);
    }
    const observation seen = search.observing().observe(fit.residual_at(top, left_in).data(),
                                                        fit[top].doppler,
                                                        here - (look_back + 1) * cell,
                                                        last + 2 * look_back + 1);
    const auto deviation = [&](double variance) { return std::sqrt(found.floor * variance) / cell; };
    std::vector<row_path> paths;
    for (const int i : members)
        paths.push_back({ (here - search.path_lead(i, index) - seen.centre) / cell,
                          deviation(fit.delay_variance(i)),
                          fit[i].power(),
                          deviation(fit.ridge_variance(i)) });
    const auto earliest = int(std::find(members.begin(), members.end(), index) - members.begin());
    const onset first = find_onset(seen, std::max(floor, seen.outside.power), paths, earliest, filtered_power(search, top));

    // Behind an unknown filter only the top of a peak is repeatable, as a zero on a cable must be.
    const bool resolves = search.rules().resolves();
    const auto distance = [&](const row_path& path) { return std::abs(path.delay - first.median); };
    const auto rank = [&](const row_path& path) {
        const bool may_be_it = !resolves && path.delay > first.low && path.delay < first.high;
        return std::tuple(path.kept, may_be_it ? path.power : 0, -distance(path));
    };
    const auto nearest = std::max_element(
        paths.begin(), paths.end(), [&](auto& a, auto& b) { return rank(a) < rank(b); });
    found.path = members[nearest - paths.begin()];
    for (std::size_t i = 0; i < paths.size(); ++i)
        if (members[i] != found.path)
            (paths[i].kept && paths[i].delay > nearest->delay ? found.later : found.spurious)
                .push_back(members[i]);

    const bool is_fitted = distance(*nearest) < (resolves ? std::max(nearest->deviation, knob("SF", 0) * (first.high - first.low) / 2) : path_rules::guard);
    const double delay = is_fitted ? nearest->delay : first.median;
    found.delay = seen.centre + delay * cell;
    found.power = is_fitted || distance(*nearest) < knob("PD", 0.1) ? std::min(nearest->power, 4 * seen.energy()) : first.power;
    found.span = std::max(delay - first.low, first.high - delay) * cell;
    found.deviation.delay = (is_fitted ? nearest->deviation : (first.high - first.low) / 2 / z99) * cell;
    found.filtered = first.filtered;
    found.evidence = left_in[fit.strongest()] ? HUGE_VAL : first.evidence;
    found.scattered = seen.energy();
}

} // namespace

// In phase and δ later, an echo of amplitude ρ moves a path by δ·ρ/(1 + ρ), and leaves
// δ²·ρ/(1 + ρ)²/2 of the second derivative, of which a flat band has 4π²/√180 that no path fits.
double hidden_shift(double share, double echo_db)
{
    return std::sqrt(from_db(echo_db / 2) * 2 * std::sqrt(180 * std::min(share, 1.0))) / (2 * pi);
}

finding examine(path_search& search, int index)
{
    const path_fit& fit = search.paths();
    const twisted_filter& filter = search.filter();
    neighbourhood& near = search.around(index);
    const level noise = near.for_errors();
    const double floor = std::max(noise.power, precision_floor * fit[index].power());
    const double deviation = std::sqrt(floor * fit.delay_variance(index));
    finding found = { index, fit[index].delay, fit[index].power(), floor, { deviation, 0 }, z99 * deviation, 0, 0 };

    // The highest residual between two Dopplers from the path's, and within some cells of its delay.
    const auto residual = [&](double low, double high, double cells) {
        const double doppler = fit[found.path].doppler, step = filter.doppler_step();
        const double side = cells * filter.pilot().delay_cell();
        return near
            .highest((doppler + low * filter.doppler_cell()) / step,
                     (doppler + high * filter.doppler_cell()) / step,
                     found.delay - side,
                     found.delay + side)
            .power;
    };
    // No model follows a radio beyond its dynamic range, so what lies under that counts as noise.
    const double usable = std::max(floor, search.faintest() / path_nats);
    const std::vector<int> members = row_of(search, index, floor);
    const bool has_rivals =
        search.seeks_first_path() &&
        (members.size() > 1 || filtered_power(search, index) > 2 * found.power || residual(-0.5, 0.5, look_back) > search.threshold({ usable, noise.cells }));
    if (has_rivals)
        weigh_rivals(search, members, usable, found);

    // What the rivals have explained leaks a quarter of its peak at most into the Dopplers beside.
    const double highest = residual(-near_cells, near_cells, near_cells);
    const double beside = std::max(residual(-1.75, -0.75, near_cells), residual(0.75, 1.75, near_cells));
    const double left = has_rivals ? beside - residual(-0.5, 0.5, near_cells) / 4 : highest;
    found.unseen = std::max(least_residual * (has_rivals && !search.rules().known_response ? usable : floor),
                            std::min(highest, search.threshold(noise)));
    found.seen = left > search.threshold(noise) ? left : 0;
    found.deviation.doppler = std::sqrt(std::max(floor, near.for_doppler_errors().power) *
                                        fit.doppler_variance(found.path));
    return found;
}

} // namespace gr::tfpilot::dsp
