// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <chrono>
#include <mutex>
#include <optional>

namespace gr::tfpilot::virtual_radio {

//! A USRP's time, in nanoseconds. A pulse comes at each whole second of the computer's clock.
class device_clock
{
public:
    static constexpr long long second = 1'000'000'000;

    long long now() { return at(host()); }
    long long at_last_pulse() { return at(host() / second * second); }

    void set(long long time)
    {
        const std::lock_guard held(d_mutex);
        d_offset = time - host();
        d_latch.reset();
    }

    void set_at_next_pulse(long long time)
    {
        now(); // an earlier request may have fallen due
        const std::lock_guard held(d_mutex);
        const long long pulse = (host() / second + 1) * second;
        d_latch = { pulse, time - pulse };
    }

private:
    struct latch {
        long long pulse, offset;
    };

    static long long host()
    {
        const auto since = std::chrono::steady_clock::now().time_since_epoch();
        return std::chrono::duration_cast<std::chrono::nanoseconds>(since).count();
    }

    long long at(long long host_time)
    {
        const std::lock_guard held(d_mutex);
        if (d_latch && host() >= d_latch->pulse) {
            d_offset = d_latch->offset;
            d_latch.reset();
        }
        return host_time + d_offset;
    }

    std::mutex d_mutex;
    long long d_offset = 100 * second - host(); //!< it has been on for a while
    std::optional<latch> d_latch;
};

} // namespace gr::tfpilot::virtual_radio
