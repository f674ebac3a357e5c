// SPDX-License-Identifier: GPL-3.0-or-later
#include "finding.h"
#include "onset.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr double same_doppler = 0.1;   // cells; so far off, a path has 97% of its power in the row
constexpr double near_cells = 1.5;     // an echo that moves a path leaves its residual this close
constexpr double least_residual = 2.5; // floors; noise may cancel a real one down to any level

// Dense scatter masks an echo's residual 15 dB under itself. Beyond a shift of a seventh of a cell,
// the onset's own posterior spans that echo.
constexpr double masking = 0.03, most_masked = 2e-4;

//! A fitted path, the others at its Doppler, and what they leave.
class row
{
public:
    row(path_search& search, int index);

    //! Whether anything is there but this one path and noise.
    bool has_rivals() const;

    //! \param filtered see find_onset()
    onset weigh(double filtered);

    finding find();

    //! All that may ring at this Doppler, if it came through a filter.
    double power() const;

private:
    double residual(double low, double high, double cells) const;
    std::vector<double> notched(const observation& seen) const;
    void take(const onset& first);

    path_search& d_search;
    path_fit& d_fit;
    cfar_window& d_near;
    level d_noise = d_near.for_errors();
    double d_cell, d_doppler_cell;
    double d_usable; //!< the floor, or what lies under the dynamic range, which no model follows
    finding d_found;
    std::vector<int> d_members; //!< as indices in the fit
    std::vector<row_path> d_paths;
    double d_centre = 0;
};

row::row(path_search& search, int index)
    : d_search(search),
      d_fit(search.paths()),
      d_near(search.around(index)),
      d_cell(search.filter().pilot().delay_cell()),
      d_doppler_cell(search.filter().doppler_cell())
{
    const double floor = std::max(d_noise.power, precision_floor * d_fit[index].power());
    const double deviation = std::sqrt(floor * d_fit.delay_variance(index));
    d_found = { index, d_fit[index].delay, d_fit[index].power(),
                floor, { deviation, 0 },   z99 * deviation };
    d_usable = std::max(floor, search.faintest() / path_nats);
    const double own = d_fit.doppler_variance(index);
    for (int i = 0; i < d_fit.size(); ++i) {
        const double later = search.path_lead(index, i) / d_cell;
        if (later > -look_back && later < observer::longest - 2 * look_back - 1 &&
            std::abs(d_fit[i].doppler - d_fit[index].doppler) <
                same_doppler * d_doppler_cell +
                    3 * std::sqrt(floor * (d_fit.doppler_variance(i) + own)))
            d_members.push_back(i);
    }
}

//! The highest between two Dopplers from the path's and within a reach of its delay, all in cells.
double row::residual(double low, double high, double cells) const
{
    const double doppler = d_fit[d_found.path].doppler, step = d_search.filter().doppler_step();
    return d_near
        .highest((doppler + low * d_doppler_cell) / step,
                 (doppler + high * d_doppler_cell) / step,
                 d_found.delay - cells * d_cell,
                 d_found.delay + cells * d_cell)
        .power;
}

double row::power() const
{
    double sum = 0;
    for (int i = 0; i < d_fit.size(); ++i)
        if (std::abs(d_fit[i].doppler - d_fit[d_found.path].doppler) < d_doppler_cell / 2)
            sum += d_fit[i].power();
    return std::min(sum, d_fit.explained()); // paths that cancel have any power
}

bool row::has_rivals() const
{
    const bool has_more =
        d_members.size() > 1 || (!d_search.rules().known_response && power() > 2 * d_found.power) ||
        residual(-0.5, 0.5, look_back) > d_search.threshold({ d_usable, d_noise.cells });
    return has_more && d_search.observing().can_tell_paths_apart();
}

//! The most that the weights on a loud band took from a path, around each observed frequency.
std::vector<double> row::notched(const observation& seen) const
{
    const std::vector<double>& gains = d_search.rules().band_gains;
    const double centre =
        d_search.filter().pilot().centre_frequency() + d_fit[d_found.path].doppler;
    const auto bins = int(gains.size()), reach = 1 + int(bins / d_cell / seen.rule->size());
    std::vector<double> lost(seen.rule->size());
    for (int i = 0; i < seen.rule->size() && bins > 0; ++i) {
        const auto bin = std::lround((centre + seen.rule->nodes()[i] / d_cell) * bins);
        for (int k = -reach; k <= reach; ++k)
            lost[i] = std::max(lost[i], square(1 - gains[wrap(bin + k, bins)]));
    }
    return lost;
}

onset row::weigh(double filtered)
{
    const int index = d_found.path;
    int top = index;
    double last = 0;
    std::vector<bool> left_in(d_fit.size());
    for (const int i : d_members) {
        left_in[i] = true;
        top = d_fit[i].power() > d_fit[top].power() ? i : top;
        last = std::max(last, d_search.path_lead(index, i) / d_cell);
    }
    const observation seen = d_search.observing().observe(d_fit.residual_at(top, left_in).data(),
                                                          d_fit[top].doppler,
                                                          d_found.delay - (look_back + 1) * d_cell,
                                                          last + 2 * look_back + 1);
    d_centre = seen.centre;
    d_found.received = seen.energy();
    d_paths.clear();
    for (const int i : d_members)
        d_paths.push_back({ (d_found.delay + d_search.path_lead(index, i) - d_centre) / d_cell,
                            std::sqrt(d_found.floor * d_fit.delay_variance(i)) / d_cell,
                            std::sqrt(d_found.floor * d_fit.ridge_variance(i)) / d_cell,
                            d_fit[i].power() });
    const auto earliest = std::find(d_members.begin(), d_members.end(), index) - d_members.begin();
    // Later scatter reaches the window through a pilot's sidelobes, of which a response has none.
    const double floor =
        d_search.filter().pilot().is_snapshot() ? d_usable : std::max(d_usable, seen.outside.power);
    const onset first = find_onset(seen, floor, d_paths, int(earliest), filtered, notched(seen));
    d_found.evidence = left_in[d_fit.strongest()] ? HUGE_VAL : first.evidence;
    return first;
}

//! A fitted path stands for the onset. Its own delay is reported where the posterior hardly
//! differs. So it is behind an unknown filter, where only a peak's top is as repeatable as a zero.
void row::take(const onset& first)
{
    const bool resolves = d_search.rules().resolves();
    const auto distance = [&](const row_path& path) { return std::abs(path.delay - first.median); };
    const auto rank = [&](const row_path& path) {
        const bool may_be_it = !resolves && path.delay > first.low && path.delay < first.high;
        return std::tuple(path.kept, may_be_it ? path.power : 0, -distance(path));
    };
    const auto own = std::max_element(
        d_paths.begin(), d_paths.end(), [&](auto& a, auto& b) { return rank(a) < rank(b); });
    d_found.path = d_members[own - d_paths.begin()];
    for (std::size_t i = 0; i < d_paths.size(); ++i)
        if (d_members[i] != d_found.path)
            (d_paths[i].kept && d_paths[i].delay > own->delay ? d_found.later : d_found.spurious)
                .push_back(d_members[i]);

    const double spread = (first.high - first.low) / 2 / z99;
    const bool is_own =
        distance(*own) < (resolves ? std::max(own->deviation, spread / 3) : path_rules::guard);
    const double delay = is_own ? own->delay : first.median;
    d_found.delay = d_centre + delay * d_cell;
    d_found.deviation.delay = (is_own ? own->deviation : spread) * d_cell;
    d_found.span = std::max(delay - first.low, first.high - delay) * d_cell;
    d_found.unresolved = first.power;
    d_found.masked = std::min(masking * first.dense, most_masked);
    // Paths that cancel are fitted with any power, but real ones seldom lose three quarters.
    d_found.power =
        is_own && !first.has_scatter ? std::min(own->power, 4 * d_found.received) : first.power;
}

finding row::find()
{
    const bool is_filtered = !d_search.rules().known_response;
    const bool weighs = d_search.seeks_first_path() && has_rivals();
    if (weighs)
        take(weigh(is_filtered ? power() : 0));

    // What the rivals have explained leaks a quarter of its peak at most into the Dopplers beside.
    const double highest = residual(-near_cells, near_cells, near_cells);
    const double beside =
        std::max(residual(-1.75, -0.75, near_cells), residual(0.75, 1.75, near_cells));
    const double left = weighs ? beside - residual(-0.5, 0.5, near_cells) / 4 : highest;
    const double threshold = d_search.threshold(d_noise);
    d_found.unseen = std::max(least_residual * (weighs && is_filtered ? d_usable : d_found.floor),
                              std::min(highest, threshold));
    d_found.rippled = is_filtered && highest > threshold ? 2 * highest : 0; // it has two lobes
    d_found.seen = left > threshold ? left : 0;
    // A fading tap, or a sweep that was not followed, leaves more at other Dopplers than here.
    const level column = d_near.for_doppler_errors();
    d_found.is_smeared = (column.power - d_near.overall().power) * column.cells > d_found.power;
    d_found.deviation.doppler =
        std::sqrt(std::max(d_found.floor, column.power) * d_fit.doppler_variance(d_found.path));
    return d_found;
}

} // namespace

// In phase and δ later, an echo of amplitude ρ moves a path by δ·ρ/(1 + ρ), and leaves
// δ²·ρ/(1 + ρ)²/2 of the second derivative, of which a flat band has 4π²/√180 that no path fits.
double hidden_shift(double share, double echo_db)
{
    return std::sqrt(from_db(echo_db / 2) * 2 * std::sqrt(180 * std::min(share, 1.0))) / (2 * pi);
}

finding examine(path_search& search, int index) { return row(search, index).find(); }

bool has_another_filter(path_search& search)
{
    constexpr double margin = 30; // nats; dense scatter alone gives a filter a few by chance
    const path_fit& fit = search.paths();
    const int top = fit.strongest();
    int earliest = top;
    for (int i = 0; i < fit.size(); ++i)
        if (search.path_lead(i, earliest) > 0 &&
            search.path_lead(i, top) < 2 * look_back * search.filter().pilot().delay_cell() &&
            std::abs(fit[i].doppler - fit[top].doppler) <
                same_doppler * search.filter().doppler_cell())
            earliest = i;
    row paths(search, earliest);
    if (!paths.has_rivals())
        return false;
    const double known = paths.weigh(0).likelihood + margin;
    return paths.weigh(paths.power()).likelihood > known ||
           paths.weigh(paths.power() / 100).likelihood > known;
}

} // namespace gr::tfpilot::dsp
