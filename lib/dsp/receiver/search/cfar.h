// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "twisted_filter.h"

namespace gr::tfpilot::dsp {

//! An estimate of the mean power of map cells, and how many independent cells it rests on.
struct level {
    double power = 0;
    double cells = 1;

    //! The power that a cell exceeds with chance exp(-exponent), given this uncertainty.
    double threshold(double exponent) const { return power * cells * std::expm1(exponent / cells); }
};

//! No floor lies further under a path: single precision would not tell.
constexpr double precision_floor = 1e-14;

struct map_cell {
    int row = 0, column = 0;
    double power = 0;
};

//! One axis of a searched map: its cells, and the correlation of neighbours.
struct map_axis {
    double count;
    double correlation;
};

//! u such that the largest cell of a map of noise exceeds u times the mean with chance pfa.
double false_alarm_exponent(double pfa, map_axis rows, map_axis columns);

//! The mean of exponential values, deaf to outliers: those over twice it are censored.
level censored_mean(const std::vector<float>& values, double independent_share);

/*!
 * The map's rows around one cell, and the floor there.
 *
 * Noise fills all of them alike. Dense scatter raises the floor over a range of delays, and
 * a tone raises one row, so the highest region that stands out from the whole is the floor.
 */
class cfar_window
{
public:
    explicit cfar_window(twisted_filter& filter);

    //! The floor over all delays, or 0 to measure it.
    void set_overall(double power) { d_given = power; }

    //! Call it when the map or the window has changed.
    void forget() { d_is_stale = true; }

    //! Scans the rows near `row`, unless it has them. Only `usable` columns count toward floors.
    void look_at(int row, int column, span window_rows, span usable);

    span rows() const { return d_rows; }
    const float* row_power(int row) const
    {
        return &d_power[std::size_t(row - d_rows.first) * d_period];
    }

    //! The highest of the cells between two rows and two columns.
    map_cell highest(double low_row, double high_row, double low_column, double high_column) const;

    //! Puts a floor in place of the rows within so many of the cell's, once they are explained.
    void fill(double row_reach, double power);

    //! The floor over all delays.
    level overall() const { return d_overall; }

    //! The floor of the cell's own row, where it stands out.
    level along_row();

    //! The floor that a detection must beat.
    level for_detection();

    //! The floor at the cell's own delay, which is what disturbs an estimate there.
    level for_errors();

    //! The same for Doppler, which a fading tap in the cell's very column disturbs most.
    level for_doppler_errors() { return raised(for_errors(), d_rows, { d_column, 1 }); }

    //! How many columns to each side the floors look.
    int reach() const;

private:
    void measure_overall();
    level measure(span rows, span columns);
    level raised(level floor, span rows, span columns);
    int columns_for(int rows) const;

    twisted_filter& d_filter;
    int d_period;
    double d_rows_a_cell, d_columns_a_cell;
    int d_row = 0, d_column = 0;
    span d_rows, d_usable;
    level d_overall;
    double d_given = 0;
    bool d_is_stale = true;
    std::vector<float> d_power, d_values;
    std::vector<row_peak> d_peaks;
};

} // namespace gr::tfpilot::dsp
