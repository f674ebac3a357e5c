// SPDX-License-Identifier: GPL-3.0-or-later
#include "grid_estimator.h"
#include "dsp/numeric/gain_control.h"
#include "dsp/receiver/search_settings.h"
#include <volk/volk.h>
#include <algorithm>
#include <numeric>

namespace gr::tfpilot::dsp {
namespace {

std::vector<cf32> unit_pilot(const grid_estimator_config& config, const grid_shape& shape)
{
    validate(config);
    require(int(config.pilot.size()) == shape.pilot_cells(),
            "the pilot has {} cells, but the grid expects {}×{}",
            config.pilot.size(),
            shape.pilot_rows,
            shape.pilot_columns);
    std::vector<cf32> pilot = config.pilot;
    const int cells = shape.pilot_cells();
    amplify(pilot.data(), pilot.data(), levelling_gain(pilot.data(), cells, cells), cells);
    const double energy = inner(pilot.data(), pilot.data(), cells).real();
    require_positive("the pilot's energy", energy);
    for (auto& cell : pilot)
        cell /= float(std::sqrt(energy));
    return pilot;
}

/*!
 * The paper's filter Γ[l,k] = X*[-l,-k]·exp(j2παlk), its equation (16), as a correlator's weights.
 * With Γ put into (15), Q = Y ∗σ Γ, the two phases leave
 * Q[l,k] = Σ Y[l+p,k+q]·X*[p,q]·exp(-j2παpk). In Python it is theory.filter_output.
 */
column_correlator::weights twisted_matched_filter(const std::vector<cf32>& pilot,
                                                  const grid_shape& shape)
{
    return [&](int p, int q, int k) {
        return std::conj(cf64(pilot[p * shape.pilot_columns + q])) * turns(-shape.alpha * p * k);
    };
}

//! The energy of the pilot's twisted autocorrelation at each delay lag, by Parseval.
std::vector<double> column_blur(const std::vector<cf32>& pilot, const grid_shape& shape)
{
    const int rows = shape.pilot_rows, columns = shape.pilot_columns;
    const int reach = std::min(columns, shape.columns) - 1, size = 2 * rows;
    const fft transform(size);
    buffer<cf32> column(size);
    const auto spectrum = [&](int q, double twist) {
        for (int p = 0; p < rows; ++p)
            column[p] = cf64(pilot[p * columns + q]) * turns(twist * p);
        buffer<cf32> bins(size);
        transform.forward(column.data(), bins.data());
        return bins;
    };
    std::vector<buffer<cf32>> plain(columns);
    for (int q = 0; q < columns; ++q)
        plain[q] = spectrum(q, 0);

    std::vector<double> blur(2 * reach + 1);
    for (int lag = 0; lag <= reach; ++lag) {
        buffer<cf32> sum(size);
        for (int q = 0; q + lag < columns; ++q) {
            const auto twisted = spectrum(q, shape.alpha * lag);
            for (int bin = 0; bin < size; ++bin)
                sum[bin] += plain[q + lag][bin] * std::conj(twisted[bin]);
        }
        blur[reach + lag] = blur[reach - lag] = inner(sum.data(), sum.data(), size).real() / size;
    }
    return blur;
}

//! The noise floor: the mean of the quietest columns, allowing for their being chosen so.
level noise_floor(std::vector<double> means, int rows)
{
    std::sort(means.begin(), means.end());
    const auto quiet = std::ptrdiff_t(means.size() + 3) / 4;
    const double mean = std::accumulate(means.begin(), means.begin() + quiet, 0.0) / double(quiet);
    // The lowest quarter of a normal sample lies 1.27 deviations down; cube roots are normal.
    const double bias = std::pow(1 - 1.0 / (9 * rows) - 1.27 / (3 * std::sqrt(rows)), 3);
    return { means.size() < 4 ? mean : mean / bias, double(quiet) * rows };
}

} // namespace

grid_estimator::grid_estimator(const grid_estimator_config& config)
    : d_config(config),
      d_shape(config.grid),
      d_pilot(unit_pilot(config, d_shape)),
      d_filter(d_shape.rows,
               d_shape.columns,
               d_shape.pilot_rows,
               d_shape.pilot_columns,
               0,
               twisted_matched_filter(d_pilot, d_shape)),
      d_detector(column_blur(d_pilot, d_shape)),
      d_q(std::size_t(d_shape.rows) * d_shape.columns),
      d_map{ d_shape.rows,
             d_shape.columns,
             -d_shape.zero_row() * config.grid.doppler_step_hz,
             config.grid.doppler_step_hz,
             0,
             config.grid.delay_step_s,
             std::vector<float>(d_q.size()) }
{
}

void grid_estimator::filter_levelled(const cf32* y, cf32* q)
{
    const int cells = d_shape.frame_cells();
    d_gain = levelling_gain(y, cells, cells);
    d_filter.run(amplified(y, cells, d_gain, d_levelled), q);
}

void grid_estimator::filter(const cf32* y, cf32* q)
{
    filter_levelled(y, q);
    if (d_gain != 1)
        amplify(q, q, 1 / d_gain, std::int64_t(d_q.size()));
}

grid_decision grid_estimator::decide(const cf32* y)
{
    filter_levelled(y, d_q.data());
    volk_32fc_magnitude_squared_32f(d_map.power.data(), d_q.data(), d_q.size());
    return d_detector.decide(d_map.power.data(), d_shape.rows, d_shape.columns, d_config.detector);
}

estimate grid_estimator::process(const cf32* y, std::int64_t frame)
{
    const grid_geometry& grid = d_config.grid;
    estimate result;
    result.index = frame;
    result.time_s = (double(frame) + 0.5) * grid.frame_interval_s;
    const grid_decision decision = decide(y);
    const std::vector<double>& means = decision.column_means;
    if (!std::isfinite(std::accumulate(means.begin(), means.end(), 0.0))) {
        std::fill(d_map.power.begin(), d_map.power.end(), 0);
        result.flags = flag::non_finite;
        result.withhold(reason::non_finite);
        return result;
    }
    d_map.unit = remove_gain(d_gain, d_map.power);
    if (decision.peak.power == 0) {
        result.withhold(reason::silence);
        return result;
    }

    const grid_cell cell = decision.los;
    const level floor = noise_floor(means, d_shape.rows);
    const auto exponent = [&](double pfa, int columns) {
        return false_alarm_exponent(pfa, { double(d_shape.rows), 0 }, { double(columns), 0 });
    };
    result.floor = std::max(floor.power, 1e-14 * cell.power);
    result.threshold = floor.threshold(exponent(d_config.pfa, d_shape.columns));
    result.snr_db = to_db(cell.power / result.floor);
    result.detected = decision.onset_seen || cell.power > result.threshold;
    result.scale_powers(1 / square(d_gain));
    if (!result.detected)
        return result;

    result.delay_s = cell.column * grid.delay_step_s;
    result.doppler_hz = (cell.row - d_shape.zero_row()) * grid.doppler_step_hz;
    result.paths = { { result.delay_s, result.doppler_hz, cell.power / square(d_gain) } };

    // A cell that its own column's scatter could have made says nothing of Doppler, and
    // without an onset nothing of delay either.
    const int rivals = decision.onset_seen ? 1 : d_shape.columns;
    const bool stands_out = cell.power > means[cell.column] * exponent(0.01, rivals);
    if (!stands_out)
        result.flags = flag::ambiguous;
    result.doppler_std_hz = (stands_out ? 1 : d_shape.rows) * grid.doppler_step_hz / std::sqrt(12);
    result.delay_std_s = (stands_out ? 1 : rivals) * grid.delay_step_s / std::sqrt(12);
    return result;
}

} // namespace gr::tfpilot::dsp
