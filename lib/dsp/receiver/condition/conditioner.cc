// SPDX-License-Identifier: GPL-3.0-or-later
#include "conditioner.h"
#include "dsp/numeric/vector_ops.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr float word_step = 1.F / 32768;
constexpr double harmless_slip = 0.1; // samples in a block: it costs 0.01 dB, and the fit models it

} // namespace

conditioner::conditioner(const reference& pilot, int frames)
    : d_period(pilot.period()), d_frames(frames), d_length(d_period * frames), d_narrowband(pilot)
{
}

cf32* conditioner::writable()
{
    if (d_clean == d_raw)
        d_copy.assign(d_raw, d_raw + d_length);
    d_clean = d_copy.data();
    return d_copy.data();
}

void conditioner::load(const cf32* block, const estimator_config& config, bool may_filter)
{
    d_raw = block;
    d_gain = levelling_gain(block, d_length, d_period);
    d_clean = amplified(block, d_length, d_gain, d_copy);
    d_undone = 0;
    if (config.frames_are_responses)
        return;
    const auto heard = heard_runs(block, d_length);
    if (config.remove_static)
        remove_mean_frame(heard, config.offset_hz / config.samp_rate);
    if (config.remove_dc)
        remove_mean(heard);
    if (!config.tone_gains.empty())
        d_narrowband.filter(writable(), d_length, heard, config.tone_gains);
    d_narrowband.spare(config.doppler_center_hz / config.samp_rate,
                       config.max_doppler_hz / config.samp_rate);
    const run longest = *std::max_element(
        heard.begin(), heard.end(), [](run a, run b) { return a.size() < b.size(); });
    d_band_gains.clear();
    if (d_narrowband.suspects(d_clean, longest))
        d_band_gains = d_narrowband.clean(writable(), d_length, heard);
    d_has_loud_band = !d_band_gains.empty();
    if (!may_filter)
        d_band_gains.clear();
    else if (d_has_loud_band)
        d_narrowband.filter(writable(), d_length, heard, d_band_gains);
    d_holes = loud_runs(d_clean, d_period, d_frames);
    for (const run hole : d_holes)
        std::fill_n(writable() + hole.first, hole.size(), cf32());
}

bool is_clipped(const cf32* samples, int length, const estimator_config& config)
{
    if (config.clip_level <= 0)
        return false;
    const float* values = parts(samples);
    const int count = 2 * length;
    const float peak = kernels().largest_part(values, length);
    if (peak >= config.clip_level) {
        // A radio's receiver may be fed by a simulation. No converter gives more than full scale,
        // nor clips I and Q without leaving the circle.
        const bool may_be_synthetic = config.requires_zero && config.clip_level >= 0.99;
        const auto beyond = [](cf32 x) { return power_of(x) > 1.02F; };
        return !may_be_synthetic ||
               (peak <= 1.05F && std::any_of(samples, samples + length, beyond));
    }
    // A converter of 10, 12 or 14 bits in 16-bit words has its rails further down. One that is
    // scaled to fill the words takes coarser steps, and peaks there only by chance.
    const auto is_odd = [](float x) {
        const float pairs = std::abs(x) / word_step / 2;
        return pairs - std::trunc(pairs) == 0.5F;
    };
    for (const float rail : { 512 * word_step, 2048 * word_step, 8192 * word_step })
        if (peak == rail || peak == rail - word_step)
            return std::any_of(values, values + count, is_odd) &&
                   std::count_if(values, values + count, [&](float x) {
                       return std::abs(x) >= rail - word_step;
                   }) >= 3;
    return false;
}

void conditioner::remove_mean(const std::vector<run>& heard)
{
    cf32* x = writable();
    const float* values = parts(x);
    double re = 0, im = 0, count = 0;
    for (const run part : heard) {
#pragma omp simd reduction(+ : re, im)
        for (std::int64_t i = part.first; i < part.end; ++i) {
            re += values[2 * i];
            im += values[2 * i + 1];
        }
        count += part.size();
    }
    const cf32 mean(cf64(re, im) / count);
    for (const run part : heard)
        for (int i = part.first; i < part.end; ++i)
            x[i] -= mean;
}

//! Takes out every path at this Doppler, whatever its delay and whatever the radios did to it.
void conditioner::remove_mean_frame(const std::vector<run>& heard, double doppler)
{
    cf32* x = writable();
    const auto each_heard = [&](const auto& use) {
        for (const run part : heard)
            for (int at = part.first - part.first % d_period; at < part.end; at += d_period) {
                const cf64 turn = turns(doppler * at);
                for (int i = std::max(at, part.first); i < std::min(at + d_period, part.end); ++i)
                    use(x[i], i - at, turn);
            }
    };
    std::vector<cf64> sums(d_period);
    std::vector<double> counts(d_period);
    each_heard([&](cf32 sample, int n, cf64 turn) {
        sums[n] += cf64(sample) * std::conj(turn);
        ++counts[n];
    });
    each_heard([&](cf32& sample, int n, cf64 turn) { sample -= cf32(sums[n] / counts[n] * turn); });
}

std::vector<double> conditioner::coverage() const
{
    std::vector<double> shares(d_frames, 1);
    for (const run hole : d_holes)
        for (int r = hole.first / d_period; r * d_period < hole.end; ++r)
            shares[r] -= double(std::min(hole.end, (r + 1) * d_period) -
                                std::max(hole.first, r * d_period)) /
                         d_period;
    return shares;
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
        for (int i = 0; i < d_length; i += simd::segment)
            d_reader.read(d_clean,
                          d_length,
                          i,
                          stretch * double(2 * i + simd::segment - d_length) / 2,
                          &d_resampled[i]);
        d_undone = drift;
    }
    return d_resampled.data();
}

const cf32* conditioner::focused(double drift, const wander& phase)
{
    const cf32* block = without_drift(drift);
    d_retouched.resize(d_length);
    for (int r = 0; r < d_frames; ++r) {
        // The gentler of the two slopes, so that a step does not spread into its neighbours.
        const double before = r > 0 ? phase.turns[r] - phase.turns[r - 1] : INFINITY;
        const double after = r + 1 < d_frames ? phase.turns[r + 1] - phase.turns[r] : INFINITY;
        const double step = (std::abs(before) < std::abs(after) ? before : after) / d_period;
        const int at = r * d_period;
        rotate(&d_retouched[at],
               block + at,
               step * (d_period - 1) / 2 - phase.turns[r],
               -step,
               d_period);
    }
    return d_retouched.data();
}

const cf32*
conditioner::filled(const cf32* block, double drift, const std::vector<const path_model*>& paths)
{
    if (block != d_retouched.data())
        d_retouched.assign(block, block + d_length);
    const auto stretched = [&](int at) {
        return std::clamp(int(std::lround(at - drift * (at - d_length / 2.0))), 0, d_length);
    };
    double heard = 1; // the paths' gains are too low by the share that was not
    for (const run hole : d_holes)
        heard -= double(hole.size()) / d_length;
    for (const run hole : d_holes)
        for (int i = stretched(hole.first), end = stretched(hole.end); i < end; ++i)
            for (const path_model* path : paths)
                d_retouched[i] += cf32(path->gain / heard) * path->across[i / d_period] *
                                  path->shape[i % d_period];
    return d_retouched.data();
}

} // namespace gr::tfpilot::dsp
