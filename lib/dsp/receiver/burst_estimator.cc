// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst_estimator.h"
#include <algorithm>

namespace gr::tfpilot::dsp {
namespace {

//! Detections come first, then power.
std::pair<bool, double> rank(const estimate& result)
{
    return { result.detected,
             result.detected ? result.strongest().power
                             : result.floor * from_db(result.snr_db.value_or(0)) };
}

} // namespace

burst_estimator::burst_estimator(const estimator_config& config)
    : d_config(as_one_frame(config)),
      d_length(int(config.reference.size())),
      d_margin(d_length / 2 + 1),
      d_size(chunk_size(4 * d_length)),
      d_hop(d_size - d_length - 2 * d_margin),
      d_estimator(d_config, d_size),
      d_false_peak(find_false_peak(d_config, true)),
      d_filled(d_margin)
{
    d_chunk.samples.resize(d_size);
    d_chunk.start = -d_margin;
}

search_window burst_estimator::window(std::int64_t start, span wanted) const
{
    return burst_window(d_config, { start, d_size, d_count }, wanted, d_tried);
}

void burst_estimator::search_chunk()
{
    search_window core = window(d_chunk.start, { d_margin, d_hop });
    if (core.columns.count > 0) {
        blank_chunk(d_chunk.samples, d_chunk.start, d_chunk.faults);
        d_saw_fault = d_saw_fault || !d_chunk.faults.empty();
        core.tried_columns = d_tried += core.columns.count;
        const double to_beat = d_best.result.detected ? rank(d_best.result).second : 0;
        d_chunk.result = d_estimator.coarse_search(d_chunk.samples.data(), core, d_config, to_beat);
        if (d_best.samples.empty() || rank(d_chunk.result) > rank(d_best.result))
            d_best = d_chunk;
    }
    std::copy(d_chunk.samples.begin() + d_hop, d_chunk.samples.end(), d_chunk.samples.begin());
    d_chunk.start += d_hop;
    d_filled -= d_hop;
}

void burst_estimator::push(const cf32* samples, std::int64_t count)
{
    while (count > 0) {
        const auto take = int(std::min<std::int64_t>(count, d_size - d_filled));
        std::copy_n(samples, take, d_chunk.samples.begin() + d_filled);
        samples += take;
        count -= take;
        d_count += take;
        d_filled += take;
        if (d_filled == d_size)
            search_chunk();
    }
}

estimate burst_estimator::finish()
{
    require(d_count >= d_length,
            "the recording has {} samples, fewer than the reference's {}",
            d_count,
            d_length);
    while (d_filled >= d_margin + d_length) {
        std::fill(d_chunk.samples.begin() + d_filled, d_chunk.samples.end(), cf32());
        search_chunk();
    }
    require(!d_best.samples.empty(),
            "min_delay_s is {}, but the recording ends before a burst there would",
            d_config.min_delay_s);

    span wanted = { d_margin, d_hop };
    if (d_best.result.detected)
        wanted = { int(std::lround(d_best.result.delay_s * d_config.samp_rate)) - d_margin,
                   2 * d_margin };
    const search_window around = window(d_best.start, wanted);
    d_columns = around.columns;
    lock none;
    estimate result = d_estimator.process(d_best.samples.data(), around, d_config, none);
    place_burst(result, d_config, d_best.start, d_best.faults);
    if (!result.detected)
        result.time_s = double(d_count) / d_config.samp_rate / 2;
    if (!result.detected && d_saw_fault) // the burst may have been among them
        result.flags |= flag::non_finite;
    if (!result.detected && d_saw_fault && result.withheld == reason::silence)
        result.withheld = reason::non_finite;
    return result;
}

power_map burst_estimator::map()
{
    power_map result = d_estimator.map(d_config, d_columns);
    result.doppler_start_hz -= d_config.offset_hz;
    result.delay_start_s += double(d_best.start) / d_config.samp_rate;
    return result;
}

} // namespace gr::tfpilot::dsp
