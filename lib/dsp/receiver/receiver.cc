// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver.h"
#include <utility>

namespace gr::tfpilot::dsp {
namespace {

block_assembler new_assembler(const estimator_config& config)
{
    validate(config);
    return { int(config.reference.size()), config.frames, config.samp_rate };
}

} // namespace

receiver::receiver(const estimator_config& config)
    : d_assembler(new_assembler(config)),
      d_follower(config.samp_rate, double(config.reference.size()) / config.samp_rate)
{
    configure(config);
}

void receiver::configure(const estimator_config& config)
{
    validate(config);
    const bool retuned = config.reference != d_config.reference ||
                         config.samp_rate != d_config.samp_rate ||
                         config.period_s != d_config.period_s;
    const bool rebuild = config.reference != d_config.reference ||
                         config.response != d_config.response || config.frames != d_config.frames ||
                         config.oversample != d_config.oversample ||
                         config.threads != d_config.threads;
    const auto period = int(config.reference.size());
    auto rebuilt = rebuild ? std::make_unique<block_estimator>(config, period) : nullptr;
    const bool resized = retuned || rebuild || config.max_doppler_hz != d_config.max_doppler_hz ||
                         delay_columns(config).count != delay_columns(d_config).count;
    if (resized)
        d_false_peak = find_false_peak(config, false);
    if (resized || config.doppler_center_hz != d_config.doppler_center_hz)
        d_lock.vetted.clear();
    if (config.clock_drift != d_config.clock_drift ||
        config.max_clock_drift != d_config.max_clock_drift)
        d_lock.drift.reset();
    if (rebuild)
        d_estimator = std::move(rebuilt);
    d_config = d_shifted = config;
    d_shifted.doppler_center_hz += config.offset_hz;
    d_shifted.clock_drift += stretch_of(config);
    d_assembler.reshape(period, config.frames, config.samp_rate);
    if (retuned)
        d_follower.retune(config.samp_rate, period_s());
}

void receiver::reset()
{
    d_assembler = new_assembler(d_config);
    d_follower = { d_config.samp_rate, period_s() };
    d_lock = {};
    d_index = 0;
    d_opens_stream = true;
    d_slipped = d_told_of_slip = false;
}

void receiver::radio_tagged(std::optional<radio_time> time)
{
    if (d_assembler.radio_tagged(time) && d_follower.has_seen_a_path())
        d_follower.doubt();
}

void receiver::skip(std::int64_t count, bool exact)
{
    d_assembler.skip(count);
    d_opens_stream = true; // a channel before us has lost its past too
    if (!exact)
        d_follower.doubt();
}

//! Once zeroed, the delay window counts from the zero, and a whole frame is centred on it.
search_window receiver::window(double time_s) const
{
    double origin_s = stretch_of(d_config) * time_s;
    if (const auto& zero = d_follower.reference())
        origin_s += zero->origin_s(time_s) -
                    (d_config.max_delay_s ? 0 : frame_s() / 2 + d_config.min_delay_s);
    const span columns = delay_columns(d_config, origin_s);
    return { doppler_rows(d_shifted),
             columns,
             { 0, int(d_config.reference.size()) },
             double(columns.count) };
}

estimate receiver::run(const cf32* block, double time_s, unsigned flags)
{
    const search_window searched = window(time_s);
    estimate result =
        d_estimator->process(block,
                             searched,
                             d_shifted,
                             d_lock,
                             std::exchange(d_opens_stream, false) && !d_config.requires_zero);
    result.index = d_index++;
    result.time_s = d_time_s = time_s;
    result.flags |= flags | (d_false_peak ? flag::ambiguous : 0);

    // The frame's seam lies as far from the window as it can.
    const double spare = double(d_config.reference.size()) - searched.columns.count;
    const double seam_s = (searched.columns.first - (spare + 1) / 2) / d_config.samp_rate;
    const double stretch = stretch_of(d_config);
    result.move([&](double& delay_s, double& doppler_hz) {
        doppler_hz -= d_config.offset_hz;
        delay_s += d_assembler.fraction() / d_config.samp_rate;
        delay_s -= frame_s() * std::floor((delay_s - seam_s) / frame_s());
        delay_s = (delay_s - stretch * time_s) / (1 - stretch);
    });
    if (result.clock_drift)
        result.clock_drift->rate -= stretch;
    if (result.outside_doppler_hz)
        *result.outside_doppler_hz -= d_config.offset_hz;
    d_slipped = d_follower.take(result, d_config, std::exchange(d_told_of_slip, false));
    return result;
}

estimate receiver::pull()
{
    estimate result = run(d_assembler.block(), d_assembler.centre_s(), d_assembler.flags());
    d_assembler.clear();
    return result;
}

estimate receiver::process(const cf32* block)
{
    return run(block, (double(d_index) + 0.5) * double(block_length()) / d_config.samp_rate, 0);
}

receiver::view receiver::conditioned()
{
    const auto& zero = d_follower.reference();
    return { d_estimator->conditioned(),
             d_assembler.fraction() / d_config.samp_rate - stretch_of(d_config) * d_time_s -
                 (zero ? zero->origin_s(d_time_s) : 0),
             -d_config.offset_hz - (zero ? zero->doppler_hz() : 0),
             d_estimator->drift_undone() };
}

power_map receiver::map()
{
    power_map result = d_estimator->map(d_config, window(d_time_s).columns);
    const view seen = conditioned();
    result.doppler_start_hz += seen.doppler_shift_hz;
    result.delay_start_s += seen.delay_shift_s;
    return result;
}

} // namespace gr::tfpilot::dsp
