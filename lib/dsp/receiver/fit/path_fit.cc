// SPDX-License-Identifier: GPL-3.0-or-later
#include "path_fit.h"
#include <volk/volk.h>
#include <algorithm>

namespace gr::tfpilot::dsp {
namespace {

constexpr int most_stretches = 16;
constexpr int least_frames_for_rate = 8;
constexpr int most_rounds = 12;

// A step that gains this share of the peak's power is 5e-4 cells long, and the next one
// would be far shorter.
constexpr double settled = 1e-6;

} // namespace

path_fit::path_fit(const twisted_filter& filter)
    : d_filter(filter),
      d_frames(filter.frames()),
      d_period(filter.pilot().period()),
      d_ramp(d_period),
      d_joined(d_period),
      d_moment(d_period),
      d_ramped(d_period)
{
    const int count = std::min(d_frames, most_stretches);
    for (int b = 0; b < count; ++b) {
        const int first = b * d_frames / count, end = (b + 1) * d_frames / count;
        d_stretches.push_back({ first, end - first });
        d_times.push_back((frame_time(first) + frame_time(end - 1)) / 2);
    }
    for (int n = 0; n < d_period; ++n)
        d_ramp[n] = float(n - (d_period - 1) / 2.0);
}

double path_fit::frame_time(int frame) const { return (frame - (d_frames - 1) / 2.0) * d_period; }

void path_fit::begin(const cf32* block)
{
    d_block = block;
    d_size = 0;
}

std::vector<const path_model*> path_fit::models() const
{
    std::vector<const path_model*> all(d_size);
    for (int i = 0; i < d_size; ++i)
        all[i] = &d_paths[i];
    return all;
}

void path_fit::rebuild(state& path)
{
    d_filter.pilot().delayed(path.delay, path.shape.data(), path.slope.data(), d_moment.data());
    for (cf32* x : { path.shape.data(), path.slope.data() })
        rotate(x, x, path.doppler * d_ramp[0], path.doppler, d_period);

    const double start = frame_time(0), rate = path.doppler_rate;
    path.unmodelled = square(2 * pi * rate * d_frames * square(d_period) / 12);
    if (rate == 0) {
        std::fill(path.across.begin(), path.across.end(), 1);
        cf32* across = path.across.data();
        rotate(across, across, path.doppler * start, path.doppler * d_period, d_frames);
        return;
    }
    cf64 phase = turns(start * (path.doppler + rate * start / 2));
    cf64 onward = turns(d_period * (path.doppler + rate * (start + d_period / 2.0)));
    const cf64 bend = turns(rate * square(d_period));
    for (auto& value : path.across) {
        value = phase;
        phase *= onward;
        onward *= bend;
    }
}

//! How much of `other` the folding of `path` left in one stretch.
cf64 path_fit::overlap(const state& path, const state& other, int stretch) const
{
    const span frames = d_stretches[stretch];
    return inner(&other.across[frames.first], &path.anchor[frames.first], frames.count);
}

//! Σ t^moment·weight·(stretch - the other paths), over the stretches.
void path_fit::join(const state& path, int moment, buffer<cf32>& out)
{
    const auto weight = [&](int b) {
        const double t = d_times[b] / d_period;
        return path.weights[b] * (moment == 0 ? 1 : moment == 1 ? t : t * t);
    };
    const int count = int(d_stretches.size());
    for (int b = 0; b < count; ++b)
        d_sum.add(&path.stretches[std::size_t(b) * d_period], weight(b));
    for (int i = 0; i < d_size; ++i) {
        const state& other = d_paths[i];
        if (&other == &path)
            continue;
        cf64 leak = 0;
        for (int b = 0; b < count; ++b)
            leak += weight(b) * overlap(path, other, b);
        d_sum.add(other.shape.data(), -other.gain * leak);
    }
    d_sum.into(out.data(), d_period);
}

void path_fit::measure_gain(state& path)
{
    double norm = 0;
    for (std::size_t b = 0; b < d_stretches.size(); ++b) {
        const cf64 own = overlap(path, path, int(b));
        path.weights[b] = std::conj(own) / double(d_stretches[b].count);
        norm += std::norm(own) / d_stretches[b].count;
    }
    norm *= d_filter.pilot().length();
    join(path, 0, d_joined);
    path.gain = inner(d_joined.data(), path.shape.data(), d_period) / norm;
    path.noise = std::max(path.stretch_energy - path.power() * norm, 1e-6 * path.stretch_energy) /
                 double(path.stretches.size()) / norm;
}

//! One scoring step; returns the share of the path's power that it expects to gain.
double path_fit::step(state& path)
{
    const cf32 *shape = path.shape.data(), *slope = path.slope.data(), *ramped = d_ramped.data();
    const auto with = [this](const cf32* a, const cf32* b) { return inner(a, b, d_period); };
    volk_32fc_32f_multiply_32fc(d_ramped.data(), shape, d_ramp.data(), d_period);

    // The Fisher information of delay and Doppler, with the gain projected out.
    const double energy = d_filter.pilot().length();
    const cf64 mean_slope = with(slope, shape) / energy;
    const double mean_time = with(ramped, shape).real() / energy;
    const double delay_info = with(slope, slope).real() / energy - std::norm(mean_slope);
    const double doppler_info =
        square(2 * pi) * std::max(with(ramped, ramped).real() / energy - square(mean_time) +
                                      square(d_period) * (square(d_frames) - 1) / 12,
                                  1.0 / 12);
    const double coupling = 2 * pi * (with(slope, ramped) / energy - mean_slope * mean_time).imag();
    const double determinant =
        std::max(delay_info * doppler_info - square(coupling), 1e-6 * delay_info * doppler_info);
    path.delay_variance = doppler_info / determinant / 2;
    path.doppler_variance = delay_info / determinant / 2;

    // The gradient of ln |correlation|.
    join(path, 0, d_joined);
    const cf64 peak = with(d_joined.data(), shape);
    if (!std::isnormal(std::norm(peak)))
        return 0;
    const auto moment = [&](int order) {
        join(path, order, d_moment);
        return (with(d_moment.data(), shape) / peak).imag() * std::pow(d_period, order);
    };
    const double by_delay = (with(d_joined.data(), slope) / peak).real();
    const double by_doppler =
        2 * pi * ((with(d_joined.data(), ramped) / peak).imag() + (d_frames > 1 ? moment(1) : 0));
    const double delay_move = (doppler_info * by_delay - coupling * by_doppler) / determinant;
    const double doppler_move = (delay_info * by_doppler - coupling * by_delay) / determinant;
    double expected = delay_move * by_delay + doppler_move * by_doppler;

    // Doppler rate is orthogonal to both at the centre, so fitting it costs them nothing.
    // It is tried once they are near, and kept from four standard deviations on.
    const double duration = double(d_frames) * d_period;
    if (d_frames >= least_frames_for_rate && (path.accelerating || expected < 1e-2)) {
        const double by_rate = pi * moment(2), rate_info = square(pi * square(duration)) / 180;
        const double gain = square(by_rate) / rate_info;
        path.accelerating = path.accelerating || 2 * gain * path.power() > 16 * path.noise;
        if (path.accelerating) {
            const double most = 1.5 / square(duration);
            path.doppler_rate += std::clamp(by_rate / rate_info, -most, most);
            expected += gain;
        }
    }

    // Scoring overshoots on the main lobe's flank, and a path stays near its first cell.
    const double delay_cell = d_filter.pilot().delay_cell(), doppler_cell = d_filter.doppler_cell();
    const double shrink = std::max({ 1.0,
                                     std::abs(delay_move) / delay_cell / 0.45,
                                     std::abs(doppler_move) / doppler_cell / 0.45 });
    path.delay = std::clamp(path.delay + delay_move / shrink,
                            path.first_delay - 2 * delay_cell,
                            path.first_delay + 2 * delay_cell);
    path.doppler = std::clamp(path.doppler + doppler_move / shrink,
                              path.first_doppler - 2 * doppler_cell,
                              path.first_doppler + 2 * doppler_cell);
    rebuild(path);
    measure_gain(path);
    return expected;
}

void path_fit::refit()
{
    for (int round = 0; round < most_rounds; ++round) {
        double largest = 0;
        for (int i = d_size - 1; i >= 0; --i)
            largest = std::max(largest, step(d_paths[i]));
        if (largest < settled)
            return;
    }
}

void path_fit::add(double delay, double doppler)
{
    if (d_size == int(d_paths.size())) {
        state& made = d_paths.emplace_back();
        made.across.resize(d_frames);
        made.shape.resize(d_period);
        made.slope.resize(d_period);
        made.stretches.resize(d_stretches.size() * d_period);
        made.weights.resize(d_stretches.size());
    }
    state& path = d_paths[d_size++];
    path.delay = path.first_delay = delay;
    path.doppler = path.first_doppler = doppler;
    path.doppler_rate = path.stretch_energy = 0;
    path.accelerating = false;
    rebuild(path);

    path.anchor = path.across;
    cf32* stretch = path.stretches.data();
    for (const span frames : d_stretches) {
        for (int r = frames.first; r < frames.end(); ++r)
            d_sum.add(d_block + std::ptrdiff_t(r) * d_period, std::conj(path.anchor[r]));
        d_sum.into(stretch, d_period);
        path.stretch_energy += inner(stretch, stretch, d_period).real() / frames.count;
        stretch += d_period;
    }
    measure_gain(path);
    refit();
}

void path_fit::drop_last()
{
    --d_size;
    refit();
}

} // namespace gr::tfpilot::dsp
