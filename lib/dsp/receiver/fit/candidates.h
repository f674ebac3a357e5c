// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/search/cfar.h"

namespace gr::tfpilot::dsp {

//! Where no further path is sought.
struct zone {
    double row, column, row_reach, column_reach;

    bool reaches(int other_row) const { return std::abs(other_row - row) < row_reach; }
};

/*!
 * Finds the highest cell of the filter's map outside some zones, and makes few rows for it.
 *
 * No row exceeds its ceiling, and taking a path off only lowers it. So the likeliest rows are
 * scanned first, and then those that could still beat them.
 */
class candidates
{
public:
    explicit candidates(twisted_filter& filter) : d_filter(filter) {}

    //! Begins anew on the block that the filter holds; if that is not finite, on an empty map.
    void begin(span rows, span columns, bool finite);

    //! The highest cell if that is over the cutoff, and otherwise one that is not.
    map_cell best(double cutoff);

    void bar(zone place) { d_zones.push_back(place); }
    void lift_bars();

    //! Looks only in these columns from now on.
    void confine(span columns);

    void replace_last(zone place) { d_zones.back() = place; }

    //! The rows that may still hold more than this power, inside the zones or out.
    std::vector<int> rows_over(double power) const;

private:
    map_cell highest() const;
    bool meets_a_zone(int row) const;
    void limit_by_aliases(double cutoff);
    float rescan(const std::vector<int>& rows);
    row_peak peak_outside_zones(int row, const float* power, row_peak plain) const;

    twisted_filter& d_filter;
    span d_rows{}, d_columns{};
    std::vector<row_peak> d_peaks; //!< of each row, or as much as it may yet hold
    std::vector<zone> d_zones;
    std::vector<float> d_powers;
};

} // namespace gr::tfpilot::dsp
