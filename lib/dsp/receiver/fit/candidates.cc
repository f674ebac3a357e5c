// SPDX-License-Identifier: GPL-3.0-or-later
#include "candidates.h"
#include <algorithm>

namespace gr::tfpilot::dsp {

void candidates::begin(span rows, span columns, bool finite)
{
    d_rows = rows;
    d_columns = columns;
    d_zones.clear();
    d_peaks.assign(rows.count, { 0, 0 });
    for (int i = 0; finite && i < rows.count; ++i)
        d_peaks[i].power = d_filter.ceiling(rows.first + i);
}

void candidates::confine(span columns)
{
    for (int i = 0; i < d_rows.count && columns.count > d_columns.count; ++i)
        d_peaks[i].power = d_filter.ceiling(d_rows.first + i);
    d_columns = columns;
}

void candidates::lift_bars()
{
    for (int row = d_rows.first; row < d_rows.end(); ++row)
        if (meets_a_zone(row))
            d_peaks[row - d_rows.first].power = d_filter.ceiling(row);
    d_zones.clear();
}

map_cell candidates::highest() const
{
    const auto best = std::max_element(
        d_peaks.begin(), d_peaks.end(), [](row_peak a, row_peak b) { return a.power < b.power; });
    return { d_rows.first + int(best - d_peaks.begin()),
             d_columns.first + wrap(best->column - d_columns.first, d_filter.pilot().period()),
             best->power };
}

bool candidates::meets_a_zone(int row) const
{
    return std::any_of(
        d_zones.begin(), d_zones.end(), [&](const zone& z) { return z.reaches(row); });
}

row_peak candidates::peak_outside_zones(int row, const float* power, row_peak plain) const
{
    const int period = d_filter.pilot().period();
    const auto barred = [&](int column) {
        return std::any_of(d_zones.begin(), d_zones.end(), [&](const zone& z) {
            return z.reaches(row) &&
                   std::abs(std::remainder(z.column - column, period)) < z.column_reach;
        });
    };
    if (!barred(plain.column))
        return plain;
    row_peak best = { 0, plain.column };
    for (int i = 0, k = wrap(d_columns.first, period); i < d_columns.count; ++i) {
        const int next = k + 1 == period ? 0 : k + 1;
        if (power[k] > best.power && power[k] >= power[next] &&
            power[k] >= power[k == 0 ? period - 1 : k - 1] && !barred(k))
            best = { power[k], k };
        k = next;
    }
    return best;
}

//! Returns the highest of these rows' peaks.
float candidates::rescan(const std::vector<int>& rows)
{
    const auto meets = [&](int row) { return meets_a_zone(row); };
    const std::size_t period = d_filter.pilot().period();
    const bool whole_rows = std::any_of(rows.begin(), rows.end(), meets);
    const std::size_t batch = whole_rows ? d_filter.batch_rows() : rows.size();
    std::vector<row_peak> peaks(batch);
    float most = 0;
    for (std::size_t first = 0; first < rows.size(); first += batch) {
        const std::vector<int> some(&rows[first],
                                    rows.data() + std::min(first + batch, rows.size()));
        const bool barred = whole_rows && std::any_of(some.begin(), some.end(), meets);
        d_powers.resize(barred ? batch * period : d_powers.size());
        d_filter.scan(some, d_columns, peaks.data(), barred ? d_powers.data() : nullptr);
        for (std::size_t i = 0; i < some.size(); ++i) {
            row_peak& peak = d_peaks[some[i] - d_rows.first];
            peak = barred ? peak_outside_zones(some[i], &d_powers[i * period], peaks[i]) : peaks[i];
            most = std::max(most, peak.power);
        }
    }
    return most;
}

//! A pilot with a pause is short against its frame, so rows a few frame rates apart differ little:
//! a third of a turn within the pilot costs under 3 dB. One row then limits those around it.
void candidates::limit_by_aliases(double cutoff)
{
    const int bins = d_filter.bins(), side = int(1 / d_filter.pilot().duty() / 3) * bins;
    const auto middle_of = [&](int i) {
        const int middle = i - i % (2 * side + bins) + side + i % bins;
        return middle - std::max(0, round_up(middle + 1 - d_rows.count, bins));
    };
    std::vector<int> middles;
    for (int i = 0; i < d_rows.count && side > 0; ++i)
        if (middle_of(i) == i && d_peaks[i].power > cutoff && !meets_a_zone(d_rows.first + i))
            middles.push_back(d_rows.first + i);
    rescan(middles);
    for (const int row : middles)
        for (int i = row - d_rows.first - side; i <= row - d_rows.first + side; i += bins)
            if (i >= 0 && i < d_rows.count)
                d_peaks[i].power =
                    std::min(d_peaks[i].power, 2 * d_peaks[row - d_rows.first].power);
}

map_cell candidates::best(double cutoff)
{
    if (cutoff > 0 && d_filter.frames() > 1)
        limit_by_aliases(cutoff);
    const double likely = highest().power / 4;
    std::vector<int> first, rest;
    for (int row = d_rows.first; row < d_rows.end(); ++row)
        if (const double most = d_peaks[row - d_rows.first].power; most > cutoff)
            (most >= likely ? first : rest).push_back(row);
    const float found = rescan(first);
    const auto is_beaten = [&](int row) { return d_peaks[row - d_rows.first].power < found; };
    rest.erase(std::remove_if(rest.begin(), rest.end(), is_beaten), rest.end());
    rescan(rest);
    return highest();
}

std::vector<int> candidates::rows_over(double power) const
{
    std::vector<int> rows;
    for (int row = d_rows.first; row < d_rows.end(); ++row)
        if (d_peaks[row - d_rows.first].power > power || meets_a_zone(row))
            rows.push_back(row);
    return rows;
}

} // namespace gr::tfpilot::dsp
