// SPDX-License-Identifier: GPL-3.0-or-later
#include "cfar.h"
#include <algorithm>

namespace gr::tfpilot::dsp {
namespace {

constexpr int doppler_reach = 16; // cells to each side
constexpr int most_rows = 64;
constexpr int region_cells = 192; // gives a floor to 8%
constexpr int most_values = 4096;
constexpr double guard_cells = 2;
constexpr double least_cells = 12; // fewer give no floor within a third

} // namespace

double false_alarm_exponent(double pfa, map_axis rows, map_axis columns)
{
    // A cell at height u tops both its neighbours with chance erf √(u(1 - ρ)/(1 + ρ)).
    // That is 1 for independent cells, and gives Rice's crossing rate on a fine grid.
    const auto peaks = [](map_axis axis, double u) {
        const double rho = axis.correlation;
        return 1 + (axis.count - 1) * std::erf(std::sqrt(u * (1 - rho) / (1 + rho)));
    };
    const double expected = -std::log1p(-pfa);
    double u = 10;
    for (int i = 0; i < 4; ++i)
        u = std::max(0.0, std::log(peaks(rows, u) * peaks(columns, u) / expected));
    return u;
}

level censored_mean(const std::vector<float>& values, double independent_share)
{
    const std::size_t count = values.size();
    double mean = INFINITY;
    for (int round = 0; round < 16 && mean > 0; ++round) {
        const auto limit = float(2 * mean);
        float sum = 0, under = 0;
#pragma omp simd reduction(+ : sum, under)
        for (std::size_t i = 0; i < count; ++i) {
            sum += values[i] < limit ? values[i] : limit;
            under += values[i] < limit ? 1.F : 0.F;
        }
        const double last = mean;
        mean = sum / std::max(under, 1.F);
        if (std::abs(mean - last) < 0.02 * mean)
            break;
    }
    const double efficiency = 0.8; // the share that is not censored, less a little
    return { mean, std::max(1.0, efficiency * independent_share * double(count)) };
}

cfar_window::cfar_window(twisted_filter& filter)
    : d_filter(filter),
      d_period(filter.pilot().period()),
      d_rows_a_cell(std::max(1.0, filter.doppler_cell() / filter.doppler_step())),
      d_columns_a_cell(std::max(1.0, filter.pilot().delay_cell()))
{
}

void cfar_window::look_at(int row, int column, span window_rows, span usable)
{
    constexpr int most_cells = 1 << 22;
    const int count = std::min({ int(2 * doppler_reach * d_rows_a_cell),
                                 std::clamp(most_cells / d_period, 3, most_rows),
                                 window_rows.count });
    const int first = std::clamp(row - count / 2, window_rows.first, window_rows.end() - count);
    d_row = row;
    d_column = column;
    if (!d_is_stale && 4 * std::abs(first - d_rows.first) < count)
        return;
    d_is_stale = false;
    d_rows = { first, count };
    d_usable = usable;
    d_power.resize(std::size_t(count) * d_period);
    d_peaks.resize(count);
    d_filter.scan(d_rows.all(), { 0, 1 }, d_peaks.data(), d_power.data());
    measure_overall();
}

void cfar_window::measure_overall()
{
    d_overall = d_given > 0 ? level{ d_given, most_values } : measure(d_rows, d_usable);
}

void cfar_window::fill(double row_reach, double power)
{
    for (int row = d_rows.first; row < d_rows.end(); ++row)
        if (std::abs(row - d_row) <= row_reach)
            std::fill_n(&d_power[std::size_t(row - d_rows.first) * d_period], d_period, power);
    d_is_stale = true;
    measure_overall();
}

map_cell
cfar_window::highest(double low_row, double high_row, double low_column, double high_column) const
{
    const auto between = [](double low, double high) {
        const auto first = int(std::ceil(low));
        return span{ first, int(std::floor(high)) - first + 1 };
    };
    const span rows = overlap(between(low_row, high_row), d_rows),
               columns = between(low_column, high_column);
    map_cell best;
    for (int row = rows.first; row < rows.end(); ++row)
        for (int k = columns.first; k < columns.end(); ++k)
            if (const double power = row_power(row)[wrap(k, d_period)]; power > best.power)
                best = { row, k, power };
    return best;
}

level cfar_window::measure(span rows, span columns)
{
    rows = overlap(rows, d_rows);
    if (d_usable.count < d_period)
        columns = overlap(columns, d_usable);
    const int row_stride = int(d_rows_a_cell);
    const int used_rows = round_up(rows.count, row_stride) / row_stride;
    // An odd stride cannot fall in step with the symbols of an OFDM frame.
    const int stride = std::max(int(d_columns_a_cell),
                                int(std::int64_t(used_rows) * columns.count / most_values)) |
                       1;
    d_values.clear();
    for (int row = rows.first; row < rows.end(); row += row_stride) {
        const float* power = row_power(row);
        int k = wrap(columns.first, d_period);
        for (int i = 0; i < columns.count; i += stride, k += stride)
            d_values.push_back(power[k < d_period ? k : k - d_period]);
    }
    return censored_mean(d_values,
                         std::min(1.0, stride / d_columns_a_cell) * row_stride / d_rows_a_cell);
}

level cfar_window::raised(level floor, span rows, span columns)
{
    const level region = measure(rows, columns);
    const bool stands_out =
        region.cells >= least_cells &&
        region.power > d_overall.power * std::exp(2.5 / std::sqrt(region.cells));
    return stands_out && region.power > floor.power ? region : floor;
}

int cfar_window::columns_for(int rows) const
{
    const double cells = std::clamp(
        region_cells * d_rows_a_cell / std::max<double>(rows, d_rows_a_cell), 12.0, 48.0);
    return std::min(int(cells * d_columns_a_cell), d_period / 2);
}

int cfar_window::reach() const { return columns_for(d_rows.count / 2); }

level cfar_window::along_row()
{
    // A burst's row is as long as the file; interference comes and goes within it.
    const int length = d_filter.pilot().length();
    return raised(d_overall, { d_row, 1 }, { d_column - length / 2, length });
}

level cfar_window::for_detection()
{
    level floor = along_row();
    const int guard = int(guard_cells * d_columns_a_cell), near = int(d_rows_a_cell);
    // The rows to either side, since scatter ends at some Doppler, and those close by,
    // since Jakes's spectrum has horns.
    for (const span rows : { span{ d_rows.first, d_row - d_rows.first + 1 },
                             span{ d_row, d_rows.end() - d_row },
                             span{ d_row - near, 2 * near + 1 },
                             span{ d_row, 1 } }) {
        const int count = columns_for(rows.count);
        floor = raised(floor, rows, { d_column + guard, count });
        floor = raised(floor, rows, { d_column - guard - count + 1, count });
    }
    return floor;
}

level cfar_window::for_errors()
{
    const int side = int(std::ceil(d_columns_a_cell));
    const span columns = { d_column - side, 2 * side + 1 };
    // Data between the pilots fills all other delays, but a path's own holds none of it.
    if (const level own = d_filter.pilot().duty() < 1 ? measure(d_rows, columns) : level();
        own.cells >= least_cells)
        return own;
    return raised(d_overall, d_rows, columns);
}

} // namespace gr::tfpilot::dsp
