// SPDX-License-Identifier: GPL-3.0-or-later
#include "link.h"
#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>
#include <algorithm>
#include <map>
#include <thread>
#include <utility>

namespace gr::tfpilot::virtual_radio {
namespace {

constexpr int transmit_buffer = 1 << 16, least_chunk = 8192;
constexpr std::chrono::seconds patience(1); // then a side gives up on the other

std::int64_t in_units(std::int64_t count, int unit) { return (count + unit - 1) / unit * unit; }

} // namespace

link::link() { d_rx.tuned.direction = SOAPY_SDR_RX; }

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

void link::tune(const tuning& tuned)
{
    const lock held(d_mutex);
    side& self = tuned.direction == SOAPY_SDR_TX ? d_tx : d_rx;
    self.tuned = tuned;
    self.in_use = true;
}

void link::activate(int direction, bool active)
{
    const lock held(d_mutex);
    side &self = direction == SOAPY_SDR_TX ? d_tx : d_rx, &other = &self == &d_tx ? d_rx : d_tx;
    if (active == self.active)
        return;
    // Streams start in their own threads, and the first to do so waits for the other.
    if (!other.active)
        other.expected = active && other.in_use;
    self.expected = self.active = active;
    self.due = clock::now();
    self.next_gap = 0;
    self.random.seed(2 * std::uint64_t(d_settings.seed) + direction);
    if (!active && !other.active) {
        d_path = {};
        d_served = d_chunk.size();
        d_tx_idle = false;
    }
    d_changed.notify_all();
}

void link::unplug(const void* device)
{
    const lock held(d_mutex);
    for (side* self : { &d_tx, &d_rx })
        if (self->tuned.device == device)
            self->in_use = self->expected = self->active = false;
    d_changed.notify_all();
}

std::string link::first_pluto(const std::string& serial)
{
    const lock held(d_mutex);
    return d_first_pluto = d_first_pluto.empty() ? serial : d_first_pluto;
}

void link::reach(const std::string& step) const
{
    lock held(d_mutex);
    if (step == d_settings.fail)
        throw std::runtime_error("the virtual radio was told to fail at " + step);
    const double takes_s = step == d_settings.stall  ? 24 * 3600
                           : step == d_settings.slow ? d_settings.slow_s
                                                     : 0;
    held.unlock();
    std::this_thread::sleep_for(std::chrono::duration<double>(takes_s));
}

//! How often a Pluto falls behind is our guess; its users report only the rate from which it does.
double link::underflow_every_s() const
{
    const bool lags = d_tx.tuned.radio->peculiar == habit::pluto && d_tx.tuned.samp_rate >= 3e6;
    return d_settings.underflow_every == 0 && lags ? 1 : d_settings.underflow_every;
}

//! The samples that the receiver makes at once: a whole buffer, where those are large.
int link::chunk() const { return std::max(least_chunk, d_rx.tuned.side().mtu); }

//! The samples to lose at this position, asked for once or falling due.
std::int64_t link::take_gap(side& self, std::int64_t position, double every_s, double& once)
{
    const stream_habits& habits = self.tuned.radio->stream;
    const int unit = &self == &d_tx ? habits.underflow_unit : habits.overflow_unit;
    auto gap = in_units(std::int64_t(std::exchange(once, 0)), unit);
    if (every_s > 0 && position >= self.next_gap) {
        if (self.next_gap > 0)
            gap += in_units(1 + std::int64_t(self.random() % std::uint64_t(d_settings.gap_samples)),
                            unit);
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
    const auto unheard = [&] { return !d_rx.expected || stalled(); };
    if (!d_changed.wait_for(held, patience, [&] {
            return unheard() ||
                   d_path.transmitted() < d_path.needed(std::max(transmit_buffer, 2 * chunk()));
        }))
        return SOAPY_SDR_TIMEOUT;
    if (unheard()) {
        pace(held, d_tx, count);
        return count;
    }
    d_path.transmit_silence(
        take_gap(d_tx, d_path.transmitted(), underflow_every_s(), d_settings.underflow),
        d_tx.tuned,
        d_rx.tuned);
    if (underflow_every_s() > 0) // the next gap falls where it is due, however cut
        count = int(std::min<std::int64_t>(count, d_tx.next_gap - d_path.transmitted()));
    d_path.transmit(samples, count, d_tx.tuned, d_rx.tuned);
    d_tx_idle = false;
    d_changed.notify_all();
    return count;
}

void link::refill(lock& held)
{
    pace(held, d_rx, chunk());
    const auto missing = [&] { return d_path.needed(chunk()) - d_path.transmitted(); };
    d_changed.notify_all();
    d_changed.wait_for(
        held, patience, [&] { return missing() <= 0 || !d_tx.expected || d_tx_idle; });
    if (missing() > 0) {
        d_tx_idle = true;
        d_path.transmit_silence(missing(), d_tx.tuned, d_rx.tuned);
    }
    d_chunk.resize(chunk());
    d_path.receive(d_chunk.data(), chunk(), d_settings, d_tx.tuned, d_rx.tuned);
    d_served = 0;
    d_changed.notify_all();
}

//! Loses the samples that are due; true if the driver says so.
bool link::overflows(lock& held)
{
    const model& radio = *d_rx.tuned.radio;
    auto lost =
        double(take_gap(d_rx, d_path.received(), d_settings.overflow_every, d_settings.overflow));
    if (lost == 0)
        return false;
    if (radio.stream.time == timestamps::ticks) { // it resumes on any tick of the master clock
        const auto ticks = std::llround(radio.master_clock_hz / d_rx.tuned.samp_rate);
        lost += double(d_rx.random() % ticks) / double(ticks);
    }
    pace(held, d_rx, std::int64_t(lost));
    d_path.drop(lost, d_settings, d_tx.tuned, d_rx.tuned);
    return radio.stream.reports_overflow && d_rx.tuned.has_metadata;
}

int link::read(cf32* samples, int count, int& flags, long long& time_ns, long timeout_us)
{
    lock held(d_mutex);
    flags = 0;
    if (!d_rx.active || (d_served == d_chunk.size() && stalled())) {
        d_changed.wait_for(held, std::chrono::microseconds(timeout_us));
        return SOAPY_SDR_TIMEOUT;
    }
    if (d_served == d_chunk.size()) {
        if (overflows(held))
            return SOAPY_SDR_OVERFLOW;
        refill(held);
    }
    const auto left = int(d_chunk.size() - d_served);
    if (d_settings.hw_time != 0 && d_rx.tuned.has_metadata &&
        d_rx.tuned.radio->stream.time != timestamps::none) {
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = to_ns(left);
    }
    count = std::min(count, left);
    std::copy_n(&d_chunk[d_served], count, samples);
    d_served += count;
    return count;
}

long long link::to_ns(std::int64_t unread) const
{
    const int counted = d_rx.tuned.radio->stream.time == timestamps::bytes ? 2 : 1;
    const long double samples = (long double)(d_path.received() - unread) + d_path.fraction();
    return std::llround(1e9L * counted * samples / d_rx.tuned.samp_rate);
}

long long link::time_ns() const
{
    const lock held(d_mutex);
    return to_ns(0);
}

} // namespace gr::tfpilot::virtual_radio
