// SPDX-License-Identifier: GPL-3.0-or-later
#include "zero.h"
#include "dsp/numeric/common.h"
#include <cmath>

namespace gr::tfpilot::dsp {
namespace {

constexpr double settling_s = 2;
constexpr double still_hz = 2;
constexpr double wander = 2e-9; // per √s: what two crystals at a steady temperature are taken to do

} // namespace

zero::zero(const estimate& result, drift rate, double cable_delay_s, double frame_s)
    : d_time_s(result.time_s),
      d_delay_s(result.delay_s),
      d_doppler_hz(result.doppler_hz),
      d_cable_delay_s(cable_delay_s),
      d_frame_s(frame_s),
      d_delay_std_s(result.delay_std_s),
      d_doppler_std_hz(result.doppler_std_hz),
      d_drift(rate),
      d_mean_delay_s(result.delay_s)
{
}

//! One clock has no drift at all, which is better than any measurement of it.
bool zero::has_two_clocks() const { return std::abs(d_drift.rate) > 4 * d_drift.std; }

double zero::delay_at(double time_s) const
{
    return d_delay_s + (has_two_clocks() ? d_drift.rate * (time_s - d_time_s) : 0);
}

void zero::widen_bounds(estimate& result, double carrier_hz) const
{
    if (!result.detected || !result.delay_bound_s || !result.doppler_bound_hz)
        return;
    const double age_s = has_two_clocks() ? std::abs(result.time_s - d_time_s - d_mean_age_s) : 0;
    const double wandered = square(wander) * age_s; // the variance of the relative frequency
    const double delay_variance =
        square(d_delay_std_s) / d_count + (square(d_drift.std) + wandered / 3) * square(age_s);
    const double doppler_variance =
        square(d_doppler_std_hz) / d_count + wandered * square(carrier_hz);
    result.delay_bound_s = std::hypot(*result.delay_bound_s, 3 * std::sqrt(delay_variance));
    result.doppler_bound_hz = std::hypot(*result.doppler_bound_hz, 3 * std::sqrt(doppler_variance));
}

double zero::origin_s(double time_s) const
{
    const double delay_s = delay_at(time_s) - d_cable_delay_s;
    return delay_s - d_frame_s * std::floor(delay_s / d_frame_s);
}

void zero::refine(const estimate& result)
{
    const double age_s = result.time_s - d_time_s, expected_s = delay_at(result.time_s);
    const double miss_s = std::remainder(result.delay_s - expected_s, d_frame_s);
    d_settling = d_settling && age_s <= settling_s &&
                 std::abs(miss_s) < 6 * std::hypot(1.5 * result.delay_std_s, d_drift.std * age_s) &&
                 std::abs(result.doppler_hz - d_doppler_hz) < still_hz + 6 * d_doppler_std_hz;
    if (!d_settling)
        return;
    const double delay_s = expected_s + miss_s, from_mean_s = age_s - d_mean_age_s;
    d_count += 1;
    d_mean_age_s += from_mean_s / d_count;
    d_mean_delay_s += (delay_s - d_mean_delay_s) / d_count;
    d_moment += from_mean_s * (age_s - d_mean_age_s);
    d_product += from_mean_s * (delay_s - d_mean_delay_s);
    d_drift = { d_product / d_moment, result.delay_std_s / std::sqrt(d_moment) };
    d_delay_s += d_mean_delay_s - delay_at(d_time_s + d_mean_age_s);
    d_doppler_hz += (result.doppler_hz - d_doppler_hz) / d_count;
}

} // namespace gr::tfpilot::dsp
