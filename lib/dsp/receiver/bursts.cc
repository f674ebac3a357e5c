// SPDX-License-Identifier: GPL-3.0-or-later
#include "bursts.h"
#include "dsp/receiver/search/reduced_map.h"

namespace gr::tfpilot::dsp {
namespace {

//! The settings for an integration interval of one frame. Throws unless they are usable.
estimator_config as_one_frame(estimator_config config)
{
    config.frames = 1;
    config.follow_doppler_hz = 0;
    config.doppler_center_hz += config.offset_hz;
    validate(config);
    config.clock_drift += stretch_of(config);
    config.period_s.reset();
    return config;
}

} // namespace

burst_correlator::burst_correlator(const estimator_config& config, int size)
    : d_config(as_one_frame(config)),
      d_pilot(config.response.empty() ? config.reference : config.response, size),
      d_filter(d_pilot, 1, oversampling(d_config), config.threads),
      d_conditioner(d_pilot, 1)
{
}

const cf32* burst_correlator::load(const cf32* piece)
{
    d_conditioner.load(piece, d_config, true);
    d_filter.load(d_piece = d_conditioner.without_drift(0));
    return d_piece;
}

const cf32* burst_correlator::filter(const float* gains)
{
    if (d_piece != d_filtered.data())
        d_filtered.assign(d_piece, d_piece + size());
    d_spectrum.resize(size());
    d_pilot.transform().forward(d_filtered.data(), d_spectrum.data());
    const float scale = 1 / float(size());
    for (int bin = 0; bin < size(); ++bin)
        d_spectrum[bin] *= gains[bin] * scale;
    d_pilot.transform().inverse(d_spectrum.data(), d_filtered.data());
    return load(d_filtered.data());
}

void burst_correlator::score(float* scores, double* energies)
{
    const int length = d_pilot.length(), count = columns();
    const span rows = doppler_rows(d_config);
    const int batch = std::min(d_filter.batch_rows(), rows.count);
    std::vector<row_peak> peaks(batch);
    d_rows.resize(std::size_t(batch) * size());
    std::fill_n(scores, count, 0);
    for (int first = rows.first; first < rows.end(); first += batch) {
        const span some = overlap({ first, batch }, rows);
        d_filter.scan(some.all(), { 0, 1 }, peaks.data(), d_rows.data());
        for (int r = 0; r < some.count; ++r) {
            const float* power = &d_rows[std::size_t(r) * size()];
            for (int k = 0; k < count; ++k)
                scores[k] = std::max(scores[k], power[k]);
        }
    }
    // The map's rounding errors follow the whole piece's energy, also where it is silent.
    const double least = 1e-10 * inner(d_piece, d_piece, size()).real() + 1e-300;
    const double unit = 1 / square(d_conditioner.gain());
    double energy = inner(d_piece, d_piece, length).real();
    for (int k = 0; k < count; ++k) {
        energies[k] = unit * std::max(energy, least);
        scores[k] = float(scores[k] * square(length) / std::max(energy, least));
        energy += std::norm(cf64(d_piece[k + length])) - std::norm(cf64(d_piece[k]));
    }
}

std::vector<row_peak> burst_correlator::row_peaks(span rows, span columns)
{
    std::vector<row_peak> peaks(rows.count);
    d_filter.scan(rows.all(), columns, peaks.data(), nullptr);
    return peaks;
}

power_map burst_correlator::map(span columns)
{
    const span rows = doppler_rows(d_config);
    power_map result = blank_map(d_filter, rows, columns, d_config.samp_rate, d_config.map_size);
    fill_map(d_filter, rows, columns, d_config.map_size, result);
    result.unit = remove_gain(d_conditioner.gain(), result.power);
    result.doppler_start_hz -= d_config.offset_hz;
    return result;
}

burst_fitter::burst_fitter(const estimator_config& config, int size)
    : d_config(as_one_frame(config)), d_size(size), d_estimator(d_config, size)
{
}

estimate
burst_fitter::fit(const cf32* piece, search_window window, double centre_hz, double reach_hz)
{
    d_config.doppler_center_hz = centre_hz;
    d_config.max_doppler_hz = reach_hz;
    window.rows = doppler_rows(d_config);
    window.dopplers = fitted_dopplers(d_config, reach_hz > 0);
    lock none; // the last burst may have been another transmitter's
    estimate result = d_estimator.process(piece, window, d_config, none);
    result.flags |= result.steady ? 0 : flag::gap;
    return result;
}

} // namespace gr::tfpilot::dsp
