// SPDX-License-Identifier: GPL-3.0-or-later
#include "commands.h"
#include "dsp/numeric/common.h"
#include <fmt/ranges.h>
#include <functional>
#include <map>

namespace gr::tfpilot {
namespace {

using dsp::require;
using setter = std::function<void(const std::string& key, const pmt::pmt_t& value)>;
using setters = std::map<std::string, setter>;

std::string shown(const pmt::pmt_t& value) { return pmt::write_string(value).substr(0, 60); }

double real(const std::string& key, const pmt::pmt_t& value)
{
    if (pmt::is_uint64(value))
        return double(pmt::to_uint64(value));
    if (!pmt::is_real(value) && !pmt::is_integer(value))
        throw std::invalid_argument(
            fmt::format("{} is {}; it must be a number", key, shown(value)));
    return pmt::to_double(value);
}

template <typename Field>
setter number(Field& field)
{
    return [&field](const auto& key, const auto& value) { field = real(key, value); };
}

template <typename Field>
setter whole(Field& field, double most)
{
    return [&field, most](const auto& key, const auto& value) {
        const double given = real(key, value);
        dsp::require_range(key.c_str(), given, 0, most);
        require(given == std::floor(given), "{} is {}; it must be a whole number", key, given);
        field = Field(given);
    };
}

//! Nil unsets it.
setter optional_number(std::optional<double>& field)
{
    return [&field](const auto& key, const auto& value) {
        field = pmt::is_null(value) ? std::nullopt : std::optional(real(key, value));
    };
}

//! Nil leaves it automatic.
setter number_or_automatic(double& field)
{
    return [&field](const auto& key, const auto& value) {
        field = pmt::is_null(value) ? automatic : real(key, value);
    };
}

setter boolean(bool& field)
{
    return [&field](const auto& key, const auto& value) {
        field = pmt::is_bool(value) ? pmt::to_bool(value) : real(key, value) != 0;
    };
}

//! The names are in the order of the enumeration.
template <typename Enum>
setter either(Enum& field, const char* first, const char* second)
{
    return [&field, first, second](const auto& key, const auto& value) {
        const std::string name = shown(value);
        require(
            name == first || name == second, "{} is {}; choose {} or {}", key, name, first, second);
        field = Enum(name == second);
    };
}

std::vector<pmt::pmt_t> items(const std::string& key, const pmt::pmt_t& value)
{
    const bool tuple = pmt::is_tuple(value);
    require(tuple || pmt::is_vector(value) || pmt::is_null(value),
            "{} must be a vector of (delay_s, doppler_hz, gain) tuples",
            key);
    std::vector<pmt::pmt_t> all(pmt::length(value));
    for (std::size_t i = 0; i < all.size(); ++i)
        all[i] = tuple ? pmt::tuple_ref(value, i) : pmt::vector_ref(value, i);
    return all;
}

setter echo_list(std::vector<echo>& field)
{
    return [&field](const auto& key, const auto& value) {
        field.clear();
        for (const auto& item : items(key, value)) {
            const auto parts = items(key, item);
            require(parts.size() == 3,
                    "an echo is {}; it needs a delay, a Doppler and a gain",
                    shown(item));
            field.push_back({ real("an echo's delay_s", parts[0]),
                              real("an echo's doppler_hz", parts[1]),
                              pmt::is_complex(parts[2]) ? pmt::to_complex(parts[2])
                                                        : real("an echo's gain", parts[2]) });
        }
    };
}

bool is_setting(const pmt::pmt_t& item)
{
    return pmt::is_pair(item) && pmt::is_symbol(pmt::car(item));
}

void read_into(const pmt::pmt_t& command, const setters& known)
{
    for (pmt::pmt_t rest = is_setting(command) ? pmt::list1(command) : command; !pmt::is_null(rest);
         rest = pmt::cdr(rest)) {
        if (!pmt::is_pair(rest) || !is_setting(pmt::car(rest)))
            throw std::invalid_argument(fmt::format(
                "the command {} is neither a dictionary nor a (key . value) pair", shown(command)));
        const std::string key = pmt::symbol_to_string(pmt::caar(rest));
        const auto found = known.find(key);
        if (found == known.end()) {
            std::vector<std::string> keys;
            for (const auto& entry : known)
                keys.push_back(entry.first);
            throw std::invalid_argument(
                fmt::format("'{}' cannot be set here; choose from {}", key, fmt::join(keys, ", ")));
        }
        found->second(key, pmt::cdar(rest));
    }
}

setters link_setters(link_config& link, const dsp::truth& now)
{
    const auto standing = [&](double& field) -> setter {
        return [&link, &now, &field](const auto& key, const auto& value) {
            if (!link.track.time_s.empty()) {
                link.track = {};
                link.delay_s = now.delay_s;
                link.doppler_hz = now.doppler_hz;
            }
            field = real(key, value);
        };
    };
    return { { "delay_s", standing(link.delay_s) },
             { "doppler_hz", standing(link.doppler_hz) },
             { "carrier_hz", number(link.carrier_hz) },
             { "k_factor_db", number(link.k_factor_db) },
             { "kappa",
               [&link](const auto& key, const auto& value) {
                   const double kappa = real(key, value);
                   dsp::require_range("kappa", kappa, 0, 1);
                   link.k_factor_db = dsp::to_db(kappa * kappa / (1 - kappa * kappa));
               } },
             { "beta", number(link.beta) },
             { "snr_db", number(link.snr_db) },
             { "seed", whole(link.seed, 0x1p53) } };
}

setters detection_setters(detection_config& config, bool& map_requested)
{
    return { { "detector", either(config.detector, "los", "peak") },
             { "pfa", number(config.pfa) },
             { "carrier_hz", optional_number(config.carrier_hz) },
             { "publish_map", boolean(config.publish_map) },
             { "request_map", boolean(map_requested) } };
}

} // namespace

void apply_command(const pmt::pmt_t& command, channel_config& config, const dsp::truth& now)
{
    setters known = link_setters(config, now);
    known.insert({ { "samp_rate", number(config.samp_rate) },
                   { "signal_power", number(config.signal_power) },
                   { "scatter_taps", whole(config.scatter_taps, 1e9) },
                   { "max_doppler_hz", number(config.max_doppler_hz) },
                   { "spectrum", either(config.spectrum, "flat", "jakes") },
                   { "echoes", echo_list(config.echoes) } });
    read_into(command, known);
}

void apply_command(const pmt::pmt_t& command, grid_channel_config& config, const dsp::truth& now)
{
    setters known = link_setters(config, now);
    known.insert({ "power_model", either(config.powers, "total", "paper") });
    read_into(command, known);
}

void apply_command(const pmt::pmt_t& command, estimator_config& config, bool& map_requested)
{
    setters known = detection_setters(config, map_requested);
    known.insert({ { "frames", whole(config.frames, 1e9) },
                   { "max_doppler_hz", number(config.max_doppler_hz) },
                   { "doppler_center_hz", number(config.doppler_center_hz) },
                   { "min_delay_s", number(config.min_delay_s) },
                   { "max_delay_s", optional_number(config.max_delay_s) },
                   { "refine", boolean(config.refine) },
                   { "max_paths", whole(config.max_paths, 1e9) },
                   { "dynamic_range_db", number_or_automatic(config.dynamic_range_db) },
                   { "min_separation", number_or_automatic(config.min_separation) },
                   { "clock_drift", number(config.clock_drift) },
                   { "max_clock_drift", number(config.max_clock_drift) },
                   { "watch_zero", boolean(config.watch_zero) } });
    read_into(command, known);
}

void apply_command(const pmt::pmt_t& command, grid_estimator_config& config, bool& map_requested)
{
    read_into(command, detection_setters(config, map_requested));
}

} // namespace gr::tfpilot
