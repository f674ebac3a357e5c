// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/estimate.h"
#include "dsp/receiver/search/floor.h"
#include "residue.h"
#include <gnuradio/tfpilot/estimator_config.h>

namespace gr::tfpilot::dsp {

struct search_window {
    span rows, columns;
    span usable;          //!< the columns that may count toward a floor
    double tried_columns; //!< all that the false-alarm chance is spread over
};

/*!
 * Finds the paths in one block and chooses the line of sight.
 *
 * Paths come off strongest first, with a joint refit after each. Delays in the result are
 * those of the window's columns, not yet wrapped.
 */
class path_search
{
public:
    path_search(const estimator_config& config, int period);
    path_search(const path_search&) = delete; // the members refer to each other
    path_search& operator=(const path_search&) = delete;

    const twisted_filter& filter() const { return d_filter; }

    //! The paths of the block last searched, and the places among them of two.
    const path_fit& paths() const { return d_fit; }
    int strongest() const;
    int chosen() const { return d_chosen; }

    //! Nothing is detected unless a cell exceeds `least_power`.
    estimate find(const cf32* block,
                  const search_window& window,
                  const estimator_config& config,
                  double least_power = 0);

    //! The map of the block last searched, reduced by maximum to sides of at most `size`.
    power_map map(span columns, double samp_rate, int size);

private:
    //! Where no further path is sought.
    struct zone {
        double row, column, row_reach, column_reach;
    };

    map_cell best_cell() const;
    bool try_path(map_cell candidate, estimate& result);
    double separation() const;
    bool in_range(const fitted_path& path) const;
    bool is_distinct() const;
    void exclude_rejected(map_cell candidate, bool whole_row);
    void refresh(double cutoff);
    row_peak peak_outside_zones(int row, const float* power, row_peak plain) const;
    zone zone_around(double row, double column) const;
    double lead(double delay, double other) const;
    void report(map_cell first, estimate& result);

    reference d_pilot;
    twisted_filter d_filter;
    path_fit d_fit;
    neighbourhood d_near;
    double d_rows_a_cell;

    // The search in progress.
    search_window d_window{};
    const estimator_config* d_config = nullptr;
    double d_exponent = 0;
    bool d_finite = false;
    int d_chosen = 0;
    std::vector<row_peak> d_peaks;
    std::vector<zone> d_zones;
    std::vector<float> d_rows;
};

//! Doppler rows a cell, where the configuration leaves it open.
int oversampling(const estimator_config& config);

} // namespace gr::tfpilot::dsp
