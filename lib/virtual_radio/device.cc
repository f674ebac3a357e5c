// SPDX-License-Identifier: GPL-3.0-or-later
#include "link.h"
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

// The SoapySDR driver `tfpilot_virtual`: Soapy's calls, passed on to a link.
namespace gr::tfpilot::virtual_radio {
namespace {

using SoapySDR::Kwargs;
using SoapySDR::RangeList;
using SoapySDR::Stream;
using names = std::vector<std::string>;

const char* const driver = "tfpilot_virtual";

std::string value_or(const Kwargs& args, const std::string& key, const std::string& fallback)
{
    const auto found = args.find(key);
    return found == args.end() ? fallback : found->second;
}

class device final : public SoapySDR::Device
{
public:
    explicit device(const Kwargs& args) : d_link(link::named(value_or(args, "link", "0")))
    {
        for (const auto& [key, value] : args)
            if (key != "driver" && key != "label" && key != "serial" && key != "link")
                d_link->set(key, value);
    }

    std::string getDriverKey() const override { return driver; }
    std::string getHardwareKey() const override { return driver; }
    size_t getNumChannels(int /*direction*/) const override { return 1; }
    bool getFullDuplex(int /*direction*/, size_t /*channel*/) const override { return true; }

    names getStreamFormats(int /*direction*/, size_t /*channel*/) const override
    {
        return { SOAPY_SDR_CF32 };
    }
    std::string
    getNativeStreamFormat(int /*direction*/, size_t /*channel*/, double& full_scale) const override
    {
        full_scale = 1;
        return SOAPY_SDR_CF32;
    }
    Stream* setupStream(int direction,
                        const std::string& format,
                        const std::vector<size_t>& /*channels*/,
                        const Kwargs& /*args*/) override
    {
        dsp::require(format == SOAPY_SDR_CF32, "the virtual radio streams CF32, not {}", format);
        return reinterpret_cast<Stream*>(&d_directions.at(direction));
    }
    void closeStream(Stream* stream) override { d_link->activate(direction_of(stream), false); }
    size_t getStreamMTU(Stream* /*stream*/) const override { return link::mtu; }
    int activateStream(Stream* stream, int /*flags*/, long long /*time*/, size_t /*count*/) override
    {
        d_link->activate(direction_of(stream), true);
        return 0;
    }
    int deactivateStream(Stream* stream, int /*flags*/, long long /*time*/) override
    {
        d_link->activate(direction_of(stream), false);
        return 0;
    }
    int readStream(Stream* /*stream*/,
                   void* const* buffers,
                   size_t count,
                   int& flags,
                   long long& time_ns,
                   long timeout_us) override
    {
        return d_link->read(
            static_cast<cf32*>(buffers[0]), clamped(count), flags, time_ns, timeout_us);
    }
    int writeStream(Stream* /*stream*/,
                    const void* const* buffers,
                    size_t count,
                    int& /*flags*/,
                    long long /*time_ns*/,
                    long /*timeout_us*/) override
    {
        return d_link->write(static_cast<const cf32*>(buffers[0]), clamped(count));
    }

    names listAntennas(int direction, size_t channel) const override
    {
        return { getAntenna(direction, channel) };
    }
    std::string getAntenna(int direction, size_t /*channel*/) const override
    {
        return direction == SOAPY_SDR_TX ? "TX" : "RX";
    }

    // Soapy builds the overall gain and frequency from these named elements.
    names listGains(int /*direction*/, size_t /*channel*/) const override { return { "GAIN" }; }
    SoapySDR::Range
    getGainRange(int /*direction*/, size_t /*channel*/, const std::string& /*name*/) const override
    {
        return { 0, 60 };
    }
    void
    setGain(int direction, size_t /*channel*/, const std::string& /*name*/, double gain) override
    {
        d_link->tune(direction, &tuning::gain_db, gain);
    }
    double getGain(int direction, size_t /*channel*/, const std::string& /*name*/) const override
    {
        return d_link->tuned(direction).gain_db;
    }

    names listFrequencies(int /*direction*/, size_t /*channel*/) const override { return { "RF" }; }
    RangeList getFrequencyRange(int /*direction*/,
                                size_t /*channel*/,
                                const std::string& /*name*/) const override
    {
        return { { 1e6, 1e11 } };
    }
    void setFrequency(int direction,
                      size_t /*channel*/,
                      const std::string& /*name*/,
                      double frequency,
                      const Kwargs& /*args*/) override
    {
        d_link->tune(direction, &tuning::frequency_hz, frequency);
    }
    double
    getFrequency(int direction, size_t /*channel*/, const std::string& /*name*/) const override
    {
        return d_link->tuned(direction).frequency_hz;
    }

    RangeList getSampleRateRange(int /*direction*/, size_t /*channel*/) const override
    {
        return { { 1e5, 61.44e6 } };
    }
    void setSampleRate(int direction, size_t /*channel*/, double rate) override
    {
        dsp::require_range("the sample rate", rate, 1e5, 61.44e6);
        d_link->tune(direction, &tuning::samp_rate, rate);
    }
    double getSampleRate(int direction, size_t /*channel*/) const override
    {
        return d_link->tuned(direction).samp_rate;
    }

    RangeList getBandwidthRange(int /*direction*/, size_t /*channel*/) const override
    {
        return { { 0, 1e8 } };
    }
    void setBandwidth(int direction, size_t /*channel*/, double bandwidth) override
    {
        d_link->tune(direction, &tuning::bandwidth_hz, bandwidth);
    }
    double getBandwidth(int direction, size_t /*channel*/) const override
    {
        return d_link->tuned(direction).bandwidth_hz;
    }

    bool hasHardwareTime(const std::string& /*what*/) const override
    {
        return d_link->current().hw_time != 0;
    }
    long long getHardwareTime(const std::string& /*what*/) const override
    {
        return d_link->time_ns();
    }

    SoapySDR::ArgInfoList getSettingInfo() const override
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
    void writeSetting(const std::string& key, const std::string& value) override
    {
        d_link->set(key, value);
    }
    std::string readSetting(const std::string& key) const override
    {
        return d_link->current().get(key);
    }

private:
    static int direction_of(Stream* stream) { return *reinterpret_cast<int*>(stream); }
    static int clamped(size_t count) { return int(std::min<size_t>(count, link::mtu)); }

    std::shared_ptr<link> d_link;
    std::array<int, 2> d_directions = { SOAPY_SDR_TX, SOAPY_SDR_RX };
};

//! It answers only when asked for by name, so that it never stands in for a real radio.
SoapySDR::KwargsList find(const Kwargs& args)
{
    if (value_or(args, "driver", "") != driver)
        return {};
    return { { { "label", "TF Pilot virtual radio" },
               { "serial", value_or(args, "serial", "0") },
               { "link", value_or(args, "link", "0") } } };
}

SoapySDR::Device* make(const Kwargs& args) { return new device(args); }

const SoapySDR::Registry registration(driver, find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
} // namespace gr::tfpilot::virtual_radio
