// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "candidates.h"
#include "dsp/receiver/estimate.h"
#include "intermodulation.h"
#include "observation.h"
#include "path_fit.h"
#include "path_rules.h"
#include <functional>

namespace gr::tfpilot::dsp {

struct search_window {
    span rows, columns;
    span usable;                 //!< the columns that hold the signal, and not padding
    double tried_columns;        //!< all that the false-alarm chance is spread over
    doppler_range dopplers = {}; //!< to which the fit keeps
    bool holds_aliases = false;  //!< whether the pilot has a false peak that fits in it
};

/*!
 * Finds the paths in one block.
 *
 * Each is added at the peak of what the others leave, all are refitted together, and it stays if
 * the likelihood gains more than the threshold that `pfa` sets. Delays are those of the window's
 * columns, not yet wrapped.
 */
class path_search
{
public:
    path_search(const estimator_config& config, int period);
    path_search(const path_search&) = delete; // the members refer to each other
    path_search& operator=(const path_search&) = delete;

    const twisted_filter& filter() const { return d_filter; }
    const path_fit& paths() const { return d_fit; }
    path_fit& paths() { return d_fit; }
    const path_rules& rules() const { return d_rules; }
    const search_window& window() const { return d_window; }

    //! The cell at which the first path was found.
    map_cell first_cell() const { return d_first; }

    //! Makes the map and fits its strongest path. The result tells only that path and the levels.
    estimate begin(const cf32* block,
                   const search_window& window,
                   const estimator_config& config,
                   const path_rules& rules);

    //! Goes on to the other paths, if the detector wants them.
    //! \param is_enough asked after each; if it says so, no more are sought
    void finish(const std::function<bool()>& is_enough);

    found_path found(int index) const;

    //! Cuts the selected paths to `max_paths`, or fits more to fill it, and orders them by arrival.
    //! Call it last, so that the list's length decides nothing.
    void list(std::vector<found_path>& paths);

    //! What the paths leave around one of them.
    cfar_window& around(int index);

    //! The power that a cell must exceed over this floor.
    double threshold(level floor) const { return floor.threshold(d_exponent); }

    //! The least power of a path within the dynamic range.
    double faintest() const
    {
        return d_fit[d_fit.strongest()].power() * from_db(-d_rules.range_db);
    }

    //! How many samples one path comes before another, within half a frame.
    double path_lead(int index, int other) const
    {
        return lead(d_fit[index].delay, d_fit[other].delay);
    }

    bool seeks_first_path() const { return d_config->detector == detector_kind::los; }
    observer& observing() { return d_observer; }

    //! Whether something before a delay is no distortion, yet was too weak to be taken as a path.
    bool left_something_before(double delay);

    //! Whether a path this many samples ahead may as well be behind, since delay wraps.
    bool is_far(double lead) const;

    //! The map of the block last searched, reduced by maximum to sides of at most `size`.
    power_map map(span columns, double samp_rate, int size);

private:
    static constexpr double lobe_cells = 2.5;   //!< of Doppler: a main lobe and first sidelobes
    static constexpr double alias_share = 0.4;  //!< -4 dB, which a cell can lose against its peak
    static constexpr double early_share = 0.01; //!< of the strongest path's power
    static constexpr double worst_straddle = 0.25; //!< a path's best cell holds at least this share

    double choose_among_aliases();
    bool wants_more() const;
    bool next_candidate(map_cell& candidate);
    bool try_path(map_cell candidate, estimate& result);
    level floor_at(map_cell cell, bool beside_paths);
    level local_floor(bool beside_paths);
    observation observe(map_cell centre, int length);
    double power_of_its_own(map_cell cell);
    level floor_without_scatter(map_cell cell, level floor, bool beside_paths);
    map_cell spread_in(int row) const;
    map_cell row_peak_of(map_cell cell) const;
    bool is_distortion(map_cell cell);
    int earliest(double share) const;
    span columns_before(double delay) const;
    void seek_earlier();
    bool is_under_sidelobes(span columns);
    bool add_paths(const std::function<bool()>& is_enough);
    bool split();
    void prune();
    void take_off_paths();
    double separation() const;
    bool is_distinct() const;
    void exclude_rejected(map_cell candidate, bool whole_row);
    zone zone_around(double row, double column) const;
    double lead(double delay, double other) const;

    reference d_pilot;
    twisted_filter d_filter;
    candidates d_candidates;
    path_fit d_fit;
    intermodulation d_intermodulation;
    observer d_observer;
    cfar_window d_near;
    double d_rows_a_cell;

    // The search in progress.
    search_window d_window{};
    const estimator_config* d_config = nullptr;
    path_rules d_rules;
    map_cell d_first{};
    double d_exponent = 0;
    int d_rejections = 0, d_budget = 0;
    bool d_finite = false;
};

//! Doppler rows per cell, where the configuration leaves it open.
int oversampling(const estimator_config& config);

} // namespace gr::tfpilot::dsp
