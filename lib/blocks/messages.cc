// SPDX-License-Identifier: GPL-3.0-or-later
#include "messages.h"
#include "dsp/numeric/common.h"
#include <array>

namespace gr::tfpilot {
namespace {

// Estimates end up in users' logs. Keys may be added; this changes only if a meaning does.
constexpr long estimate_format_version = 1;

using entries = std::vector<std::pair<const char*, pmt::pmt_t>>;

pmt::pmt_t dictionary(const entries& items)
{
    pmt::pmt_t dict = pmt::make_dict();
    for (auto item = items.rbegin(); item != items.rend(); ++item) // adding prepends
        dict = pmt::acons(pmt::intern(item->first), item->second, dict);
    return dict;
}

pmt::pmt_t vector(const std::vector<pmt::pmt_t>& items)
{
    pmt::pmt_t result = pmt::make_vector(items.size(), pmt::PMT_NIL);
    for (std::size_t i = 0; i < items.size(); ++i)
        pmt::vector_set(result, i, items[i]);
    return result;
}

//! Nil stands for what is unknown.
pmt::pmt_t number(double value, bool known = true)
{
    return known && std::isfinite(value) ? pmt::from_double(value) : pmt::PMT_NIL;
}

pmt::pmt_t flag_names(unsigned flags)
{
    std::vector<pmt::pmt_t> names;
    for (const auto& [bit, name] :
         { std::pair{ dsp::flag::gap, "gap" },
           std::pair{ dsp::flag::clipped, "clipped" },
           std::pair{ dsp::flag::non_finite, "non_finite" },
           std::pair{ dsp::flag::zero_lost, "zero_lost" },
           std::pair{ dsp::flag::ambiguous, "ambiguous" },
           std::pair{ dsp::flag::outside_window, "outside_window" },
           std::pair{ dsp::flag::misfit, "misfit" },
           std::pair{ dsp::flag::earlier_path, "earlier_path" },
           std::pair{ dsp::flag::stale_calibration, "stale_calibration" } })
        if ((flags & bit) != 0)
            names.push_back(pmt::intern(name));
    return vector(names);
}

pmt::pmt_t reason_name(dsp::reason why)
{
    // In the order of the enumeration.
    constexpr std::array names = {
        "below_threshold", "silence", "non_finite", "outside_window", "arriving"
    };
    return pmt::intern(names.at(std::size_t(why)));
}

} // namespace

pmt::pmt_t estimate_message(const dsp::estimate& result, const detection_config& config)
{
    std::vector<pmt::pmt_t> paths;
    paths.reserve(result.paths.size());
    for (const auto& path : result.paths)
        paths.push_back(dictionary({ { "delay_s", number(path.delay_s) },
                                     { "doppler_hz", number(path.doppler_hz) },
                                     { "power_db", number(dsp::to_db(path.power)) },
                                     { "phase_rad", number(path.phase_rad.value_or(NAN)) } }));
    const bool found = result.detected;
    // A radio's delay is mostly latency, and its Doppler mostly carrier offset, until zeroed.
    const bool has_velocity = found && result.zeroed.value_or(true);
    const bool has_range =
        has_velocity && !(result.zeroed && (result.flags & dsp::flag::zero_lost) != 0);
    const dsp::drift drift = result.clock_drift.value_or(dsp::drift{ NAN, NAN });
    const double velocity =
        -result.doppler_hz * config.wave_speed_mps / config.carrier_hz.value_or(NAN);
    return dictionary(
        { { "index", pmt::from_long(result.index) },
          { "time_s", number(result.time_s) },
          { "detected", pmt::from_bool(found) },
          { "delay_s", number(result.delay_s, found) },
          { "doppler_hz", number(result.doppler_hz, found) },
          { "snr_db", number(result.snr_db.value_or(NAN)) },
          { "delay_std_s", number(result.delay_std_s, found) },
          { "doppler_std_hz", number(result.doppler_std_hz, found) },
          { "range_m", number(result.delay_s * config.wave_speed_mps, has_range) },
          { "velocity_mps", number(velocity, has_velocity) },
          { "flags", flag_names(result.flags) },
          { "paths", vector(paths) },
          { "format_version", pmt::from_long(estimate_format_version) },
          { "reason", found ? pmt::PMT_NIL : reason_name(result.withheld) },
          { "outside_doppler_hz", number(result.outside_doppler_hz.value_or(NAN)) },
          { "clock_drift", number(drift.rate) },
          { "clock_drift_std", number(drift.std) },
          { "zeroed", result.zeroed ? pmt::from_bool(*result.zeroed) : pmt::PMT_NIL },
          { "delay_bound_s", number(result.delay_bound_s.value_or(NAN), found) },
          { "doppler_bound_hz", number(result.doppler_bound_hz.value_or(NAN), found) },
          { "carrier_hz", number(config.carrier_hz.value_or(NAN)) },
          { "first_path_db", number(result.first_path_db.value_or(NAN), found) } });
}

pmt::pmt_t map_message(const dsp::power_map& map, const dsp::estimate& result)
{
    entries meta = { { "index", pmt::from_long(result.index) },
                     { "time_s", number(result.time_s) },
                     { "rows", pmt::from_long(map.rows) },
                     { "columns", pmt::from_long(map.columns) },
                     { "doppler_start_hz", number(map.doppler_start_hz) },
                     { "doppler_step_hz", number(map.doppler_step_hz) },
                     { "delay_start_s", number(map.delay_start_s) },
                     { "delay_step_s", number(map.delay_step_s) },
                     { "floor_db", number(dsp::to_db(result.floor)) },
                     { "threshold_db", number(dsp::to_db(result.threshold)) } };
    if (map.unit != 1)
        meta.emplace_back("unit", number(map.unit));
    if (const auto& clean = map.without_sidelobes; !clean.empty()) {
        meta.emplace_back("without_sidelobes", pmt::init_f32vector(clean.size(), clean));
        meta.emplace_back("noise_cost_db", number(dsp::to_db(map.noise_cost)));
    }
    return pmt::cons(dictionary(meta), pmt::init_f32vector(map.power.size(), map.power));
}

pmt::pmt_t paths_message(const std::vector<echo>& paths)
{
    const std::size_t count = paths.size();
    std::vector<double> delays_s(count), dopplers_hz(count);
    std::vector<dsp::cf64> gains(count);
    for (std::size_t i = 0; i < count; ++i) {
        delays_s[i] = paths[i].delay_s;
        dopplers_hz[i] = paths[i].doppler_hz;
        gains[i] = paths[i].gain;
    }
    return dictionary({ { "delay_s", pmt::init_f64vector(count, delays_s) },
                        { "doppler_hz", pmt::init_f64vector(count, dopplers_hz) },
                        { "gain", pmt::init_c64vector(count, gains) } });
}

pmt::pmt_t truth_message(const dsp::truth& truth)
{
    return dictionary(
        { { "sample_index", pmt::from_long(truth.sample_index) },
          { "time_s", number(truth.time_s) },
          { "valid_s", number(truth.valid_s) },
          { "delay_s", number(truth.delay_s) },
          { "doppler_hz", number(truth.doppler_hz) },
          { "delay_rate", number(truth.delay_rate) },
          { "doppler_rate_hz_s", number(truth.doppler_rate_hz_s) },
          { "paths", truth.paths.empty() ? pmt::PMT_NIL : paths_message(truth.paths) },
          { "changed_s", number(truth.changed_s) },
          { "bypass", pmt::intern(dsp::bypass_names.at(std::size_t(truth.bypassed))) } });
}

std::string outside_text(double doppler_hz)
{
    return fmt::format("the signal is at {} Hz, outside the Doppler window; widen that with "
                       "max_doppler_hz, or move it with doppler_center_hz",
                       std::lround(doppler_hz));
}

std::string ambiguity_text(const std::optional<dsp::found_path>& peak)
{
    if (!peak)
        return {};
    return fmt::format("the pilot has a false peak at {:.1f} dB, {:.4g} us and {:.5g} Hz from "
                       "the true one, inside the search window",
                       std::min(0.0, dsp::to_db(peak->power)),
                       peak->delay_s * 1e6,
                       peak->doppler_hz);
}

} // namespace gr::tfpilot
