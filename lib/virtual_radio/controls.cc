// SPDX-License-Identifier: GPL-3.0-or-later
#include "controls.h"
#include <fmt/ranges.h>

namespace gr::tfpilot::virtual_radio {
namespace {

//! Those that name the device, and those that libuhd passes on from its own search.
bool is_identity(const std::string& key)
{
    const names keys = { "driver", "label", "serial", "uri",
                         "link",   "model", "type",   "soapy_uhd_no_deeper" };
    return std::count(keys.begin(), keys.end(), key) > 0;
}

RangeList soapy_ranges(const std::vector<range>& ranges)
{
    RangeList list;
    for (const range& part : ranges)
        list.emplace_back(part.low, part.high, part.step);
    return list;
}

template <typename Item>
names names_of(const std::vector<Item>& items)
{
    names all(items.size());
    std::transform(items.begin(), items.end(), all.begin(), [](const Item& x) { return x.name; });
    return all;
}

size_t place_in(const names& all, const std::string& name, const char* kind)
{
    const auto found = std::find(all.begin(), all.end(), name);
    dsp::require(
        found != all.end(), "there is no {} '{}' among [{}]", kind, name, fmt::join(all, ", "));
    return found - all.begin();
}

//! From -1 to 1, and the same for each model and serial on every machine.
double own_share(const std::string& identity)
{
    std::seed_seq letters(identity.begin(), identity.end());
    return double(std::mt19937(letters)()) / 0x1p31 - 1;
}

} // namespace

std::string value_or(const Kwargs& args, const std::string& key, const std::string& fallback)
{
    const auto found = args.find(key);
    return found == args.end() ? fallback : found->second;
}

std::string serial_in(const Kwargs& args)
{
    return value_or(args, "serial", value_or(args, "uri", "0"));
}

controls::controls(const Kwargs& args)
    : d_model(model::named(value_or(args, "model", ""))),
      d_link(link::named(value_or(args, "link", "0")))
{
    for (const auto& [key, value] : args)
        if (!is_identity(key))
            d_link->set(key, value);
    d_link->reach("open");
    if (d_model.peculiar == habit::pluto)
        d_link->first_pluto(serial_in(args));
    for (const int direction : { SOAPY_SDR_TX, SOAPY_SDR_RX }) {
        tuning first;
        first.radio = &d_model;
        first.direction = direction;
        first.device = this;
        first.bandwidth_hz = first.side().first_bandwidth_hz;
        first.agc = direction == SOAPY_SDR_RX && d_model.starts_with_agc;
        first.stage_gains_db.assign(first.side().gains.size(), 0);
        first.reference_ppm =
            d_model.analogue.tolerance_ppm * own_share(d_model.name + serial_in(args));
        d_channels.at(direction).assign(first.side().channels, first);
    }
}

controls::~controls() { d_link->unplug(this); }

tuning controls::tuned(int direction, size_t channel) const
{
    const std::lock_guard held(d_mutex);
    return d_channels.at(direction).at(channel);
}

template <typename Change>
void controls::change(int direction, size_t channel, const char* step, const Change& how)
{
    d_link->reach(step);
    const std::lock_guard held(d_mutex);
    tuning& self = d_channels.at(direction).at(channel);
    how(self);
    if (d_connected.at(direction) == channel)
        d_link->tune(self);
}

void controls::connect(int direction, size_t channel)
{
    const std::lock_guard held(d_mutex);
    tuning& self = d_channels.at(direction).at(channel);
    self.has_metadata = channel == 0 || d_model.peculiar != habit::bladerf;
    d_link->tune(self);
    d_connected.at(direction) = channel;
}

void controls::set_streaming(int direction, bool streaming)
{
    const bool starts = !d_streaming.at(direction).exchange(streaming) && streaming;
    if (starts && d_model.peculiar == habit::hackrf)
        change(direction, 0, "amplifier", [&](tuning& self) {
            self.stage_gains_db[stage(direction, "AMP")] = 0;
        });
    d_link->activate(direction, streaming);
}

bool controls::is_old_bladerf() const
{
    return d_model.peculiar == habit::bladerf && d_link->current().old_driver != 0;
}

size_t controls::getNumChannels(int direction) const { return radio().side(direction).channels; }

bool controls::getFullDuplex(int /*direction*/, size_t /*channel*/) const
{
    return radio().full_duplex;
}

names controls::listAntennas(int direction, size_t /*channel*/) const
{
    return names_of(radio().side(direction).antennas);
}

void controls::setAntenna(int direction, size_t channel, const std::string& name)
{
    const size_t place =
        radio().is_plain() ? 0 : place_in(listAntennas(direction, channel), name, "antenna");
    change(direction, channel, "antenna", [&](tuning& self) { self.antenna = place; });
}

std::string controls::getAntenna(int direction, size_t channel) const
{
    return listAntennas(direction, channel)[tuned(direction, channel).antenna];
}

bool controls::hasGainMode(int direction, size_t /*channel*/) const
{
    return direction == SOAPY_SDR_RX && radio().starts_with_agc;
}

void controls::setGainMode(int direction, size_t channel, bool automatic)
{
    const bool on = automatic && hasGainMode(direction, channel);
    change(direction, channel, "gain", [&](tuning& self) { self.agc = on; });
}

bool controls::getGainMode(int direction, size_t channel) const
{
    return tuned(direction, channel).agc;
}

names controls::listGains(int direction, size_t /*channel*/) const
{
    return names_of(radio().side(direction).gains);
}

size_t controls::stage(int direction, const std::string& name) const
{
    return place_in(listGains(direction, 0), name, "gain");
}

SoapySDR::Range controls::getGainRange(int direction, size_t channel) const
{
    return soapy_ranges({ tuned(direction, channel).gain_range() })[0];
}

SoapySDR::Range
controls::getGainRange(int direction, size_t /*channel*/, const std::string& name) const
{
    return soapy_ranges({ radio().side(direction).gains[stage(direction, name)].db })[0];
}

//! Fills the stages in turn. An amplifier goes on long before the others run out.
void controls::setGain(int direction, size_t channel, double gain)
{
    change(direction, channel, "gain", [&](tuning& self) {
        const auto& stages = self.side().gains;
        const double above_db = direction == SOAPY_SDR_RX ? radio().amplifier_above_db : 23;
        double left = gain - self.gain_range().low;
        for (const bool amplifier : { true, false })
            for (size_t i = 0; i < stages.size(); ++i) {
                if ((stages[i].name == "AMP") != amplifier)
                    continue;
                const double wanted = amplifier && gain <= above_db ? 0 : stages[i].db.low + left;
                self.stage_gains_db[i] = nearest({ stages[i].db }, wanted);
                left -= self.stage_gains_db[i] - stages[i].db.low;
            }
    });
}

void controls::setGain(int direction, size_t channel, const std::string& name, double gain)
{
    const size_t i = stage(direction, name);
    change(direction, channel, "gain", [&](tuning& self) {
        self.stage_gains_db[i] = nearest({ self.side().gains[i].db }, gain);
    });
}

double controls::getGain(int direction, size_t channel) const
{
    return tuned(direction, channel).gain_db();
}

double controls::getGain(int direction, size_t channel, const std::string& name) const
{
    return tuned(direction, channel).stage_gains_db[stage(direction, name)];
}

names controls::listFrequencies(int /*direction*/, size_t /*channel*/) const { return { "RF" }; }

// libuhd asks for a second element whether or not there is one.
RangeList
controls::getFrequencyRange(int /*direction*/, size_t /*channel*/, const std::string& name) const
{
    return soapy_ranges({ name == "RF" ? radio().frequencies : range{ 0, 0 } });
}

void controls::setFrequency(int direction,
                            size_t channel,
                            const std::string& name,
                            double frequency,
                            const Kwargs& /*args*/)
{
    const double held =
        radio().is_plain() ? frequency : nearest({ radio().frequencies }, frequency);
    if (name == "RF")
        change(direction, channel, "frequency", [&](tuning& self) { self.frequency_hz = held; });
}

double controls::getFrequency(int direction, size_t channel, const std::string& name) const
{
    return name == "RF" ? tuned(direction, channel).frequency_hz : 0;
}

RangeList controls::getSampleRateRange(int /*direction*/, size_t /*channel*/) const
{
    return soapy_ranges(radio().rates);
}

void controls::setSampleRate(int direction, size_t channel, double rate)
{
    dsp::require(nearest(radio().rates, rate) == rate, "there is no sample rate of {:.10g}", rate);
    if (const double clock = radio().master_clock_hz; clock > 0)
        rate = clock / std::round(clock / rate);
    if (const double step = d_link->current().rate_step; step > 0)
        rate = std::round(rate / step) * step;
    change(direction, channel, "rate", [&](tuning& self) { self.samp_rate = rate; });
    connect(direction, channel); // whoever sets a rate is about to stream
}

double controls::getSampleRate(int direction, size_t channel) const
{
    return tuned(direction, channel).samp_rate;
}

RangeList controls::getBandwidthRange(int direction, size_t /*channel*/) const
{
    return soapy_ranges(radio().side(direction).bandwidths);
}

//! Where a filter starts out fixed, 0 gives the narrowest. Elsewhere it follows the sample rate.
void controls::setBandwidth(int direction, size_t channel, double bandwidth)
{
    change(direction, channel, "bandwidth", [&](tuning& self) {
        const bool follows = bandwidth == 0 && self.side().first_bandwidth_hz == 0;
        self.bandwidth_hz = follows ? 0 : nearest(self.side().bandwidths, bandwidth);
    });
}

double controls::getBandwidth(int direction, size_t channel) const
{
    return tuned(direction, channel).bandwidth_hz;
}

names controls::listClockSources() const
{
    return is_old_bladerf() ? names{} : radio().clock_sources;
}

void controls::setClockSource(const std::string& source)
{
    if (radio().is_plain())
        return;
    place_in(listClockSources(), source, "clock source");
    d_link->reach("clock");
    d_clock_source = source;
    const bool shares = source != "internal" && d_link->current().reference != 0;
    for (const int direction : { SOAPY_SDR_TX, SOAPY_SDR_RX })
        for (size_t channel = 0; channel < getNumChannels(direction); ++channel)
            change(direction, channel, "reference", [&](tuning& self) {
                self.shares_reference = shares;
            });
}

names controls::listSensors() const
{
    return radio().stream.time == timestamps::ticks ? names{ "ref_locked" } : names{};
}

SoapySDR::ArgInfo controls::getSensorInfo(const std::string& key) const
{
    SoapySDR::ArgInfo info;
    info.key = info.name = key;
    info.type = SoapySDR::ArgInfo::BOOL;
    info.value = readSensor(key); // gr-soapy returns this, and not what it reads
    return info;
}

std::string controls::readSensor(const std::string& /*key*/) const
{
    return tuned(SOAPY_SDR_RX, 0).shares_reference ? "true" : "false";
}

SoapySDR::ArgInfoList controls::getSettingInfo() const
{
    SoapySDR::ArgInfoList infos;
    for (const auto& entry : settings::all()) {
        SoapySDR::ArgInfo& info = infos.emplace_back();
        info.key = info.name = entry.key;
        info.description = entry.text;
        info.value = settings().get(entry.key);
        info.type = SoapySDR::ArgInfo::STRING; // gr-soapy would cut a float to six decimals
    }
    return infos;
}

void controls::writeSetting(const std::string& key, const std::string& value)
{
    d_link->set(key, value);
}

std::string controls::readSetting(const std::string& key) const
{
    return d_link->current().get(key);
}

} // namespace gr::tfpilot::virtual_radio
