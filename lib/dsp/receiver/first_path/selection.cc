// SPDX-License-Identifier: GPL-3.0-or-later
#include "selection.h"
#include "dsp/receiver/first_path/finding.h"
#include "dsp/receiver/first_path/onset.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr double deviations = 3;      // in a bound
constexpr double usual_echo_db = 6;   // an echo that a line of sight may well have beside it
constexpr double least_share = 0.01;  // of the odds: the bounds span every rival that has more
constexpr double widest_span = 2;     // cells; a rival beyond the whole main lobe is another peak
constexpr double misfit_share = 0.05; // of the path's power
constexpr double narrowed = 0.6;      // of the band; an echo in phase leaves 0.63 at the least
constexpr int frame_parts = 8;
constexpr double most_unevenness = 0.5; // a waveform that matches 80% of the frame has 0.25

//! Among more, one may lie by chance where a slip puts another.
constexpr std::size_t leading_paths = 4;

//! In cells, for a residual that shows an echo to be there. The series ends near a cell.
double shift_for(double share, double echo_db)
{
    return hidden_shift(share, std::max(echo_db, usual_echo_db)) + std::sqrt(std::min(share, 1.0));
}

class selection
{
public:
    selection(path_search& search, const estimator_config& config, estimate& result);

    const finding& choose();
    void report(const finding& first, double wander_variance);

private:
    //! A fitted path, as a rival for the first. Delays are in samples.
    struct contender {
        int path;
        double lead;      //!< before the strongest
        double doubt;     //!< the deviation that close echoes give it
        int finding = -1; //!< for its Doppler, once that is examined
        double log_odds = 0;
    };

    bool is_look_alike(int i) const;
    reach hidden(const finding& found, double echo_db) const;
    double filter_spread();
    contender& weigh();
    void take(finding found);

    path_search& d_search;
    path_fit& d_fit;
    const estimator_config& d_config;
    estimate& d_result;
    int d_top, d_period;
    double d_cell, d_doppler_cell, d_floor;
    std::vector<std::vector<double>> d_lead_variances = d_fit.lead_variances();
    std::vector<int> d_listed;
    std::vector<contender> d_contenders;
    std::vector<finding> d_findings;
};

selection::selection(path_search& search, const estimator_config& config, estimate& result)
    : d_search(search),
      d_fit(search.paths()),
      d_config(config),
      d_result(result),
      d_top(d_fit.strongest()),
      d_period(search.filter().pilot().period()),
      d_cell(search.filter().pilot().delay_cell()),
      d_doppler_cell(search.filter().doppler_cell()),
      d_floor(
          std::max(search.around(d_top).for_errors().power, precision_floor * d_fit[d_top].power()))
{
    for (int i = 0; i < d_fit.size(); ++i) {
        if (i != d_top && (d_fit[i].power() < search.faintest() || is_look_alike(i)))
            continue;
        d_listed.push_back(i);
        const double lead = search.path_lead(i, d_top);
        const double shift = hidden_shift(d_floor / d_fit[i].power(), usual_echo_db) * d_cell;
        if (search.is_far(lead))
            result.flags |=
                lead > 0 || 4 * d_fit[i].power() > d_fit[d_top].power() ? flag::earlier_path : 0;
        else if (i == d_top || config.refine)
            d_contenders.push_back({ i, lead, shift / deviations });
        else if (lead > path_rules::guard * d_cell)
            result.flags |= flag::earlier_path;
    }
}

//! Another waveform may match parts of the frame. A path has one gain in all of them.
bool selection::is_look_alike(int i) const
{
    if (d_config.frames_are_responses || d_search.path_lead(i, d_top) <= widest_span * d_cell)
        return false;
    // Several matches far ahead can add up to that waveform, so they cannot vouch for each other.
    std::vector<bool> suspects(d_fit.size());
    for (int k = 0; k < d_fit.size(); ++k)
        suspects[k] = d_search.path_lead(k, d_top) * frame_parts > d_period &&
                      std::abs(d_search.path_lead(k, i)) > widest_span * d_cell;
    return d_fit.unevenness(i, frame_parts, suspects) >
           most_unevenness + 3 * frame_parts * d_result.noise / d_fit[i].power();
}

//! How far a path may lie from the truth for what no explanation took apart.
reach selection::hidden(const finding& found, double echo_db) const
{
    const auto shift = [&](double crowding) {
        return std::max(hidden_shift(crowding * found.unseen / found.power, echo_db),
                        shift_for(crowding * found.seen / found.power, echo_db));
    };
    // Close neighbours soak up what an echo would leave, as they do the noise. That matters in
    // Doppler, where a street puts many paths of one delay within a cell.
    return { std::max(shift(1), hidden_shift(found.masked, echo_db)) * d_cell,
             shift(d_fit.crowding(found.path)) * d_doppler_cell };
}

//! An unknown filter that takes much of the band spreads one path over so many samples, and the
//! fit takes that for several. A burst or a response, which is one frame, has a band of its own.
double selection::filter_spread()
{
    if (d_search.rules().known_response || d_search.filter().frames() == 1 || d_fit.size() == 1)
        return 0;
    const buffer<cf32> frame = d_fit.residual_at(d_top, std::vector(d_fit.size(), true));
    const double share = d_search.observing()
                             .observe_around(frame.data(), d_fit[d_top].doppler, d_fit[d_top].delay)
                             .band_share(d_floor);
    constexpr double first_sidelobe = 1.5; // cells, for the whole band
    return share < narrowed ? first_sidelobe * d_cell / share : 0;
}

/*!
 * Gives each contender its odds of being the line of sight, and returns the likeliest.
 *
 * No other may truly come before it. Beforehand the odds go with the square of its power, since
 * scatter at the line of sight's own delay is fitted with weak paths, some a little early.
 */
selection::contender& selection::weigh()
{
    const double allowed =
        d_config.min_separation == automatic ? 0 : d_config.min_separation * d_cell;
    for (contender& own : d_contenders) {
        own.log_odds = 2 * std::log(d_fit[own.path].power());
        for (const contender& other : d_contenders) {
            // The deviation is widened, since the number of paths is itself a guess.
            const double noise = 1.5 * std::sqrt(d_floor * d_lead_variances[own.path][other.path]);
            const double deviation = std::hypot(noise, std::max(own.doubt, other.doubt));
            own.log_odds += std::log(normal_cdf((own.lead - other.lead + allowed) / deviation));
        }
    }
    return *std::max_element(d_contenders.begin(), d_contenders.end(), [](auto& a, auto& b) {
        return a.log_odds < b.log_odds;
    });
}

//! A finding speaks for all paths at its Doppler.
void selection::take(finding found)
{
    const auto among = [](const std::vector<int>& paths, int path) {
        return std::find(paths.begin(), paths.end(), path) != paths.end();
    };
    // What may or may not be a path, ahead of the strongest, is only flagged.
    // A filter's far ringing passes for a path more easily than noise does.
    const bool is_there = found.evidence > (d_search.rules().known_response ? 1 : 1.5) * path_nats;
    if (!is_there && found.evidence > path_nats / 4 &&
        d_search.path_lead(found.path, d_top) > widest_span * d_cell)
        d_result.flags |= flag::earlier_path;
    const auto is_spurious = [&](int path) {
        return among(found.spurious, path) ||
               (!is_there && (path == found.path || among(found.later, path)));
    };
    const auto is_settled = [&](const contender& c) {
        return (c.path == found.path || is_spurious(c.path)) && (is_there || c.finding < 0);
    };
    d_listed.erase(std::remove_if(d_listed.begin(), d_listed.end(), is_spurious), d_listed.end());
    d_contenders.erase(std::remove_if(d_contenders.begin(), d_contenders.end(), is_settled),
                       d_contenders.end());
    if (!is_there)
        return;
    for (contender& other : d_contenders)
        if (among(found.later, other.path))
            other.finding = int(d_findings.size());
    d_contenders.push_back({ found.path,
                             std::remainder(d_fit[d_top].delay - found.delay, d_period),
                             (found.span + hidden(found, usual_echo_db).delay) / deviations,
                             int(d_findings.size()) });
    d_findings.push_back(std::move(found));
}

const finding& selection::choose()
{
    for (;;) {
        const contender& likeliest = weigh();
        if (likeliest.finding >= 0)
            return d_findings[likeliest.finding];
        take(examine(d_search, likeliest.path));
    }
}

void selection::report(const finding& first, double wander_variance)
{
    const double rate = d_config.samp_rate, doppler = d_fit[first.path].doppler;
    const double lead = std::remainder(d_fit[d_top].delay - first.delay, d_period);
    const double doppler_std = std::sqrt(square(first.deviation.doppler) + wander_variance);
    const reach unseen = hidden(first, d_config.hidden_echo_db);
    double span = std::max(first.span, filter_spread());
    reach bound = { span + unseen.delay, deviations * doppler_std + unseen.doppler };
    bound.delay = std::max(
        bound.delay, shift_for(first.rippled / first.power, d_config.hidden_echo_db) * d_cell);
    const double best = weigh().log_odds;
    for (const contender& rival : d_contenders) {
        if (rival.path == first.path || rival.log_odds < best + std::log(least_share))
            continue;
        const double apart = std::abs(d_fit[rival.path].doppler - doppler);
        bound.doppler =
            std::max(bound.doppler, apart + deviations * rival.doubt / d_cell * d_doppler_cell);
        if (rival.finding >= 0 && &d_findings[rival.finding] == &first)
            continue;
        span = std::max(span, std::abs(rival.lead - lead));
        bound.delay = std::max(bound.delay, std::abs(rival.lead - lead) + deviations * rival.doubt);
    }
    const twisted_filter& filter = d_search.filter();
    const double repeating = filter.frames() == 1 && filter.pilot().is_snapshot()
                                 ? filter.ceiling(0) - d_result.noise * d_period / d_cell
                                 : filter.repeating_power();
    const double received = std::max({ d_fit.explained(), first.received, repeating });
    d_result.snr_db = to_db(first.power / first.floor);
    d_result.first_path_db =
        std::min(0.0, to_db(std::max(first.power, first.unresolved) / received));
    d_result.delay_s = first.delay / rate;
    d_result.doppler_hz = doppler * rate;
    d_result.delay_std_s = first.deviation.delay / rate;
    d_result.doppler_std_hz = doppler_std * rate;
    d_result.delay_bound_s = bound.delay / rate;
    d_result.doppler_bound_hz = bound.doppler * rate;
    d_result.flags |=
        span > std::max(widest_span, d_config.min_separation) * d_cell ? flag::ambiguous : 0;
    d_result.flags |=
        first.is_smeared || first.seen > misfit_share * first.power ? flag::misfit : 0;

    std::stable_sort(d_listed.begin(), d_listed.end(), [&](int a, int b) {
        return d_fit[a].power() > d_fit[b].power();
    });
    d_result.paths = {
        { d_result.delay_s, d_result.doppler_hz, first.power, d_search.found(first.path).phase_rad }
    };
    for (const int i : d_listed)
        if (i != first.path || d_fit[i].delay - first.delay > path_rules::guard * d_cell)
            d_result.paths.push_back(d_search.found(i));
    d_result.leading = d_result.paths;
    d_result.leading.resize(std::min(d_result.paths.size(), leading_paths));
    if (d_search.seeks_first_path() && d_search.left_something_before(first.delay - first.span))
        d_result.flags |= flag::earlier_path;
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

int select_first_path(path_search& search,
                      const estimator_config& config,
                      double wander_variance,
                      estimate& result)
{
    selection paths(search, config, result);
    const finding& first = paths.choose();
    paths.report(first, wander_variance);
    if (!config.refine)
        unrefine(search, config.samp_rate, result);
    return first.path;
}

} // namespace gr::tfpilot::dsp
