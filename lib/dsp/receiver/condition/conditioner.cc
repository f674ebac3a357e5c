// SPDX-License-Identifier: GPL-3.0-or-later
#include "conditioner.h"
#include "dsp/numeric/vector_ops.h"

namespace gr::tfpilot::dsp {
namespace {

//! The stretches between the zeros that stand for a gap, or for what lies beyond a file.
std::vector<std::pair<std::int64_t, std::int64_t>> heard_runs(const cf32* x, std::int64_t length)
{
    constexpr int least_gap = 64; // a coarse converter gives shorter runs of zeros by chance
    std::vector<std::pair<std::int64_t, std::int64_t>> runs;
    std::int64_t begin = 0;
    for (std::int64_t at = 0; at < length; at += least_gap) {
        std::int64_t first = at, end = at;
        while (end < length && x[end] == cf32())
            ++end;
        while (end > at && first > begin && x[first - 1] == cf32())
            --first;
        if (end - first >= least_gap) {
            runs.emplace_back(begin, first);
            begin = end;
        }
        at = std::max(at, end - 1);
    }
    runs.emplace_back(begin, length);
    return runs;
}

} // namespace

void conditioner::load(const cf32* block, std::int64_t length, const estimator_config& config)
{
    d_raw = d_clean = block;
    d_length = length;
    d_clip_level = config.clip_level;
    d_undone = 0;
    if (config.remove_dc)
        remove_mean();
}

bool conditioner::clipped(std::int64_t first, std::int64_t count) const
{
    if (d_clip_level <= 0)
        return false;
    const float* values = parts(d_raw + first);
    const auto limit = float(d_clip_level);
    int over = 0;
    for (std::int64_t i = 0; i < 2 * count; ++i)
        over += std::abs(values[i]) >= limit ? 1 : 0;
    return over > 0;
}

void conditioner::remove_mean()
{
    const auto runs = heard_runs(d_clean, d_length);
    double re = 0, im = 0, count = 0;
    const float* values = parts(d_clean);
    for (const auto& [first, end] : runs) {
        const std::int64_t from = first, to = end;
#pragma omp simd reduction(+ : re, im)
        for (std::int64_t i = from; i < to; ++i) {
            re += values[2 * i];
            im += values[2 * i + 1];
        }
        count += double(end - first);
    }
    const cf32 mean(cf64(re, im) / count);
    d_copy.assign(d_clean, d_clean + d_length);
    for (const auto& [first, end] : runs)
        for (std::int64_t i = first; i < end; ++i)
            d_copy[i] -= mean;
    d_clean = d_copy.data();
}

double conditioner::effective(double drift) const
{
    return std::abs(drift) * double(d_length) > harmless_slip ? drift : 0;
}

const cf32* conditioner::without_drift(double drift)
{
    if (effective(drift) == 0)
        return d_clean;
    if (drift != d_undone) {
        const double stretch = drift / (1 - drift);
        d_resampled.resize(d_length + simd::segment);
        for (std::int64_t i = 0; i < d_length; i += simd::segment)
            d_reader.read(d_clean,
                          d_length,
                          i,
                          stretch * double(2 * i + simd::segment - d_length) / 2,
                          &d_resampled[i]);
        d_undone = drift;
    }
    return d_resampled.data();
}

} // namespace gr::tfpilot::dsp
