// SPDX-License-Identifier: GPL-3.0-or-later
#include "settings.h"
#include "dsp/numeric/common.h"
#include <fmt/ranges.h>
#include <charconv>
#include <sstream>

namespace gr::tfpilot::virtual_radio {
namespace {

std::vector<std::string> split(const std::string& text, char separator)
{
    std::vector<std::string> parts;
    std::istringstream stream(text);
    for (std::string part; std::getline(stream, part, separator);)
        parts.push_back(part);
    return parts;
}

//! Read with from_chars, because Qt sets a locale that may have a decimal comma.
double number(const char* key, const std::string& text, double low, double high)
{
    double value = text == "true" ? 1 : 0;
    if (text != "true" && text != "false") {
        const char *first = text.c_str() + (text[0] == '+' ? 1 : 0),
                   *last = text.c_str() + text.size();
        const auto [end, error] = std::from_chars(first, last, value);
        dsp::require(error == std::errc() && end == last,
                     "{} is '{}'; it must be a plain number such as 1.5e3",
                     key,
                     text);
    }
    dsp::require_range(key, value, low, high);
    return value;
}

const settings::description& described(const std::string& key)
{
    std::vector<std::string> keys;
    for (const auto& entry : settings::all()) {
        if (key == entry.key)
            return entry;
        keys.emplace_back(entry.key);
    }
    throw std::invalid_argument(fmt::format(
        "the virtual radio has no argument '{}'; choose from {}", key, fmt::join(keys, ", ")));
}

} // namespace

const std::vector<settings::description>& settings::all()
{
    using s = settings;
    static const std::vector<description> table = {
        { "latency", &s::latency, 0, 1, "Delay from transmitter to receiver (s)" },
        { "cfo", &s::cfo, -1e7, 1e7, "Carrier offset (Hz)" },
        { "ppm", &s::ppm, -500, 500, "How fast the receiver's sample clock runs (ppm)" },
        { "snr_db", &s::snr_db, -100, INFINITY, "SNR per sample at the lowest transmit gain (dB)" },
        { "echoes", nullptr, 0, 0, "delay:doppler:gain_db;... after the direct path (s, Hz, dB)" },
        { "dc", &s::dc, -1, 1, "DC offset in I and in Q (full scale is 1)" },
        { "iq_gain_db", &s::iq_gain_db, -20, 20, "Gain of Q over I (dB)" },
        { "iq_phase_deg", &s::iq_phase_deg, -45, 45, "Phase error of Q (degrees)" },
        { "adc_bits", &s::adc_bits, 0, 24, "Bits of the ADC; 0 does not quantise" },
        { "hw_time", &s::hw_time, 0, 1, "Whether received samples carry a hardware time" },
        { "realtime", &s::realtime, 0, 1, "0 streams as fast as the computer can" },
        { "rate_step", &s::rate_step, 0, 1e5, "Sample rates are rounded to this step (S/s)" },
        { "seed", &s::seed, 0, 1e15, "Seed of the noise and of the gaps' lengths" },
        { "overflow_every", &s::overflow_every, 0, 1e6, "Time between receive overflows (s)" },
        { "underflow_every", &s::underflow_every, 0, 1e6, "Time between transmit underflows (s)" },
        { "gap_samples", &s::gap_samples, 1, 1e7, "Such gaps last from 1 to this many samples" },
        { "overflow", &s::overflow, 0, 1e7, "Drop this many received samples now" },
        { "underflow", &s::underflow, 0, 1e7, "Send this many samples of silence now" },
        { "stall_after", &s::stall_after, 0, 1e6, "The receiver stops delivering after this (s)" },
        { "loss_db", &s::loss_db, 0, 200, "With a model: the cable's loss (dB)" },
        { "reference", &s::reference, 0, 1, "Whether an external clock and pulse are connected" },
        { "fail", nullptr, 0, 0, "The step at which the driver throws" },
        { "stall", nullptr, 0, 0, "The step from which the driver never returns" },
        { "slow", nullptr, 0, 0, "The step that takes slow_s" },
        { "slow_s", &s::slow_s, 0, 1e3, "How long the slow step takes (s)" },
        { "old_driver", &s::old_driver, 0, 1, "A bladeRF behaves as with SoapyBladeRF 0.4.1" },
    };
    return table;
}

void settings::set(const std::string& key, const std::string& value)
{
    const description& entry = described(key);
    if (entry.field) {
        this->*entry.field = number(entry.key, value, entry.low, entry.high);
        snr_is_given = snr_is_given || entry.field == &settings::snr_db;
        return;
    }
    if (key != "echoes") {
        const auto steps = split(
            "open clock rate gain frequency antenna bandwidth setup start read write stop close",
            ' ');
        dsp::require(value.empty() || std::count(steps.begin(), steps.end(), value) > 0,
                     "{} is '{}'; choose from {}",
                     key,
                     value,
                     fmt::join(steps, ", "));
        (key == "fail" ? fail : key == "stall" ? stall : slow) = value;
        return;
    }
    std::vector<echo> parsed;
    for (const auto& text : split(value, ';')) {
        const auto parts = split(text, ':');
        dsp::require(parts.size() == 3, "the echo '{}' must be delay:doppler:gain_db", text);
        parsed.push_back({ number("an echo's delay", parts[0], 0, 1e-3),
                           number("an echo's Doppler", parts[1], -1e7, 1e7),
                           std::sqrt(dsp::from_db(number("an echo's gain", parts[2], -200, 60))) });
    }
    echoes = parsed;
}

std::string settings::get(const std::string& key) const
{
    const description& entry = described(key);
    if (entry.field)
        return fmt::format("{}", this->*entry.field);
    if (key != "echoes")
        return key == "fail" ? fail : key == "stall" ? stall : slow;
    std::vector<std::string> texts;
    texts.reserve(echoes.size());
    for (const auto& path : echoes)
        texts.push_back(fmt::format(
            "{}:{}:{}", path.delay_s, path.doppler_hz, dsp::to_db(std::norm(path.gain))));
    return fmt::format("{}", fmt::join(texts, ";"));
}

} // namespace gr::tfpilot::virtual_radio
