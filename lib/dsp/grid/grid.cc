// SPDX-License-Identifier: GPL-3.0-or-later
#include "grid.h"
#include "dsp/numeric/vector_ops.h"
#include <gnuradio/tfpilot/limits.h>
#include <algorithm>

namespace gr::tfpilot::dsp {
namespace {

constexpr int strip = simd::max_lanes;

//! Overlap-save: the length that needs the fewest rows in all, keeping the table small.
int transform_length(int rows, int kernel_rows)
{
    if (kernel_rows == 1)
        return 1;
    const int blocks = (rows - 1) / (5 * kernel_rows) + 1;
    const int least = (rows - 1) / blocks + kernel_rows,
              two_power = 1 << int(std::ceil(std::log2(least)));
    return two_power < 1.15 * least ? two_power : lane_fft::fast_length(least);
}

} // namespace

grid_shape::grid_shape(const grid_geometry& grid)
    : pilot_rows(grid.pilot_rows),
      pilot_columns(grid.pilot_columns),
      alpha(grid.alpha.value_or(grid.doppler_step_hz * grid.delay_step_s))
{
    require_range("pilot_rows", pilot_rows, 1, limits::frame_samples);
    require_range("pilot_columns", pilot_columns, 1, limits::frame_samples);
    require_positive("doppler_step_hz", grid.doppler_step_hz);
    require_positive("delay_step_s", grid.delay_step_s);
    require_positive("frame_interval_s", grid.frame_interval_s);
    require_range(
        "max_doppler_hz", grid.max_doppler_hz, 0, grid.doppler_step_hz * limits::grid_cells);
    require_range("max_delay_s", grid.max_delay_s, 0, grid.delay_step_s * limits::grid_delay_bins);
    require_range("alpha", alpha, -1e6, 1e6);
    rows = 2 * int(std::lround(grid.max_doppler_hz / grid.doppler_step_hz)) + 1;
    columns = int(std::lround(grid.max_delay_s / grid.delay_step_s)) + 1;
    const double frame = double(frame_rows()) * frame_columns();
    const double weights = double(pilot_rows) * pilot_columns * (frame_columns() + strip);
    require(frame <= limits::grid_cells && weights <= limits::grid_cells,
            "a {}×{} pilot on a {}×{} grid is too large: neither a frame's cells nor the "
            "pilot's cells times a frame's columns may exceed {}",
            pilot_rows,
            pilot_columns,
            rows,
            columns,
            limits::grid_cells);
}

column_correlator::column_correlator(
    int rows, int columns, int kernel_rows, int kernel_columns, int margin, const weights& weight)
    : d_rows(rows),
      d_columns(columns),
      d_kernel_rows(kernel_rows),
      d_kernel_columns(kernel_columns),
      d_margin(margin),
      d_width(round_up(columns, strip)),
      d_stride(d_width + round_up(kernel_columns, strip)),
      d_fft(transform_length(rows, kernel_rows)),
      d_work(d_fft.make_work()),
      d_in(d_fft.length()),
      d_out(d_fft.length())
{
    const int length = d_fft.length(), blocks = (rows - 1) / (length - kernel_rows + 1) + 1;
    const std::size_t table_row = std::size_t(d_width) * kernel_columns;
    d_table.resize(table_row * length);
    d_spectra.resize(std::size_t(blocks) * length * d_stride);
    d_products.resize(std::size_t(blocks) * length * d_width);

    for (int p = 0; p < kernel_rows; ++p) {
        cf32* row = &d_table[wrap(-p, length) * table_row];
        for (int q = 0; q < kernel_columns; ++q)
            for (int j = 0; j < columns; ++j)
                row[(j / strip * kernel_columns + q) * strip + j % strip] =
                    weight(p, q, j) / double(length);
    }
    for (int bin = 0; bin < length; ++bin)
        d_in[bin] = d_out[bin] = parts(&d_table[bin * table_row]);
    kernels().fft_columns(
        d_fft.plan(), d_in.data(), d_out.data(), 0, int(table_row), d_work.data(), nullptr);
}

void column_correlator::run(const cf32* in, cf32* out)
{
    const simd::kernels& vector = kernels();
    const std::ptrdiff_t length = d_fft.length(), hop = length - d_kernel_rows + 1;
    const std::ptrdiff_t blocks = (d_rows - 1) / hop + 1;
    const int in_rows = d_rows + d_kernel_rows - 1, in_columns = d_columns + d_kernel_columns - 1;
    const auto spectrum = [&](std::ptrdiff_t block, std::ptrdiff_t bin) {
        return parts(&d_spectra[(bin * blocks + block) * d_stride]);
    };
    const auto product = [&](std::ptrdiff_t block, std::ptrdiff_t bin) {
        return parts(&d_products[(bin * blocks + block) * d_width]);
    };

    for (std::ptrdiff_t block = 0; block < blocks; ++block) {
        for (std::ptrdiff_t i = 0, row = block * hop; i < length; ++i, ++row) {
            d_in[i] = row < in_rows ? parts(in + row * in_columns) : nullptr;
            d_out[i] = spectrum(block, i);
        }
        vector.fft_columns(d_fft.plan(),
                           d_in.data(),
                           d_out.data(),
                           d_margin,
                           in_columns - d_margin,
                           d_work.data(),
                           nullptr);
    }
    for (std::ptrdiff_t bin = 0; bin < length; ++bin) {
        for (int j = 0; j < d_width; j += strip) {
            const int first = std::clamp(d_margin - j - strip + 1, 0, d_kernel_columns);
            const int end = std::clamp(in_columns - d_margin - j, first, d_kernel_columns);
            const cf32* table = &d_table[(bin * d_width + j) * d_kernel_columns];
            vector.sliding_products({ product(0, bin) + 2 * j,
                                      spectrum(0, bin) + 2 * (j + first),
                                      parts(table + first * strip),
                                      int(blocks),
                                      end - first,
                                      d_width,
                                      d_stride });
        }
    }
    // A forward transform of the bins in reverse is the inverse.
    for (std::ptrdiff_t block = 0; block < blocks; ++block) {
        for (std::ptrdiff_t i = 0, row = block * hop; i < length; ++i, ++row) {
            d_in[i] = product(block, i == 0 ? 0 : length - i);
            d_out[i] = i < hop && row < d_rows ? parts(out + row * d_columns) : nullptr;
        }
        vector.fft_columns(
            d_fft.plan(), d_in.data(), d_out.data(), 0, d_columns, d_work.data(), nullptr);
    }
}

} // namespace gr::tfpilot::dsp
