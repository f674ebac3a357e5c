// SPDX-License-Identifier: GPL-3.0-or-later
#include "follower.h"
#include <cmath>

namespace gr::tfpilot::dsp {

void follower::retune(double samp_rate, double frame_s)
{
    d_frame_s = frame_s;
    d_continuity = { samp_rate, frame_s };
}

void follower::expect(const adjustment& made, double time_s)
{
    d_unsettled_until_s = std::max(d_unsettled_until_s, time_s + made.duration_s);
    if (made.delay_step_s) {
        d_continuity.expect(*made.delay_step_s, made.delay_rate_step, time_s);
        d_wanted_zero.reset(); // it was meant for the path that has gone
    }
}

step follower::check_continuity(estimate& result, const estimator_config& config)
{
    const bool announced = (result.flags & flag::gap) != 0;
    if (!result.detected || announced || !result.steady) {
        const bool arriving = config.requires_zero && !announced && !d_continuity.has_history();
        d_continuity.skip(!result.detected);
        if (result.detected && arriving)
            result.withhold(reason::arriving);
        result.flags |= result.detected ? flag::gap : 0;
        return step::doubtful;
    }
    const bool expected = d_continuity.is_established();
    const bool unknown = d_doubted && !d_continuity.has_history();
    const bool doubted = d_doubted, watched = config.watch_zero || doubted;
    const step made = d_continuity.observe(result);
    d_doubted = d_doubted && made == step::doubtful;
    if (unknown || (watched && made >= (doubted ? step::moved : step::slipped)))
        result.flags |= flag::gap | flag::zero_lost;
    // Unwatched, blocks need not follow from each other; only a leap out of a run is flagged.
    else if (watched ? made == step::doubtful : made == step::leapt && expected)
        result.flags |= flag::gap;
    return made;
}

bool follower::take(estimate& result, const estimator_config& config, bool told_of_slip)
{
    const double interval_s = double(config.reference.size()) * config.frames / config.samp_rate;
    result.flags |= result.time_s - interval_s / 2 <= d_unsettled_until_s ? flag::gap : 0;
    const step made = check_continuity(result, config);
    result.flags |= told_of_slip ? flag::gap | flag::zero_lost : 0;
    if ((result.flags & flag::gap) != 0) // that is the misfit's cause
        result.flags &= ~flag::misfit;
    d_zero_lost = d_zero_lost || (result.flags & flag::zero_lost) != 0;
    if (d_zero && made != step::none)
        d_zero->stop_settling();
    const bool sound = made == step::none || made == step::moved;
    if (sound && d_wanted_zero && (result.flags & flag::outside_window) == 0) {
        d_zero.emplace(result, d_continuity.rate(), *d_wanted_zero, d_frame_s);
        d_wanted_zero.reset();
        d_zero_lost = false;
    } else if (sound && d_zero) {
        d_zero->refine(result);
    }
    result.flags |= d_zero_lost ? flag::zero_lost : 0;
    if (config.requires_zero)
        result.zeroed = d_zero.has_value();
    if (d_zero) {
        const double origin_s = d_zero->origin_s(result.time_s), offset_hz = d_zero->doppler_hz();
        result.move([&](double& delay_s, double& doppler_hz) {
            delay_s = std::remainder(delay_s - origin_s, d_frame_s);
            doppler_hz -= offset_hz;
        });
        d_zero->widen_bounds(result, config.carrier_hz.value_or(0));
    }
    return told_of_slip || (config.watch_zero && made >= step::slipped);
}

} // namespace gr::tfpilot::dsp
