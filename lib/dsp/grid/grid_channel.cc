// SPDX-License-Identifier: GPL-3.0-or-later
#include "grid_channel.h"
#include "dsp/numeric/vector_ops.h"
#include <algorithm>

namespace gr::tfpilot::dsp {
namespace {

/*!
 * The paper's equation (5), Y[m,n] = Σ H[m-p,n-q]·X[p,q]·exp(j2παp(n-q)), as a correlator's
 * weights: a convolution is a correlation of the padded channel with the pilot turned round.
 * In Python it is theory.twisted_convolution.
 */
column_correlator::weights twisted_convolution(const cf32* pilot, const grid_shape& shape)
{
    return [pilot, &shape](int i, int j, int n) {
        const int p = shape.pilot_rows - 1 - i, q = shape.pilot_columns - 1 - j;
        return cf64(pilot[p * shape.pilot_columns + q]) * turns(shape.alpha * p * (n - q));
    };
}

} // namespace

grid_channel::grid_channel(const grid_channel_config& config) : d_shape(config.grid)
{
    configure(config);
}

void grid_channel::configure(const grid_channel_config& config)
{
    const grid_shape shape(config.grid);
    require(shape.rows == d_shape.rows && shape.columns == d_shape.columns &&
                shape.pilot_rows == d_shape.pilot_rows &&
                shape.pilot_columns == d_shape.pilot_columns && shape.alpha == d_shape.alpha,
            "a channel's grid cannot change; make a new block");
    const double max_doppler = config.grid.max_doppler_hz;
    validate(config, config.grid.max_delay_s);
    require_range("doppler_hz", config.doppler_hz, -max_doppler, max_doppler);
    for (const double rate : config.track.delay_rate)
        require_range(
            "a doppler_hz of the trajectory", -rate * config.carrier_hz, -max_doppler, max_doppler);
    d_config = config;
}

truth grid_channel::truth_at(std::int64_t frame) const
{
    truth state = line_of_sight(d_config, (double(frame) + 0.5) * d_config.grid.frame_interval_s);
    state.sample_index = frame * d_shape.frame_cells();
    state.valid_s = d_config.grid.frame_interval_s / 2;
    return state;
}

// The paper's equations (6) to (9). In Python it is theory.channel_matrix.
void grid_channel::draw(std::int64_t frame, cf32* h, int stride) const
{
    const grid_geometry& grid = d_config.grid;
    const int rows = d_shape.rows, columns = d_shape.columns;
    const truth los = truth_at(frame);
    const int column = std::min(int(std::lround(los.delay_s / grid.delay_step_s)), columns - 1);
    const int row = std::clamp(
        d_shape.zero_row() + int(std::lround(los.doppler_hz / grid.doppler_step_hz)), 0, rows - 1);

    const double share = los_share(d_config.k_factor_db), decay = d_config.beta * grid.delay_step_s;
    const bool paper = d_config.powers == power_model::paper;
    const double first = paper ? std::exp(-decay * column) : 1;
    double total = 0;
    for (int k = column; k < columns; ++k)
        total += rows * std::exp(-decay * (k - column));
    std::vector<float> amplitudes(columns, 0);
    for (int k = column; k < columns; ++k)
        amplitudes[k] = float(
            std::sqrt((1 - share) * first * std::exp(-decay * (k - column)) / (paper ? 1 : total)));

    const noise_sequence random(d_config.seed, noise_sequence::use::scatter);
    for (int l = 0; l < rows; ++l) {
        cf32* cells = h + std::ptrdiff_t(l) * stride;
        std::fill_n(cells, columns, cf32());
        random.add_to(cells + column, (frame * rows + l) * columns + column, 1, columns - column);
        for (int k = column; k < columns; ++k)
            cells[k] *= amplitudes[k];
    }
    h[std::ptrdiff_t(row) * stride + column] += float(std::sqrt(share) * first);
}

void grid_channel::add_noise(std::int64_t frame, int pilot_cells, cf32* y, int count) const
{
    noise_sequence(d_config.seed, noise_sequence::use::noise)
        .add_to(y, frame * count, from_db(-d_config.snr_db) / pilot_cells, count);
}

void grid_channel::process(std::int64_t frame, const cf32* pilot, cf32* y)
{
    const int last_row = d_shape.pilot_rows - 1, last_column = d_shape.pilot_columns - 1;
    const int stride = d_shape.frame_columns() + last_column;
    if (!d_convolver || !std::equal(d_pilot.begin(), d_pilot.end(), pilot)) {
        d_pilot.assign(pilot, pilot + d_shape.pilot_cells());
        d_padded.resize(std::size_t(d_shape.frame_rows() + last_row) * stride);
        d_convolver.emplace(d_shape.frame_rows(),
                            d_shape.frame_columns(),
                            d_shape.pilot_rows,
                            d_shape.pilot_columns,
                            last_column,
                            twisted_convolution(pilot, d_shape));
    }
    draw(frame, &d_padded[std::size_t(last_row) * stride + last_column], stride);
    d_convolver->run(d_padded.data(), y);
    add_noise(frame, d_shape.pilot_cells(), y, d_shape.frame_cells());
}

} // namespace gr::tfpilot::dsp
