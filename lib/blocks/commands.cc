// SPDX-License-Identifier: GPL-3.0-or-later
#include "commands.h"
#include "dsp/numeric/common.h"
#include <fmt/ranges.h>
#include <functional>
#include <limits>
#include <map>

namespace gr::tfpilot {
namespace {

using dsp::require;
using setter = std::function<void(const pmt::pmt_t& value)>;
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

void read(const setting& declared, const pmt::pmt_t& value, double& field)
{
    const bool is_left_open = pmt::is_null(value) || pmt::eq(value, pmt::intern("auto"));
    field = declared.may_be_automatic && is_left_open ? automatic : real(declared.name, value);
}

void read(const setting& declared, const pmt::pmt_t& value, std::optional<double>& field)
{
    field = pmt::is_null(value) ? std::nullopt : std::optional(real(declared.name, value));
}

bool truth_of(const std::string& key, const pmt::pmt_t& value)
{
    return pmt::is_bool(value) ? pmt::to_bool(value) : real(key, value) != 0;
}

void read(const setting& declared, const pmt::pmt_t& value, bool& field)
{
    field = truth_of(declared.name, value);
}

template <typename Whole>
std::enable_if_t<std::is_integral_v<Whole>>
read(const setting& declared, const pmt::pmt_t& value, Whole& field)
{
    // The number passes through a double, which is exact up to 2^53.
    const double most =
        std::min({ declared.high, double(std::numeric_limits<Whole>::max()), 0x1p53 });
    const double least = std::max(declared.low, double(std::numeric_limits<Whole>::min()));
    const double given = real(declared.name, value);
    dsp::require_range(declared.name.c_str(), given, least, most);
    require(
        given == std::floor(given), "{} is {}; it must be a whole number", declared.name, given);
    field = Whole(given);
}

template <typename Enum>
std::enable_if_t<std::is_enum_v<Enum>>
read(const setting& declared, const pmt::pmt_t& value, Enum& field)
{
    const auto& names = declared.choices;
    const auto found = std::find(names.begin(), names.end(), shown(value));
    require(found != names.end(),
            "{} is {}; choose {}",
            declared.name,
            shown(value),
            fmt::join(names, " or "));
    field = Enum(found - names.begin());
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

void read(const setting& declared, const pmt::pmt_t& value, std::vector<echo>& field)
{
    field.clear();
    for (const auto& item : items(declared.name, value)) {
        const auto parts = items(declared.name, item);
        require(parts.size() == 3,
                "an echo is {}; it needs a delay, a Doppler and a gain",
                shown(item));
        field.push_back({ real("an echo's delay_s", parts[0]),
                          real("an echo's doppler_hz", parts[1]),
                          pmt::is_complex(parts[2]) ? pmt::to_complex(parts[2])
                                                    : real("an echo's gain", parts[2]) });
    }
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
        found->second(pmt::cdar(rest));
    }
}

template <typename Config>
setters live_setters(Config& config)
{
    setters known;
    Config::for_each_setting([&](auto member, const setting& declared) {
        if (declared.is_live)
            known[declared.name] = [&field = config.*member, declared](const pmt::pmt_t& value) {
                read(declared, value, field);
            };
    });
    return known;
}

void apply_to_link(const pmt::pmt_t& command,
                   setters known,
                   link_config& link,
                   const dsp::truth& now)
{
    for (const char* key : { "delay_s", "doppler_hz" })
        known[key] = [&, set = known[key]](const pmt::pmt_t& value) {
            if (!link.track.time_s.empty()) {
                link.track = {};
                link.delay_s = now.delay_s;
                link.doppler_hz = now.doppler_hz;
            }
            set(value);
        };
    known["kappa"] = [&](const pmt::pmt_t& value) {
        const double kappa = real("kappa", value);
        dsp::require_range("kappa", kappa, 0, 1);
        link.k_factor_db = dsp::to_db(kappa * kappa / (1 - kappa * kappa));
    };
    read_into(command, known);
}

bool apply_to_estimator(const pmt::pmt_t& command, setters known, bool map_requested)
{
    known["request_map"] = [&](const pmt::pmt_t& value) {
        map_requested = truth_of("request_map", value);
    };
    read_into(command, known);
    return map_requested;
}

} // namespace

void apply_command(const pmt::pmt_t& command,
                   channel_config& config,
                   const dsp::truth& now,
                   dsp::bypass& bypassed)
{
    setters known = live_setters(config);
    known["bypass"] = [&](const pmt::pmt_t& value) {
        const auto& names = dsp::bypass_names;
        read(setting("bypass", "", "").one_of({ names.begin(), names.end() }), value, bypassed);
    };
    known["snr_db"] = [&, set = known["snr_db"]](const pmt::pmt_t& value) {
        config.noise_power.reset();
        set(value);
    };
    apply_to_link(command, known, config, now);
}

void apply_command(const pmt::pmt_t& command, grid_channel_config& config, const dsp::truth& now)
{
    apply_to_link(command, live_setters(config), config, now);
}

bool apply_command(const pmt::pmt_t& command, estimator_config& config, bool map_requested)
{
    return apply_to_estimator(command, live_setters(config), map_requested);
}

bool apply_command(const pmt::pmt_t& command, grid_estimator_config& config, bool map_requested)
{
    return apply_to_estimator(command, live_setters(config), map_requested);
}

} // namespace gr::tfpilot
