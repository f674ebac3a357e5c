// SPDX-License-Identifier: GPL-3.0-or-later
#include "verdict.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr double deviations = 3;
// Among close paths the errors have long tails, since the number of paths is itself a guess.
constexpr double delay_deviations = 4.5;

// Two paths d cells apart with gains 1 and g read as one, d·|g/(1+g)| late at most, and leave a
// residue of amplitude 1.47·d²·|g/(1+g)²|, which peaks at 1/1.2 of that. Eliminating d, the shift
// is √(1.2·|g|/1.47) times the fourth root of the peak's share of the power: 1.28 for |g| = 2.
constexpr double hidden_echo = 1.28;
constexpr double least_residue = 2; // floors; noise may cancel a real one down to any level

constexpr double near_cells = 1.5;
constexpr double misfit_share = 0.05; // of the path's power
constexpr double rival_share = 0.1;   // a path this strong may as well be the first
constexpr double faint_share = 0.01;  // a close path this weak may be an error in the response
constexpr double furthest_lead = 0.4; // of a frame; beyond it, early is as likely to be late
constexpr int frame_parts = 8;
constexpr double most_unevenness = 0.5; // a waveform that matches 80% of the frame has 0.25

//! Among more, one may lie by chance where a slip puts another.
constexpr std::size_t leading_paths = 4;

//! In cells: how far an echo that leaves this share of the power can have moved a path.
double hidden_shift(double share)
{
    return hidden_echo * std::pow(share, 0.25) + std::sqrt(share); // the series ends near a cell
}

class judge
{
public:
    judge(path_search& search, const estimator_config& config)
        : d_search(search),
          d_fit(search.paths()),
          d_config(config),
          d_top(d_fit.strongest()),
          d_near(&search.around(d_top)),
          d_period(search.filter().pilot().period()),
          d_cell(search.filter().pilot().delay_cell()),
          d_doppler_cell(search.filter().doppler_cell())
    {
    }

    int choose(estimate& result);
    void report(double wander_variance, estimate& result);

private:
    //! In samples and cycles per sample.
    struct reach {
        double delay, doppler;
    };

    //! How many samples a path comes before the strongest, within half a frame.
    double lead(int i) const
    {
        return std::remainder(d_fit[d_top].delay - d_fit[i].delay, d_period);
    }

    double floor_of(neighbourhood& near, int i) const
    {
        return std::max(near.for_errors().power, precision_floor * d_fit[i].power());
    }

    double lead_std(int i, int other) const
    {
        return std::sqrt(d_floor * d_fit.lead_variance(i, other));
    }
    bool precedes(int i, int other) const;
    bool is_beaten(int i) const;
    bool is_look_alike(int i, double noise) const;
    bool is_stray() const;
    map_cell residue_near(const neighbourhood& near, double from, double to) const;
    reach hidden(neighbourhood& near, double floor, estimate& result) const;
    void cover_rivals(reach& bound) const;
    span earlier_columns() const;

    path_search& d_search;
    path_fit& d_fit;
    const estimator_config& d_config;
    int d_top;
    neighbourhood* d_near; //!< of the strongest path, and then of the first
    int d_period;
    double d_cell, d_doppler_cell, d_floor = 0;
    std::vector<int> d_listed, d_eligible; //!< strongest first
    int d_first = 0;
};

//! Whether a path is earlier than another beyond doubt.
bool judge::precedes(int i, int other) const
{
    const path_rules& rules = d_search.rules();
    const fitted_path &path = d_fit[i], &later = d_fit[other];
    const bool close = shares_doppler(later, path.doppler, d_doppler_cell);
    const double weaker = std::min(path.power(), later.power());
    double cells = hidden_shift(least_residue * d_floor / weaker) / 2;
    if (rules.separation_is_given)
        cells = rules.separation;
    else if (close && (!rules.known_response || path.power() < faint_share * later.power()))
        cells = path_rules::guard;
    return lead(i) - lead(other) > std::max(cells * d_cell, deviations * lead_std(i, other));
}

bool judge::is_beaten(int i) const
{
    return std::any_of(d_eligible.begin(), d_eligible.end(), [&](int other) {
        return other != i && precedes(other, i);
    });
}

//! Another waveform may match parts of the frame. A path has one gain in all of them.
bool judge::is_look_alike(int i, double noise) const
{
    if (lead(i) <= 2 * d_cell)
        return false;
    // Several matches far ahead can add up to that waveform, so they cannot vouch for each other.
    std::vector<bool> suspects(d_fit.size());
    for (int k = 0; k < d_fit.size(); ++k)
        suspects[k] = lead(k) * frame_parts > d_period && std::abs(lead(k) - lead(i)) > 2 * d_cell;
    return d_fit.unevenness(i, frame_parts, suspects) >
           most_unevenness + 3 * frame_parts * noise / d_fit[i].power();
}

//! Of the paths that no other precedes, the strongest.
int judge::choose(estimate& result)
{
    d_floor = floor_of(*d_near, d_top);
    const bool wraps = d_search.window().columns.count == d_period;
    for (int i = 0; i < d_fit.size(); ++i) {
        if (i != d_top && (!d_search.in_range(d_fit[i]) || is_look_alike(i, result.noise)))
            continue;
        d_listed.push_back(i);
        if (wraps && lead(i) > furthest_lead * d_period)
            result.flags |= flag::earlier_path;
        else
            d_eligible.push_back(i);
    }
    for (auto* paths : { &d_listed, &d_eligible })
        std::stable_sort(paths->begin(), paths->end(), [&](int a, int b) {
            return d_fit[a].power() > d_fit[b].power();
        });
    const auto first =
        std::find_if(d_eligible.begin(), d_eligible.end(), [&](int i) { return !is_beaten(i); });
    d_first = first != d_eligible.end() ? *first : d_top;
    if (d_first != d_top)
        d_near = &d_search.around(d_first);
    if (is_stray())
        d_near = &d_search.around(d_first = d_top);
    return d_first;
}

//! Scatter at the strongest path's delay is fitted with some paths a little early. Their own bounds
//! show it, which precedes() cannot know.
bool judge::is_stray() const
{
    if (shares_doppler(d_fit[d_top], d_fit[d_first].doppler, d_doppler_cell))
        return false;
    const double floor = floor_of(*d_near, d_first);
    const double spread = std::sqrt(floor * d_fit.delay_variance(d_first));
    estimate unused;
    return lead(d_first) < (hidden(*d_near, floor, unused).delay + delay_deviations * spread) / 2;
}

//! The highest residue at the first path's Doppler, between two delays from it in cells.
map_cell judge::residue_near(const neighbourhood& near, double from, double to) const
{
    const fitted_path& path = d_fit[d_first];
    const double step = d_search.filter().doppler_step(), side = near_cells * d_doppler_cell;
    return near.highest((path.doppler - side) / step,
                        (path.doppler + side) / step,
                        path.delay + from * d_cell,
                        path.delay + to * d_cell);
}

//! How far the first path may lie from the truth for what the fit did not take apart.
judge::reach judge::hidden(neighbourhood& near, double floor, estimate& result) const
{
    const double power = d_fit[d_first].power(), least = d_search.threshold(near.for_errors());
    const double residue = residue_near(near, -near_cells, near_cells).power;
    const double share = std::max(residue, least_residue * floor) / power;
    if (residue > std::max(least, misfit_share * power))
        result.flags |= flag::misfit;
    // Close neighbours soak up what an echo would leave, as they do the noise. That matters in
    // Doppler, where a street puts many paths of one delay within a cell.
    reach bound = { hidden_shift(std::min(1.0, share)) * d_cell,
                    hidden_shift(std::min(1.0, share * d_fit.crowding(d_first))) * d_doppler_cell };

    // The guard keeps the search from a weak path just ahead, which may yet be real.
    const path_rules& rules = d_search.rules();
    const map_cell early = residue_near(near, -rules.separation - 0.75, -0.4);
    const double ahead = d_fit[d_first].delay - early.column;
    if (!rules.resolves() && early.power > std::max(least, power * from_db(-rules.range_db) / 4))
        bound = { std::max(bound.delay, ahead + d_cell / 2),
                  std::max(bound.doppler, d_doppler_cell) };
    return bound;
}

//! Widens the bounds over each path that could not be put behind the first, and over each
//! stronger one that the first's own bound reaches.
void judge::cover_rivals(reach& bound) const
{
    const fitted_path& first = d_fit[d_first];
    const double own_reach = bound.delay;
    for (const int i : d_eligible) {
        const double ahead = lead(i) - lead(d_first);
        const bool is_reached = d_fit[i].power() > first.power() && -ahead < own_reach;
        if (i == d_first || (is_beaten(i) && !is_reached))
            continue;
        if (ahead < deviations * lead_std(i, d_first) &&
            d_fit[i].power() < rival_share * first.power())
            continue;
        const double shift = hidden_shift(least_residue * d_floor / d_fit[i].power());
        bound.delay = std::max(bound.delay, ahead + shift * d_cell);
        bound.doppler = std::max(
            bound.doppler, std::abs(d_fit[i].doppler - first.doppler) + shift * d_doppler_cell);
    }
}

span judge::earlier_columns() const
{
    const span window = d_search.window().columns;
    const double cells = std::max(d_search.rules().separation, path_rules::guard);
    const auto end = int(std::floor(d_fit[d_first].delay - cells * d_cell)) + 1;
    const auto count = int(furthest_lead * d_period);
    return window.count == d_period ? span{ end - count, count }
                                    : overlap({ end - count, count }, window);
}

void judge::report(double wander_variance, estimate& result)
{
    const fitted_path& first = d_fit[d_first];
    neighbourhood& near = *d_near;
    const double rate = d_config.samp_rate, floor = floor_of(near, d_first);
    const double doppler_floor = std::max(floor, near.for_doppler_errors().power);
    const reach spread = { std::sqrt(floor * d_fit.delay_variance(d_first)),
                           std::sqrt(doppler_floor * d_fit.doppler_variance(d_first) +
                                     wander_variance) };
    reach bound = hidden(near, floor, result);
    bound = { bound.delay + delay_deviations * spread.delay,
              bound.doppler + deviations * spread.doppler };
    cover_rivals(bound);
    result.snr_db = to_db(first.power() / floor);
    result.first_path_db = to_db(first.power() / d_fit[d_top].power());
    result.delay_s = first.delay / rate;
    result.doppler_hz = first.doppler * rate;
    result.delay_std_s = spread.delay / rate;
    result.doppler_std_hz = spread.doppler * rate;
    result.delay_bound_s = bound.delay / rate;
    result.doppler_bound_hz = bound.doppler * rate;

    const auto own = std::find(d_listed.begin(), d_listed.end(), d_first);
    std::rotate(d_listed.begin(), own, own + 1);
    result.paths.clear();
    for (const int i : d_listed)
        result.paths.push_back(d_search.found(i));
    result.leading = result.paths;
    result.leading.resize(std::min(d_listed.size(), leading_paths));
    if (d_config.detector == detector_kind::los && d_config.refine &&
        d_search.left_something_in(earlier_columns()))
        result.flags |= flag::earlier_path;
}

//! Reports the centre of the strongest cell, with the bounds widened by the way there.
void unrefine(const path_search& search, double rate, estimate& result)
{
    const map_cell cell = search.first_cell();
    const double step_hz = search.filter().doppler_step() * rate;
    const found_path centre = { cell.column / rate, cell.row * step_hz, cell.power };
    result.delay_bound_s =
        result.delay_bound_s.value_or(0) + std::abs(centre.delay_s - result.delay_s);
    result.doppler_bound_hz =
        result.doppler_bound_hz.value_or(0) + std::abs(centre.doppler_hz - result.doppler_hz);
    result.delay_s = centre.delay_s;
    result.doppler_hz = centre.doppler_hz;
    result.delay_std_s = 1 / rate / std::sqrt(12);
    result.doppler_std_hz = step_hz / std::sqrt(12);
    result.paths = result.leading = { centre };
}

} // namespace

int give_verdict(path_search& search,
                 const estimator_config& config,
                 double wander_variance,
                 estimate& result)
{
    judge paths(search, config);
    const int first = paths.choose(result);
    paths.report(wander_variance, result);
    if (!config.refine)
        unrefine(search, config.samp_rate, result);
    return first;
}

} // namespace gr::tfpilot::dsp
