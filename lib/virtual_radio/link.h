// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "signal_path.h"
#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <random>

namespace gr::tfpilot::virtual_radio {

/*!
 * The cable between one transmitter and one receiver, which call from their own threads.
 *
 * Each side waits for the other, so that a busy computer slows the link down rather than
 * dropping samples: the only gaps are those that were asked for.
 */
class link
{
public:
    link();

    //! Devices in one process that give the same name share a link.
    static std::shared_ptr<link> named(const std::string& name);

    void set(const std::string& key, const std::string& value);
    settings current() const;

    //! Directions are Soapy's: 0 transmits, 1 receives.
    void tune(const tuning& tuned);
    void activate(int direction, bool active);

    //! The device no longer holds either end.
    void unplug(const void* device);

    //! The serial of the first Pluto that was looked for on this link, if it is still open.
    std::string first_pluto(const std::string& serial);

    //! Throws, stalls or takes its time, if the settings say so for this step.
    void reach(const std::string& step) const;

    //! These return a count of samples or one of Soapy's error codes.
    int write(const cf32* samples, int count);
    int read(cf32* samples, int count, int& flags, long long& time_ns, long timeout_us);

    //! Since the start of the stream, as the receiver's driver counts it.
    long long time_ns() const;

private:
    using clock = std::chrono::steady_clock;
    using lock = std::unique_lock<std::mutex>;

    struct side {
        tuning tuned;
        bool in_use = false;   //!< a program has set it up
        bool expected = false; //!< a stream is running, or is about to
        bool active = false;
        std::int64_t next_gap = 0;
        std::mt19937_64 random;
        clock::time_point due;
    };

    std::int64_t take_gap(side& self, std::int64_t position, double every_s, double& once);
    double underflow_every_s() const;
    int chunk() const;
    bool overflows(lock& held);
    void pace(lock& held, side& self, std::int64_t count);
    bool stalled() const;
    void refill(lock& held);
    long long to_ns(std::int64_t unread) const;

    mutable std::mutex d_mutex;
    std::condition_variable d_changed;
    settings d_settings;
    std::string d_first_pluto;
    side d_tx, d_rx;
    signal_path d_path;
    std::vector<cf32> d_chunk;
    std::size_t d_served = 0;
    bool d_tx_idle = false;
};

} // namespace gr::tfpilot::virtual_radio
