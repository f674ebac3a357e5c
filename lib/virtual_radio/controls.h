// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "link.h"
#include <SoapySDR/Device.hpp>
#include <atomic>

namespace gr::tfpilot::virtual_radio {

using SoapySDR::Kwargs;
using SoapySDR::RangeList;
using names = std::vector<std::string>;

std::string value_or(const Kwargs& args, const std::string& key, const std::string& fallback);

//! A Pluto's `uri` names it as another radio's `serial` does.
std::string serial_in(const Kwargs& args);

//! All of a Soapy device but its streams and its time: what a model offers, and what is set.
class controls : public SoapySDR::Device
{
public:
    explicit controls(const Kwargs& args);
    ~controls() override;
    controls(const controls&) = delete;
    controls& operator=(const controls&) = delete;

    size_t getNumChannels(int direction) const override;
    bool getFullDuplex(int direction, size_t channel) const override;

    names listAntennas(int direction, size_t channel) const override;
    void setAntenna(int direction, size_t channel, const std::string& name) override;
    std::string getAntenna(int direction, size_t channel) const override;

    bool hasGainMode(int direction, size_t channel) const override;
    void setGainMode(int direction, size_t channel, bool automatic) override;
    bool getGainMode(int direction, size_t channel) const override;
    names listGains(int direction, size_t channel) const override;
    SoapySDR::Range getGainRange(int direction, size_t channel) const override;
    SoapySDR::Range
    getGainRange(int direction, size_t channel, const std::string& name) const override;
    void setGain(int direction, size_t channel, double gain) override;
    void setGain(int direction, size_t channel, const std::string& name, double gain) override;
    double getGain(int direction, size_t channel) const override;
    double getGain(int direction, size_t channel, const std::string& name) const override;

    // Soapy builds the overall frequency from named elements.
    using Device::getFrequency;
    using Device::getFrequencyRange;
    using Device::setFrequency;
    names listFrequencies(int direction, size_t channel) const override;
    RangeList
    getFrequencyRange(int direction, size_t channel, const std::string& name) const override;
    void setFrequency(int direction,
                      size_t channel,
                      const std::string& name,
                      double frequency,
                      const Kwargs& args) override;
    double getFrequency(int direction, size_t channel, const std::string& name) const override;

    RangeList getSampleRateRange(int direction, size_t channel) const override;
    void setSampleRate(int direction, size_t channel, double rate) override;
    double getSampleRate(int direction, size_t channel) const override;
    double getMasterClockRate() const override { return radio().master_clock_hz; }

    RangeList getBandwidthRange(int direction, size_t channel) const override;
    void setBandwidth(int direction, size_t channel, double bandwidth) override;
    double getBandwidth(int direction, size_t channel) const override;

    names listClockSources() const override;
    void setClockSource(const std::string& source) override;
    std::string getClockSource() const override { return d_clock_source; }
    using Device::getSensorInfo;
    using Device::listSensors;
    using Device::readSensor;
    names listSensors() const override;
    SoapySDR::ArgInfo getSensorInfo(const std::string& key) const override;
    std::string readSensor(const std::string& key) const override;

    using Device::getSettingInfo;
    using Device::readSetting;
    using Device::writeSetting;
    SoapySDR::ArgInfoList getSettingInfo() const override;
    void writeSetting(const std::string& key, const std::string& value) override;
    std::string readSetting(const std::string& key) const override;

protected:
    const model& radio() const { return d_model; }
    link& cable() const { return *d_link; }

    //! Puts the cable on this channel.
    void connect(int direction, size_t channel);

    void set_streaming(int direction, bool streaming);
    bool is_streaming(int direction) const { return d_streaming.at(direction); }
    bool is_old_bladerf() const;

private:
    tuning tuned(int direction, size_t channel) const;
    template <typename Change>
    void change(int direction, size_t channel, const char* step, const Change& how);
    size_t stage(int direction, const std::string& name) const;

    const model& d_model;
    std::shared_ptr<link> d_link;
    std::array<std::atomic<bool>, 2> d_streaming{};
    mutable std::mutex d_mutex;
    std::array<std::vector<tuning>, 2> d_channels;
    std::array<std::optional<size_t>, 2> d_connected;
    std::string d_clock_source = "internal";
};

} // namespace gr::tfpilot::virtual_radio
