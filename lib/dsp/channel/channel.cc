// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel.h"
#include <gnuradio/tfpilot/limits.h>
#include <algorithm>
#include <utility>

namespace gr::tfpilot::dsp {
namespace {

constexpr int lookahead = interpolator::half + simd::segment + 1;

// Kept at the least, so that a live step to a longer delay finds its samples.
constexpr std::int64_t least_history = 1 << 14;
static_assert(least_history > 2 * limits::scatter_taps);

constexpr std::int64_t power_check_samples = 1 << 13;

//! A random sign for every 256 samples, from a hash of their place. receiver/latency.py reads it.
double timing_mark(std::int64_t sample)
{
    constexpr int chip = 256;
    constexpr double depth = 0.5;
    constexpr std::uint64_t golden = 0x9E3779B97F4A7C15;
    static_assert(chip % simd::segment == 0);
    std::uint64_t hash = std::uint64_t(sample / chip) * golden;
    hash = (hash ^ hash >> 32U) * golden;
    return (hash >> 63U == 0 ? 1 + depth : 1 - depth) / std::sqrt(1 + depth * depth);
}

void validate_channel(const channel_config& config)
{
    require_positive("samp_rate", config.samp_rate);
    const double longest = limits::delay_samples / config.samp_rate;
    const double nyquist = config.samp_rate / 2;
    validate(config, longest);
    require_range("doppler_hz", config.doppler_hz, -nyquist, nyquist);
    if (config.signal_power != automatic)
        require_range("signal_power", config.signal_power, 1e-30, 1e12);
    require_range("noise_power", config.noise_power.value_or(0), 0, 1e30);
    require_range("output_power", config.output_power.value_or(1), 1e-30, 1e12);
    require_range("truth_interval", config.truth_interval, simd::segment, 1 << 30);
    require_range("the number of echoes", double(config.echoes.size()), 0, limits::paths);
    for (const auto& path : config.echoes) {
        require_range("an echo's delay_s", path.delay_s, 0, longest);
        require_range("an echo's doppler_hz", path.doppler_hz, -nyquist, nyquist);
        require_range("an echo's gain", std::abs(path.gain), 0, 1e6);
    }
    scatter::validate(config);
}

} // namespace

channel::channel(const channel_config& config) { configure(config); }

void channel::configure(const channel_config& config)
{
    validate_channel(config);
    const channel_config scattering = scatter::with_spread_kept(config);
    const bool same_table =
        d_replay && config.paths == d_config.paths && config.samp_rate == d_config.samp_rate;
    if (!same_table) {
        d_longest_listed_s = config.paths ? replay::validate(*config.paths, config.samp_rate) : 0;
        d_replay.reset();
        d_highest_power = config.paths ? 0 : 1;
        for (std::size_t i = 0; config.paths && i < config.paths->rows.size(); ++i)
            d_highest_power = std::max(d_highest_power, config.paths->rows[i].power);
    }
    if (config.signal_power != d_config.signal_power)
        d_meter = {};
    d_config = config;
    if (config.paths && !same_table)
        d_replay.emplace(*config.paths, config.samp_rate);
    d_time.set_rate(config.samp_rate, d_made);
    d_los_share = los_share(config.k_factor_db);
    if (d_los_share == 1 || d_replay)
        d_scatter.reset();
    else if (!d_scatter || !d_scatter->matches(scattering))
        d_scatter.emplace(scattering);
    d_echoes.resize(config.echoes.size());

    double longest = std::max(config.delay_s, d_longest_listed_s);
    d_echo_power = 0;
    d_noise_share = from_db(-config.snr_db);
    for (const auto& path : config.echoes) {
        d_echo_power += std::norm(path.gain);
        longest = std::max(longest, path.delay_s);
    }
    for (const double delay : config.track.delay_s)
        longest = std::max(longest, delay);
    const auto history = least_history + std::int64_t(2 * longest * config.samp_rate);
    if (history > std::exchange(d_history, history))
        warn_of_lost_input(longest);
    mark_change();
    d_read_ahead = false;
}

void channel::set_bypass(bypass how)
{
    d_bypass = how;
    mark_change();
}

void channel::mark_change()
{
    d_next_truth = d_made;
    d_changed_s = d_time.at(double(d_made));
}

void channel::warn_of_lost_input(double longest_s)
{
    const std::int64_t first = next_input() - std::llround(longest_s * d_config.samp_rate);
    if (d_released > std::max<std::int64_t>(first, 0))
        d_warnings.push_back(
            fmt::format("a delay of {:.4g} s reaches further back than the input that was kept, so "
                        "that path is silent for up to {} samples",
                        longest_s,
                        d_released - first));
}

int channel::latency() const
{
    // A segment is made as soon as its first sample has come.
    const int needed = lookahead + simd::segment - 1 + (d_replay ? replay::lead + replay::half : 0);
    return d_config.lock_step ? needed : 0;
}

std::vector<echo> channel::paths_at(double time_s)
{
    const double rate = d_config.samp_rate, now_s = d_time.at(double(d_made));
    require_range("time_s", time_s, 0, 1e15 / rate);
    std::vector<echo> paths;
    if (d_replay) {
        paths = d_replay->paths_at(d_config.start_time_s + time_s);
    } else {
        const truth los = line_of_sight(d_config, time_s);
        const cf64 turned = turns(d_los.phase + doppler_turns(d_config, now_s, time_s));
        paths.push_back({ los.delay_s, los.doppler_hz, std::sqrt(d_los_share) * turned });
    }
    for (std::size_t i = 0; i < d_echoes.size(); ++i) {
        echo& path = paths.emplace_back(d_config.echoes[i]);
        path.gain *= turns(d_echoes[i].phase + path.doppler_hz * (time_s - now_s));
    }
    if (d_scatter) {
        const auto sample =
            std::max<std::int64_t>(d_made + std::llround((time_s - now_s) * rate), 0);
        const auto taps = d_scatter->paths_at(sample, paths[0].delay_s, 1 - d_los_share);
        paths.insert(paths.end(), taps.begin(), taps.end());
    }
    if (d_bypass != bypass::off)
        paths = { { 0, 0, 1 } };
    for (echo& path : paths) {
        path.delay_s += latency() / rate;
        path.gain *= output_gain();
    }
    return paths;
}

truth channel::now() const
{
    const double time_s = d_time.at(double(d_made));
    truth state = d_replay ? d_replay->truth_at(table_time_s()) : line_of_sight(d_config, time_s);
    const double samples = std::min<double>(
        d_config.truth_interval,
        d_replay ? std::max(1.0, state.valid_s * d_config.samp_rate - 0.01) : INFINITY);
    state.time_s = time_s;
    state.sample_index = d_made;
    state.valid_s = round_up(int(std::ceil(samples)), simd::segment) / d_config.samp_rate;
    return state;
}

void channel::restart()
{
    d_line = {};
    d_time = {};
    d_los = {};
    d_echoes.clear();
    d_scatter.reset();
    d_replay.reset();
    d_meter = {};
    d_made = d_pulled = d_resume = d_released = 0;
    d_finished = false;
    configure(d_config);
}

void channel::push(const cf32* samples, std::int64_t count)
{
    if (d_finished && count > 0)
        restart(); // more input after the end is a new stream
    d_released = std::max(d_released, next_input() - d_history);
    d_line.release(d_released);
    d_line.push(samples, count);
}

void channel::skip(std::int64_t count)
{
    d_resume = d_line.end() + count;
    if (count <= d_history + least_history) {
        d_line.push_zeros(count);
        return;
    }
    // No path reaches back over so long a gap, and draws depend only on the sample's index. So just
    // the gap's end is made, which empties the scatter's filter, and the phases leap there.
    d_line = delay_line(d_resume);
    const std::int64_t next = (d_resume - least_history) / simd::segment * simd::segment;
    const double from_s = d_time.at(double(d_made)), to_s = d_time.at(double(next));
    d_los.turn(doppler_turns(d_config, from_s, to_s));
    for (std::size_t i = 0; i < d_echoes.size(); ++i)
        d_echoes[i].turn(d_config.echoes[i].doppler_hz * (to_s - from_s));
    d_made = d_pulled = next;
    d_read_ahead = false;
}

std::int64_t channel::ready() const
{
    const std::int64_t next = std::max(d_pulled, d_resume);
    if (d_finished || d_config.lock_step)
        return d_line.end() - next;
    const std::int64_t usable = std::max<std::int64_t>(
        d_line.end() - lookahead - (d_replay ? replay::lead + replay::half : 0), 0);
    return std::max<std::int64_t>(usable - usable % simd::segment - next, 0);
}

std::int64_t channel::pull(cf32* out, std::int64_t most)
{
    const std::int64_t count = std::min(most, ready());
    for (; count > 0 && d_pulled < d_resume; d_pulled = std::min(d_made, d_resume))
        if (d_pulled == d_made)
            make_segment(); // phases and truths go on
    for (std::int64_t done = 0; done < count;) {
        if (d_pulled == d_made)
            make_segment();
        const std::int64_t left = d_made - d_pulled, take = std::min(left, count - done);
        std::copy_n(d_out.end() - left, take, out + done);
        d_pulled += take;
        done += take;
    }
    return count;
}

std::vector<truth> channel::take_truths() { return std::exchange(d_truths, {}); }

std::vector<std::string> channel::take_warnings() { return std::exchange(d_warnings, {}); }

void channel::add_ray(ray& path, const cf32* delayed, double doppler_hz, cf64 gain)
{
    const double step = doppler_hz / d_config.samp_rate;
    rotate(d_turned.data(), delayed, path.phase, step, simd::segment);
    d_sum.add(d_out.data(), 1).add(d_turned.data(), gain).into(d_out.data(), simd::segment);
    path.turn(step * simd::segment);
}

void channel::add_line_of_sight()
{
    const double rate = d_config.samp_rate;
    const truth los = line_of_sight(d_config, d_time.at(double(d_made) + simd::segment / 2.0));

    cf32* delayed = d_scatter ? d_scatter->input() : d_delayed.data();
    if (!d_read_ahead)
        d_line.read(d_los.reader, next_input(), los.delay_s * rate, delayed);
    add_ray(d_los, delayed, los.doppler_hz, std::sqrt(d_los_share));
    if (d_scatter) {
        d_read_ahead = d_scatter->looks_ahead();
        if (d_read_ahead)
            d_line.read(d_los.reader,
                        next_input() + simd::segment,
                        los.delay_s * rate + los.delay_rate * simd::segment,
                        delayed + simd::segment);
        d_scatter->add_to(d_out.data(), d_made, 1 - d_los_share);
    }
}

void channel::add_truth()
{
    truth& state = d_truths.emplace_back(now());
    if (d_bypass != bypass::off)
        state.delay_s = state.delay_rate = state.doppler_hz = state.doppler_rate_hz_s = 0;
    state.bypassed = d_bypass;
    state.changed_s = d_changed_s;
    state.delay_s += latency() / d_config.samp_rate;
    state.paths = paths_at(state.time_s);
    d_next_truth = d_made + std::llround(state.valid_s * d_config.samp_rate);
}

//! The next segment, if the power is automatic or its default is still unchecked.
void channel::measure_input()
{
    const bool is_automatic = d_config.signal_power == automatic;
    const bool checks =
        d_config.signal_power == 1 && d_noise_share > 0 && d_meter.count() < power_check_samples;
    if (is_automatic || checks) {
        d_line.copy(next_input(), simd::segment, d_delayed.data());
        d_meter.add(d_delayed.data(), simd::segment);
    }
    if (checks && d_meter.count() >= power_check_samples)
        if (std::string text = power_warning(d_meter.power()); !text.empty())
            d_warnings.push_back(std::move(text));
}

double channel::signal_power() const
{
    return d_config.signal_power == automatic ? d_meter.power() : d_config.signal_power;
}

double channel::noise_power(double path_power) const
{
    const double gain = d_echo_power + path_power;
    return d_config.noise_power.value_or(signal_power() * gain * d_noise_share);
}

//! A table is scaled by its strongest row, so that its path loss is kept.
double channel::output_gain() const
{
    if (!d_config.output_power)
        return 1;
    const double power =
        d_bypass == bypass::off
            ? signal_power() * (d_echo_power + d_highest_power) + noise_power(d_highest_power)
            : signal_power();
    return power > 0 ? std::sqrt(*d_config.output_power / power) : 0;
}

void channel::pass_input()
{
    d_line.copy(next_input(), simd::segment, d_out.data());
    if (d_bypass == bypass::marked)
        d_sum.add(d_out.data(), timing_mark(d_made)).into(d_out.data(), simd::segment);
}

void channel::make_segment()
{
    const double rate = d_config.samp_rate;
    if (!d_config.noise_power || d_config.output_power)
        measure_input();
    if (d_made >= d_next_truth)
        add_truth();
    d_out.fill(0);
    if (d_replay)
        d_replay->add_to(d_out.data(), d_line, next_input(), table_time_s());
    else
        add_line_of_sight();
    for (std::size_t i = 0; i < d_echoes.size(); ++i) {
        const echo& path = d_config.echoes[i];
        d_line.read(d_echoes[i].reader, next_input(), path.delay_s * rate, d_delayed.data());
        add_ray(d_echoes[i], d_delayed.data(), path.doppler_hz, path.gain);
    }
    const double noise = noise_power(d_replay ? d_replay->power_at(table_time_s()) : 1);
    noise_sequence(d_config.seed, noise_sequence::use::noise)
        .add_to(d_out.data(), d_made, noise, simd::segment);
    if (d_bypass != bypass::off)
        pass_input();
    if (d_config.output_power)
        d_sum.add(d_out.data(), output_gain()).into(d_out.data(), simd::segment);
    d_made += simd::segment;
}

} // namespace gr::tfpilot::dsp
