// SPDX-License-Identifier: GPL-3.0-or-later
// The part of receiver that looks behind the leakage and the still echoes.
#include "receiver.h"
#include <utility>

namespace gr::tfpilot::dsp {

/*!
 * The estimate of what moves, in a block whose strongest path has been measured and followed.
 * That is the leakage: it alone can show a slip or carry the zero, as movers come and go.
 */
estimate receiver::find_movers(const cf32* block, const estimate& leakage, double leakage_hz)
{
    // A radio's two oscillators may differ by any amount; elsewhere only 0 Hz is still.
    const double cell_hz = d_config.samp_rate / double(block_length());
    const bool is_still =
        leakage.detected && (d_config.requires_zero || std::abs(leakage_hz) < cell_hz / 2);
    d_moving = d_config;
    d_moving.offset_hz += is_still ? leakage_hz : 0;
    d_moving.doppler_center_hz = d_shifted.doppler_center_hz;
    d_moving.clock_drift = d_shifted.clock_drift;
    if (d_config.follow_doppler_hz > 0) {
        d_moving.doppler_center_hz = d_moving.offset_hz;
        d_moving.max_doppler_hz =
            std::min(d_config.max_doppler_hz, std::exchange(d_moving.follow_doppler_hz, 0));
    }
    estimate result = measure(block, d_moving, d_movers_lock, false);

    result.zeroed = leakage.zeroed;
    result.flags |= leakage.flags & (flag::gap | flag::zero_lost);
    result.flags |= result.steady ? 0 : flag::gap;
    // Still paths that slide, as they do between two sample clocks, leave something of themselves.
    const drift slide = leakage.clock_drift.value_or(drift{ 0, 0 });
    if (is_still && result.detected && std::abs(slide.rate + stretch_of(d_config)) > 10 * slide.std)
        result.flags |= flag::misfit;
    if (!leakage.detected && leakage.withheld == reason::arriving)
        result.withhold(reason::arriving);
    if (const auto& zero = d_follower.reference()) {
        result.move([&](double& delay_s, double& doppler_hz) {
            delay_s = std::remainder(delay_s - zero->origin_s(result.time_s), frame_s());
            doppler_hz -= zero->doppler_hz();
        });
        zero->widen_bounds(result, d_config.carrier_hz.value_or(0));
    }
    return result;
}

} // namespace gr::tfpilot::dsp
