// SPDX-License-Identifier: GPL-3.0-or-later
#include "reduced_map.h"
#include <algorithm>

namespace gr::tfpilot::dsp {
namespace {

int merged(span cells, int size) { return (cells.count - 1) / size + 1; }

} // namespace

power_map
blank_map(const twisted_filter& filter, span rows, span columns, double samp_rate, int size)
{
    const int down = merged(rows, size), across = merged(columns, size);
    const double row_hz = filter.doppler_step() * samp_rate;
    power_map map;
    map.rows = round_up(rows.count, down) / down;
    map.columns = round_up(columns.count, across) / across;
    map.doppler_start_hz = (rows.first + (down - 1) / 2.0) * row_hz;
    map.doppler_step_hz = down * row_hz;
    map.delay_start_s = (columns.first + (across - 1) / 2.0) / samp_rate;
    map.delay_step_s = across / samp_rate;
    map.power.assign(std::size_t(map.rows) * map.columns, 0);
    return map;
}

void fill_map(twisted_filter& filter, span rows, span columns, int size, power_map& map)
{
    const int down = merged(rows, size), across = merged(columns, size);
    const int period = filter.pilot().period(), batch = filter.batch_rows();
    std::vector<row_peak> peaks(batch);
    std::vector<float> scanned(std::size_t(batch) * period);
    filter.subtract({});
    for (int start = 0; start < rows.count; start += batch) {
        const span part = { rows.first + start, std::min(batch, rows.count - start) };
        filter.scan(part.all(), { 0, 1 }, peaks.data(), scanned.data());
        for (int i = 0; i < part.count; ++i) {
            float* power = &scanned[std::size_t(i) * period];
            std::rotate(power, power + wrap(columns.first, period), power + period);
            float* out = &map.power[std::size_t((start + i) / down) * map.columns];
            for (int k = 0; k < columns.count; k += across, ++out)
                *out = std::max(
                    *out,
                    *std::max_element(power + k, power + std::min(k + across, columns.count)));
        }
    }
}

} // namespace gr::tfpilot::dsp
