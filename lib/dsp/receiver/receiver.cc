// SPDX-License-Identifier: GPL-3.0-or-later
#include "receiver.h"
#include <utility>

namespace gr::tfpilot::dsp {
namespace {

block_assembler new_assembler(const estimator_config& config)
{
    validate(config);
    return block_assembler(config);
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
    timeline stream = d_assembler.stream();
    stream.configure(config);
    apply(stream.tuned(config));
    d_assembler.configure(config);
    d_given = config;
}

void receiver::apply(const estimator_config& config)
{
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
        d_lock.validated.clear();
    if (config.clock_drift != d_config.clock_drift ||
        config.max_clock_drift != d_config.max_clock_drift)
        d_lock.drift.reset();
    if (rebuild)
        d_estimator = std::move(rebuilt);
    d_config = d_shifted = config;
    d_shifted.doppler_center_hz += config.offset_hz;
    d_shifted.clock_drift += stretch_of(config);
    if (std::exchange(d_shifted.remove_static, false)) // see find_movers
        d_shifted.detector = detector_kind::peak;
    d_movers_lock = {};
    if (retuned)
        d_follower.retune(config.samp_rate, period_s());
}

void receiver::reset()
{
    d_assembler = new_assembler(d_given);
    apply(d_given);
    d_follower = { d_config.samp_rate, period_s() };
    d_lock = {};
    d_index = 0;
    d_unchecked_s = 0;
    d_opens_stream = true;
    d_slipped = d_told_of_slip = d_told_of_zero = false;
}

std::string receiver::take(const event& what)
{
    d_told_of_slip = d_told_of_slip || std::holds_alternative<slip>(what);
    if (const auto* zero = std::get_if<zero_request>(&what)) {
        if (d_config.requires_zero)
            request_zero(zero->cable_delay_s);
        else if (!std::exchange(d_told_of_zero, true))
            return "the stream holds a zero, which only a receiver with requires_zero applies";
    }
    if (const auto* adjusted = std::get_if<adjustment>(&what))
        d_follower.expect(*adjusted, double(d_assembler.stream().position()) / d_config.samp_rate);
    const change made = d_assembler.take(what);
    if (made.retuned)
        apply(d_assembler.stream().tuned(d_given));
    if (!made.breaks && !made.blurs)
        return made.warning;

    // The pilot must bear a stated loss out, since some clocks count wrongly. The blocks before
    // us count exactly what a restart drops, or not at all.
    if (made.restart ? made.unknown : !made.unknown && d_follower.has_seen_a_path())
        d_follower.doubt();
    else
        d_unchecked_s = d_assembler.stream().uncertainty() / d_config.samp_rate;
    if (made.retuned)
        d_follower.leave_carrier();
    d_opens_stream = d_opens_stream || made.restart;
    return made.warning;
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

estimate
receiver::measure(const cf32* block, const estimator_config& config, lock& held, bool opens)
{
    const block_place& place = d_place;
    const double time_s = place.centre_s;
    search_window searched = window(time_s);
    if (d_config.frames == 1 && !d_config.frames_are_responses)
        searched.dopplers = fitted_dopplers(d_shifted);
    searched.holds_aliases = d_false_peak.has_value();
    searched.rows = doppler_rows(config);
    estimate result = d_estimator->process(block, searched, config, held, opens);
    result.index = d_index;
    result.time_s = time_s;
    result.flags |= place.flags;

    // The frame's seam lies as far from the window as it can.
    const double spare = double(d_config.reference.size()) - searched.columns.count;
    const double seam_s = (searched.columns.first - (spare + 1) / 2) / d_config.samp_rate;
    const double stretch = stretch_of(d_config);
    result.move([&](double& delay_s, double& doppler_hz) {
        doppler_hz -= d_config.offset_hz;
        delay_s += place.late_s;
        delay_s -= frame_s() * std::floor((delay_s - seam_s) / frame_s());
        delay_s = (delay_s - stretch * time_s) / (1 - stretch);
    });
    if (result.delay_bound_s && !d_follower.reference())
        *result.delay_bound_s += d_unchecked_s;
    if (result.clock_drift)
        result.clock_drift->rate -= stretch;
    if (result.outside_doppler_hz)
        *result.outside_doppler_hz -= d_config.offset_hz;
    return result;
}

estimate receiver::run(const cf32* block, const block_place& place)
{
    d_place = place;
    const bool opens = std::exchange(d_opens_stream, false) && !d_config.requires_zero;
    estimate result = measure(block, d_shifted, d_lock, opens);
    const double found_hz = result.doppler_hz;
    d_slipped = d_follower.take(result, d_config, std::exchange(d_told_of_slip, false));
    if (d_config.remove_static)
        result = find_movers(block, result, found_hz);
    ++d_index;
    return result;
}

estimate receiver::pull()
{
    estimate result = run(d_assembler.block(), d_assembler.place());
    d_assembler.clear();
    return result;
}

estimate receiver::process(const cf32* block)
{
    return run(block, { (double(d_index) + 0.5) * double(block_length()) / d_config.samp_rate });
}

receiver::view receiver::conditioned()
{
    const auto& zero = d_follower.reference();
    return { d_estimator->conditioned(),
             d_place.late_s - stretch_of(d_config) * d_place.centre_s -
                 (zero ? zero->origin_s(d_place.centre_s) : 0),
             -d_config.offset_hz - (zero ? zero->doppler_hz() : 0),
             d_estimator->drift_undone() };
}

power_map receiver::map()
{
    power_map result = d_estimator->map(d_config, window(d_place.centre_s).columns);
    const view seen = conditioned();
    result.doppler_start_hz += seen.doppler_shift_hz;
    result.delay_start_s += seen.delay_shift_s;
    return result;
}

} // namespace gr::tfpilot::dsp
