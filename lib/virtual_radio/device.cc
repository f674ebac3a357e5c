// SPDX-License-Identifier: GPL-3.0-or-later
#include "controls.h"
#include "device_clock.h"
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <thread>

// The SoapySDR driver `tfpilot_virtual`: Soapy's calls, passed on to a link.
namespace gr::tfpilot::virtual_radio {
namespace {

using SoapySDR::Stream;

const char* const driver = "tfpilot_virtual";

class device final : public controls
{
public:
    using controls::controls;

    std::string getDriverKey() const override { return driver; }
    std::string getHardwareKey() const override
    {
        return radio().is_plain() ? driver : radio().name;
    }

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

    SoapySDR::ArgInfoList getStreamArgsInfo(int /*direction*/, size_t /*channel*/) const override
    {
        SoapySDR::ArgInfoList known;
        if (radio().peculiar == habit::bladerf && !is_old_bladerf())
            known.emplace_back().key = "meta";
        return known;
    }

    //! The cable is on the stream's last channel.
    Stream* setupStream(int direction,
                        const std::string& format,
                        const std::vector<size_t>& channels,
                        const Kwargs& /*args*/) override
    {
        cable().reach("setup");
        dsp::require(format == SOAPY_SDR_CF32, "the virtual radio streams CF32, not {}", format);
        connect(direction, channels.empty() ? 0 : channels.back());
        d_streams.at(direction).last = std::max<size_t>(1, channels.size()) - 1;
        return reinterpret_cast<Stream*>(&d_streams.at(direction));
    }
    void closeStream(Stream* handle) override
    {
        cable().reach("close");
        set_streaming(of(handle).direction, false);
    }
    size_t getStreamMTU(Stream* handle) const override
    {
        return radio().side(of(handle).direction).mtu;
    }
    int activateStream(Stream* handle, int flags, long long time_ns, size_t /*count*/) override
    {
        cable().reach("start");
        stream& self = of(handle);
        dsp::require(radio().full_duplex || !is_streaming(1 - self.direction),
                     "a half-duplex radio cannot transmit and receive at once");
        const bool timed = keeps_time() && (flags & SOAPY_SDR_HAS_TIME) != 0;
        self.start_ns = timed ? time_ns : keeps_time() ? d_clock.now() : 0;
        self.waiting = timed;
        self.late = timed && time_ns < d_clock.now();
        set_streaming(self.direction, true);
        return 0;
    }
    int deactivateStream(Stream* handle, int /*flags*/, long long /*time*/) override
    {
        cable().reach("stop");
        set_streaming(of(handle).direction, false);
        return 0;
    }
    int readStream(Stream* handle,
                   void* const* buffers,
                   size_t count,
                   int& flags,
                   long long& time_ns,
                   long timeout_us) override
    {
        cable().reach("read");
        stream& self = of(handle);
        if (self.waiting &&
            (self.late || d_clock.now() < self.start_ns)) { // a late start is dropped
            std::this_thread::sleep_for(std::chrono::microseconds(std::min(timeout_us, 10'000L)));
            return SOAPY_SDR_TIMEOUT;
        }
        self.waiting = false;
        if (self.last > 0 && is_old_bladerf())
            return SOAPY_SDR_STREAM_ERROR;
        const int read = cable().read(static_cast<cf32*>(buffers[self.last]),
                                      clamped(handle, count),
                                      flags,
                                      time_ns,
                                      timeout_us);
        for (size_t i = 0; i < self.last && read > 0; ++i)
            std::fill_n(static_cast<cf32*>(buffers[i]), read, cf32());
        time_ns += self.start_ns;
        return read;
    }
    int writeStream(Stream* handle,
                    const void* const* buffers,
                    size_t count,
                    int& flags,
                    long long /*time_ns*/,
                    long /*timeout_us*/) override
    {
        cable().reach("write");
        stream& self = of(handle);
        if (count == 0 || (count == 1 && (flags & SOAPY_SDR_END_BURST) != 0))
            return int(count); // libuhd marks the ends of a stream with an empty packet
        return cable().write(static_cast<const cf32*>(buffers[self.last]), clamped(handle, count));
    }
    int readStreamStatus(Stream* /*stream*/,
                         size_t& /*channels*/,
                         int& /*flags*/,
                         long long& /*time_ns*/,
                         long timeout_us) override
    {
        std::this_thread::sleep_for(std::chrono::microseconds(timeout_us));
        return SOAPY_SDR_TIMEOUT;
    }

    names listTimeSources() const override { return radio().time_sources; }
    void setTimeSource(const std::string& source) override { d_time_source = source; }
    std::string getTimeSource() const override { return d_time_source; }
    bool hasHardwareTime(const std::string& /*what*/) const override
    {
        return cable().current().hw_time != 0 && radio().stream.time != timestamps::none;
    }
    long long getHardwareTime(const std::string& what) const override
    {
        if (!keeps_time())
            return cable().time_ns();
        return what != "PPS" ? d_clock.now() : has_pulse() ? d_clock.at_last_pulse() : 0;
    }
    void setHardwareTime(long long time_ns, const std::string& what) override
    {
        if (what.empty())
            d_clock.set(time_ns);
        else if (what == "PPS" && has_pulse())
            d_clock.set_at_next_pulse(time_ns);
    }

private:
    struct stream {
        int direction;
        size_t last = 0;
        bool waiting = false, late = false;
        long long start_ns = 0;
    };

    static stream& of(Stream* handle) { return *reinterpret_cast<stream*>(handle); }
    int clamped(Stream* handle, size_t count) const
    {
        return int(std::min(count, getStreamMTU(handle)));
    }
    bool keeps_time() const { return radio().stream.time == timestamps::ticks; }
    bool has_pulse() const
    {
        return d_time_source == "internal" || cable().current().reference != 0;
    }

    std::array<stream, 2> d_streams = { { { SOAPY_SDR_TX }, { SOAPY_SDR_RX } } };
    mutable device_clock d_clock;
    std::string d_time_source = "internal";
};

//! It answers only when asked for by name, so that it never stands in for a real radio.
SoapySDR::KwargsList find(const Kwargs& args)
{
    if (value_or(args, "driver", "") != driver)
        return {};
    const std::string name = value_or(args, "link", "0");
    const bool is_pluto = value_or(args, "model", "") == "pluto";
    const std::string serial =
        is_pluto ? link::named(name)->first_pluto(serial_in(args)) : serial_in(args);
    return { { { "label", "TF Pilot virtual radio" },
               { "model", value_or(args, "model", "") },
               { "serial", serial },
               { "link", name } } };
}

SoapySDR::Device* make(const Kwargs& args) { return new device(args); }

const SoapySDR::Registry registration(driver, find, make, SOAPY_SDR_ABI_VERSION);

} // namespace
} // namespace gr::tfpilot::virtual_radio
