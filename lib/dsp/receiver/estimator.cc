// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimator.h"

namespace gr::tfpilot::dsp {

bool clips(const cf32* samples, std::int64_t count, double clip_level)
{
    if (clip_level <= 0)
        return false;
    const float* values = parts(samples);
    const auto limit = float(clip_level);
    int over = 0;
    for (std::int64_t i = 0; i < 2 * count; ++i)
        over += std::abs(values[i]) >= limit ? 1 : 0;
    return over > 0;
}

estimator::estimator(const estimator_config& config) { configure(config); }

void estimator::configure(const estimator_config& config)
{
    validate(config);
    const bool rebuild =
        !d_search || config.reference != d_config.reference || config.frames != d_config.frames ||
        config.oversample != d_config.oversample || config.threads != d_config.threads;
    auto search =
        rebuild ? std::make_unique<path_search>(config, int(config.reference.size())) : nullptr;
    if (rebuild || config.max_doppler_hz != d_config.max_doppler_hz ||
        config.samp_rate != d_config.samp_rate ||
        delay_columns(config).count != delay_columns(d_config).count)
        d_false_peak = find_false_peak(config, false);
    if (rebuild)
        d_search = std::move(search);
    d_config = config;
}

const cf32* estimator::without_dc(const cf32* block)
{
    const std::int64_t length = block_length();
    double re = 0, im = 0;
    const float* values = parts(block);
#pragma omp simd reduction(+ : re, im)
    for (std::int64_t i = 0; i < length; ++i) {
        re += values[2 * i];
        im += values[2 * i + 1];
    }
    const cf32 mean(cf64(re, im) / double(length));
    d_centred.resize(length);
    for (std::int64_t i = 0; i < length; ++i)
        d_centred[i] = block[i] - mean;
    return d_centred.data();
}

//! Stretches the block about its centre, so that the delay stays what it is there.
const cf32* estimator::without_drift(const cf32* block)
{
    const std::int64_t length = block_length();
    const double stretch = d_config.clock_drift / (1 - d_config.clock_drift);
    d_resampled.resize(length + simd::segment);
    for (std::int64_t i = 0; i < length; i += simd::segment)
        d_reader.read(block,
                      length,
                      i,
                      stretch * double(2 * i + simd::segment - length) / 2,
                      &d_resampled[i]);
    return d_resampled.data();
}

estimate estimator::process(const cf32* block, std::int64_t start)
{
    const bool clipped = clips(block, block_length(), d_config.clip_level);
    if (d_config.remove_dc)
        block = without_dc(block);
    constexpr double harmless_slip = 0.1; // samples in a block; it costs 0.01 dB
    if (std::abs(d_config.clock_drift) * double(block_length()) > harmless_slip)
        block = without_drift(block);

    const auto period = int(d_config.reference.size());
    const span columns = delay_columns(d_config);
    estimate result = d_search->find(
        block, { doppler_rows(d_config), columns, { 0, period }, double(columns.count) }, d_config);
    result.time_s = (double(start) + double(block_length()) / 2) / d_config.samp_rate;
    result.flags |= (clipped ? flag::clipped : 0) | (d_false_peak ? flag::ambiguous : 0);

    // The frame's seam lies as far from the window as it can.
    const double frame_s = period / d_config.samp_rate;
    const double seam_s = (columns.first - (period - columns.count + 1) / 2.0) / d_config.samp_rate;
    const double doppler_scale = block == d_resampled.data() ? 1 - d_config.clock_drift : 1;
    const auto place = [&](double& delay_s, double& doppler_hz) {
        delay_s -= frame_s * std::floor((delay_s - seam_s) / frame_s);
        doppler_hz *= doppler_scale;
    };
    place(result.delay_s, result.doppler_hz);
    for (auto& path : result.paths)
        place(path.delay_s, path.doppler_hz);
    return result;
}

} // namespace gr::tfpilot::dsp
