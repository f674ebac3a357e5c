// SPDX-License-Identifier: GPL-3.0-or-later
#include "link.h"
#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <algorithm>
#include <map>
#include <utility>

namespace gr::tfpilot::virtual_radio {
namespace {

constexpr int transmit_buffer = 1 << 16;
constexpr std::chrono::seconds patience(1); // then a side gives up on the other

} // namespace

std::shared_ptr<link> link::named(const std::string& name)
{
    static std::mutex mutex;
    static std::map<std::string, std::weak_ptr<link>> links;
    const std::lock_guard held(mutex);
    auto found = links[name].lock();
    if (!found)
        links[name] = found = std::make_shared<link>();
    return found;
}

void link::set(const std::string& key, const std::string& value)
{
    const lock held(d_mutex);
    d_settings.set(key, value);
}

settings link::current() const
{
    const lock held(d_mutex);
    return d_settings;
}

tuning link::tuned(int direction) const
{
    const lock held(d_mutex);
    return (direction == SOAPY_SDR_TX ? d_tx : d_rx).tuned;
}

void link::tune(int direction, double tuning::*field, double value)
{
    const lock held(d_mutex);
    side& self = direction == SOAPY_SDR_TX ? d_tx : d_rx;
    if (field == &tuning::samp_rate) {
        // Streams start in their own threads; whoever set a rate is about to stream.
        self.expected = true;
        if (d_settings.rate_step > 0)
            value = std::round(value / d_settings.rate_step) * d_settings.rate_step;
    }
    self.tuned.*field = value;
}

void link::activate(int direction, bool active)
{
    const lock held(d_mutex);
    side& self = direction == SOAPY_SDR_TX ? d_tx : d_rx;
    self.expected = active;
    self.due = clock::now();
    self.next_gap = 0;
    self.random.seed(2 * std::uint64_t(d_settings.seed) + direction);
    if (!d_tx.expected && !d_rx.expected) {
        d_path = {};
        d_served = d_chunk.size();
    }
    d_changed.notify_all();
}

//! The samples to lose at this position, asked for once or falling due.
std::int64_t link::take_gap(side& self, std::int64_t position, double every_s, double& once)
{
    auto gap = std::int64_t(std::exchange(once, 0));
    if (every_s > 0 && position >= self.next_gap) {
        if (self.next_gap > 0)
            gap += 1 + std::int64_t(self.random() % std::uint64_t(d_settings.gap_samples));
        self.next_gap = position + gap + 1 + std::int64_t(every_s * self.tuned.samp_rate);
    }
    return gap;
}

//! Waits for the time that these samples take, without catching up after a long pause.
void link::pace(lock& held, side& self, std::int64_t count)
{
    if (d_settings.realtime == 0)
        return;
    const std::chrono::duration<double> takes(double(count) / self.tuned.samp_rate);
    self.due = std::max(self.due, clock::now() - std::chrono::milliseconds(250)) +
               std::chrono::duration_cast<clock::duration>(takes);
    d_changed.wait_until(held, self.due, [&] { return !self.expected; });
}

bool link::stalled() const
{
    return d_settings.stall_after > 0 &&
           double(d_path.received()) >= d_settings.stall_after * d_rx.tuned.samp_rate;
}

int link::write(const cf32* samples, int count)
{
    lock held(d_mutex);
    count = std::min(count, mtu);
    const auto unheard = [&] { return !d_rx.expected || stalled(); };
    if (!d_changed.wait_for(held, patience, [&] {
            return unheard() || d_path.transmitted() < d_path.needed(transmit_buffer);
        }))
        return SOAPY_SDR_TIMEOUT;
    if (unheard()) {
        pace(held, d_tx, count);
        return count;
    }
    d_path.transmit_silence(
        take_gap(d_tx, d_path.transmitted(), d_settings.underflow_every, d_settings.underflow));
    if (d_settings.underflow_every > 0) // the next gap falls where it is due, however cut
        count = int(std::min<std::int64_t>(count, d_tx.next_gap - d_path.transmitted()));
    d_path.transmit(samples, count);
    d_tx_idle = false;
    d_changed.notify_all();
    return count;
}

void link::refill(lock& held)
{
    pace(held, d_rx, mtu);
    const auto missing = [&] { return d_path.needed(mtu) - d_path.transmitted(); };
    d_changed.notify_all();
    d_changed.wait_for(
        held, patience, [&] { return missing() <= 0 || !d_tx.expected || d_tx_idle; });
    if (missing() > 0) {
        d_tx_idle = true;
        d_path.transmit_silence(missing());
    }
    d_chunk.resize(mtu);
    d_path.receive(d_chunk.data(), mtu, d_settings, d_tx.tuned, d_rx.tuned);
    d_served = 0;
    d_changed.notify_all();
}

int link::read(cf32* samples, int count, int& flags, long long& time_ns, long timeout_us)
{
    lock held(d_mutex);
    flags = 0;
    if (d_served == d_chunk.size()) {
        if (stalled()) {
            d_changed.wait_for(held, std::chrono::microseconds(timeout_us));
            return SOAPY_SDR_TIMEOUT;
        }
        const std::int64_t lost =
            take_gap(d_rx, d_path.received(), d_settings.overflow_every, d_settings.overflow);
        if (lost > 0) {
            pace(held, d_rx, lost);
            d_path.drop(lost, d_settings);
            return SOAPY_SDR_OVERFLOW;
        }
        refill(held);
    }
    const auto left = int(d_chunk.size() - d_served);
    if (d_settings.hw_time != 0) {
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = to_ns(d_path.received() - left);
    }
    count = std::min(count, left);
    std::copy_n(&d_chunk[d_served], count, samples);
    d_served += count;
    return count;
}

long long link::to_ns(std::int64_t samples) const
{
    return std::llround(1e9L * samples / d_rx.tuned.samp_rate);
}

long long link::time_ns() const
{
    const lock held(d_mutex);
    return to_ns(d_path.received());
}

} // namespace gr::tfpilot::virtual_radio
