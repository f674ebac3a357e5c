// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst_window.h"

namespace gr::tfpilot::dsp {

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

search_window
burst_window(const estimator_config& config, stretch piece, span wanted, double tried_columns)
{
    const auto within = [start = double(piece.start)](span columns, double low, double high) {
        const double first = std::max<double>(columns.first, std::floor(low) - start);
        const double last = std::min<double>(columns.end() - 1, std::ceil(high) - start);
        return last < first ? span{} : span{ int(first), int(last - first) + 1 };
    };
    const auto length = int(config.reference.size());
    const auto last = double(piece.count - length);
    const double rate = config.samp_rate, slack = length / 4.0;
    return { doppler_rows(config),
             within(wanted,
                    std::max(0.0, config.min_delay_s * rate),
                    std::min(last, config.max_delay_s.value_or(INFINITY) * rate)),
             within({ 0, piece.size - length }, -slack, last + slack),
             tried_columns };
}

int chunk_size(int least) { return 1 << std::max(14, int(std::ceil(std::log2(least)))); }

void blank_chunk(buffer<cf32>& chunk, std::int64_t start, fault_list& faults)
{
    const auto is_past = [start](std::int64_t at) { return at < start; };
    faults.erase(std::remove_if(faults.begin(), faults.end(), is_past), faults.end());
    for (const std::int64_t at : blank_faults(chunk.data(), std::int64_t(chunk.size())))
        faults.push_back(start + at);
}

void place_burst(estimate& result,
                 const estimator_config& config,
                 std::int64_t start,
                 const fault_list& faults)
{
    result.move([&](double& delay_s, double& doppler_hz) {
        delay_s += double(start) / config.samp_rate;
        doppler_hz -= config.offset_hz;
    });
    if (result.outside_doppler_hz)
        *result.outside_doppler_hz -= config.offset_hz;
    result.time_s = result.delay_s + double(config.reference.size()) / config.samp_rate / 2;
    result.flags |= result.steady ? 0 : flag::gap;
    const std::int64_t first = std::llround(result.delay_s * config.samp_rate);
    for (const std::int64_t at : faults)
        if (at >= first && at < first + std::int64_t(config.reference.size()))
            result.flags |= flag::non_finite;
}

} // namespace gr::tfpilot::dsp
