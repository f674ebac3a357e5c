// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/delay_line.h"
#include "dsp/numeric/vector_ops.h"
#include "line_of_sight.h"

namespace gr::tfpilot::dsp {

/*!
 * Plays a table of paths.
 *
 * Paths at nearby delays make one filter, so the work on a sample does not grow with their
 * number. Its taps are exact at knots, and linear between them. The Doppler that the paths share
 * is put on afterwards, so that a carrier offset does not bring the knots closer.
 */
class replay
{
public:
    static constexpr int lead = 64; //!< samples by which a path may be early
    //! Of a path's sinc. Close paths can cancel, and their errors at the band's edge do not.
    static constexpr int half = 128;

    //! Throws unless the table is usable. Returns its longest delay in seconds.
    static double validate(const path_table& table, double samp_rate);

    replay(const path_table& table, double samp_rate) : d_table(table), d_rate(samp_rate) {}

    //! The line of sight at a time of the table, until the row ends; NaN if there is none.
    truth truth_at(double time_s) const;
    std::vector<echo> paths_at(double time_s) const;
    double power_at(double time_s) const { return d_table.rows[place_of(time_s).row].power; }

    //! Adds the segment that begins at this sample of the line, and at this time of the table.
    void add_to(cf32* out, const delay_line& line, std::int64_t start, double time_s);

private:
    struct place {
        std::size_t row;
        double since_s, left_s;
    };
    //! Paths that share their delay.
    struct tap {
        std::size_t first, end;
        double delay = 0; //!< in samples, for which the weights are
        int filter = 0;
        double least = NAN, most = NAN; //!< the whole delays for which its filter has room
        buffer<cf32> weights{};
    };
    struct filter {
        std::int64_t least_lag;
        buffer<cf32> from, to;    //!< at the knots
        buffer<cf32> early, late; //!< at the ends of a run between them
    };

    place place_of(double time_s) const;
    double delay_of(std::size_t path, place at) const;
    void enter(place at);
    void lay_out(place from, place to);
    void interpolate_gains(place at, std::vector<cf64>& gains) const;
    void make_knot(place at);
    void next_knot(place at);
    void add_run(cf32* out, const delay_line& line, std::int64_t start, int count);
    void add_row(cf32* out, const delay_line& line, std::int64_t start, place at);

    const path_table& d_table;
    double d_rate;
    std::size_t d_row = 0;
    double d_next_since_s = NAN; //!< where the last segment ended
    double d_shared_hz = 0;
    int d_span = 1, d_done = 0; //!< samples from knot to knot, and since the last
    std::vector<cf64> d_gains, d_steps;
    std::vector<tap> d_taps;
    std::vector<filter> d_filters;
    buffer<cf32> d_input;
    row_sum d_sum;
};

} // namespace gr::tfpilot::dsp
