// SPDX-License-Identifier: GPL-3.0-or-later
#include "line_of_sight.h"
#include "dsp/numeric/common.h"
#include <algorithm>

namespace gr::tfpilot::dsp {

void validate(const link_config& link, double max_delay_s)
{
    require_range("delay_s", link.delay_s, 0, max_delay_s);
    require_range("start_time_s", link.start_time_s, -1e10, 1e10);
    require_positive("carrier_hz", link.carrier_hz);
    require(!std::isnan(link.k_factor_db), "k_factor_db is nan; it must be a number");
    require_range("beta", link.beta, 0, 1e15);
    require_range("snr_db", link.snr_db, -200, INFINITY);

    const delay_track& track = link.track;
    const std::size_t size = track.time_s.size();
    require(size != 1 && track.delay_s.size() == size && track.delay_rate.size() == size,
            "the track has {} times, {} delays and {} rates; it needs two or more of "
            "each, and as many",
            size,
            track.delay_s.size(),
            track.delay_rate.size());
    for (std::size_t i = 0; i < size; ++i) {
        require_range("a delay_s of the trajectory", track.delay_s[i], 0, max_delay_s);
        require_range("a delay rate of the trajectory", track.delay_rate[i], -1e-3, 1e-3);
        require(std::isfinite(track.time_s[i]) && (i == 0 || track.time_s[i] > track.time_s[i - 1]),
                "the track's time {} is out of order; times must increase",
                track.time_s[i]);
    }
}

truth line_of_sight(const link_config& link, double time_s)
{
    truth now;
    now.time_s = time_s;
    const std::vector<double>& times = link.track.time_s;
    if (times.empty()) {
        now.delay_s = link.delay_s;
        now.doppler_hz = link.doppler_hz;
        return now;
    }

    const std::vector<double>& delays = link.track.delay_s;
    double t = link.start_time_s + time_s;
    if (link.track.repeats) {
        const double period = times.back() - times.front();
        t -= period * std::floor((t - times.front()) / period);
    } else if (t < times.front() || t > times.back()) {
        now.delay_s = t < times.front() ? delays.front() : delays.back();
        return now;
    }

    const auto i = std::upper_bound(times.begin() + 1, times.end() - 1, t) - times.begin() - 1;
    const double span = times[i + 1] - times[i], u = t - times[i];
    const double rate = link.track.delay_rate[i], next_rate = link.track.delay_rate[i + 1];
    const double mean_rate = (delays[i + 1] - delays[i]) / span;
    const double quadratic = (3 * mean_rate - 2 * rate - next_rate) / span;
    const double cubic = (rate + next_rate - 2 * mean_rate) / square(span);
    now.delay_s = std::max(0.0, delays[i] + u * (rate + u * (quadratic + u * cubic)));
    now.delay_rate = rate + u * (2 * quadratic + 3 * u * cubic);
    now.doppler_hz = -link.carrier_hz * now.delay_rate;
    now.doppler_rate_hz_s = -link.carrier_hz * (2 * quadratic + 6 * u * cubic);
    return now;
}

double doppler_turns(const link_config& link, double from_s, double to_s)
{
    const delay_track& track = link.track;
    if (track.time_s.empty())
        return link.doppler_hz * (to_s - from_s);
    // Where a route begins again its delay may jump, but the phase does not.
    const auto travelled_s = [&](double time_s) {
        const double laps = std::floor((link.start_time_s + time_s - track.time_s.front()) /
                                       (track.time_s.back() - track.time_s.front()));
        return line_of_sight(link, time_s).delay_s +
               (track.repeats ? laps * (track.delay_s.back() - track.delay_s.front()) : 0);
    };
    return -link.carrier_hz * (travelled_s(to_s) - travelled_s(from_s));
}

double los_share(double k_factor_db) { return 1 / (1 + from_db(-k_factor_db)); }

} // namespace gr::tfpilot::dsp
