// SPDX-License-Identifier: GPL-3.0-or-later
#include "signal_path.h"
#include <algorithm>

namespace gr::tfpilot::virtual_radio {
namespace {

constexpr int segment = dsp::simd::segment;
constexpr double received_rms = 0.1; // of full scale, at the lowest gains

constexpr double spare_s = 0.1;  // lets the latency grow while streaming
constexpr double cable_s = 5e-9; // by which leakage inside a device comes earlier

bool is_modelled(const tuning& tx, const tuning& rx)
{
    return !tx.radio->is_plain() || !rx.radio->is_plain();
}

void digitise(cf32* samples, int count, const settings& link, const front_end& radio)
{
    const double gain = std::sqrt(dsp::from_db(link.iq_gain_db + radio.iq_gain_db));
    const double skew = link.iq_phase_deg * dsp::pi / 180;
    const double bits = link.adc_bits >= 1 ? std::floor(link.adc_bits) : radio.adc_bits;
    const auto from_q = float(gain * std::cos(skew)), from_i = float(gain * std::sin(skew));
    const auto dc = float(link.dc + radio.dc), levels = float(std::exp2(bits - 1));
    const auto convert = [&](float x) {
        constexpr float rounder = 0x1.8p23F; // adding it leaves no fraction, up to 22 bits
        x = std::clamp(x + dc, -1.F, 1.F);
        return bits >= 1 && bits <= 22 ? (x * levels + rounder - rounder) / levels : x;
    };
    for (cf32* x = samples; x < samples + count; ++x)
        *x = { convert(x->real()), convert(from_q * x->imag() + from_i * x->real()) };
}

} // namespace

void signal_path::transmit(const cf32* samples,
                           std::int64_t count,
                           const tuning& tx,
                           const tuning& rx)
{
    const auto measure = int(std::min(count, calibration - d_measured));
    d_energy += dsp::inner(samples, samples, measure).real();
    d_measured = d_energy > 0 ? d_measured + measure : 0;
    if (d_transmitted + count < d_oldest_needed) { // an overflow has passed over them
        transmit_silence(count, tx, rx);
        return;
    }
    d_transmitted += count;
    if (!is_modelled(tx, rx)) {
        d_air.push(samples, count);
        return;
    }
    const auto& sent = d_chain.process(samples, count, tx, rx);
    d_air.push(sent.data(), std::int64_t(sent.size()));
}

void signal_path::transmit_silence(std::int64_t count, const tuning& tx, const tuning& rx)
{
    d_transmitted += count;
    if (is_modelled(tx, rx)) {
        const std::int64_t fading = std::min<std::int64_t>(count, transmit_chain::memory);
        const auto& sent = d_chain.process(nullptr, fading, tx, rx);
        d_air.push(sent.data(), std::int64_t(sent.size()));
        count -= fading;
    }
    d_air.push_zeros(count);
}

std::int64_t signal_path::needed(std::int64_t count) const
{
    constexpr int lookahead = 4 * dsp::interpolator::half;
    return std::max(calibration,
                    d_received + std::max<std::int64_t>(0, std::llround(-d_slip)) + count +
                        lookahead);
}

void signal_path::drop(double count, const settings& link, const tuning& tx, const tuning& rx)
{
    const double whole = std::floor(count + d_fraction);
    d_fraction += count - whole;
    d_received += std::int64_t(whole);
    d_slip += (link.ppm * 1e-6 + d_oscillators.drift()) * count;
    d_oscillators.advance(count / rx.samp_rate, tx, rx, std::uint64_t(link.seed));
    d_oldest_needed = d_received - std::int64_t((link.latency + spare_s) * rx.samp_rate + d_slip);
}

levels signal_path::levels_for(const settings& link, const tuning& tx, const tuning& rx) const
{
    if (is_modelled(tx, rx))
        return budget(link, tx, rx, sent_power());
    double path_power = 1;
    for (const auto& path : link.echoes)
        path_power += std::norm(path.gain);
    const double noise_share = 1 / (1 + dsp::from_db(link.snr_db));
    const double power = dsp::square(received_rms) * dsp::from_db(rx.gain_db());
    return { power * (1 - noise_share) * dsp::from_db(tx.gain_db()) / sent_power() / path_power,
             0,
             power * noise_share };
}

//! It hunts about its target in steps, as real ones do.
void signal_path::control_gain(cf32* samples, int count)
{
    constexpr double step_db = 3, target = 0.04;
    const double power = dsp::inner(samples, samples, count).real() / count;
    d_agc_db += power * dsp::from_db(d_agc_db) < target ? step_db : -step_db;
    d_sum.add(samples, std::sqrt(dsp::from_db(d_agc_db))).into(samples, count);
}

void signal_path::receive(
    cf32* out, int count, const settings& link, const tuning& tx, const tuning& rx)
{
    const levels level = levels_for(link, tx, rx);
    std::vector<echo> paths = { { 0, 0, 1 } };
    paths.insert(paths.end(), link.echoes.begin(), link.echoes.end());
    for (auto& path : paths)
        path.gain *= std::sqrt(level.direct);
    if (level.leakage > 0)
        paths.push_back({ -cable_s, 0, dsp::cf64(0, std::sqrt(level.leakage)) });
    d_rays.resize(paths.size(), d_rays.empty() ? ray() : d_rays[0]);

    std::fill_n(out, count, cf32());
    dsp::noise_sequence(std::uint64_t(link.seed), dsp::noise_sequence::use::noise)
        .add_to(out, d_received, level.noise, count);
    drop(0, link, tx, rx);
    const int filter_delay = is_modelled(tx, rx) ? transmit_chain::delay : 0;
    std::array<cf32, segment> delayed;
    for (int at = 0; at < count; at += segment) {
        const double drift = d_oscillators.drift(), jitter = d_oscillators.jitter(tx, rx);
        const double offset_hz = link.cfo + tx.frequency_hz - rx.frequency_hz * (1 + drift);
        for (std::size_t i = 0; std::abs(offset_hz) < rx.samp_rate / 2 && i < paths.size(); ++i) {
            const double step = (offset_hz + paths[i].doppler_hz) / rx.samp_rate;
            const double delay = (link.latency + paths[i].delay_s) * rx.samp_rate + d_slip +
                                 (link.ppm * 1e-6 + drift) * segment / 2 - d_fraction -
                                 filter_delay;
            d_air.read(d_rays[i].reader, d_received, delay, delayed.data());
            dsp::rotate(delayed.data(), delayed.data(), d_rays[i].phase + jitter, step, segment);
            d_sum.add(out + at, 1).add(delayed.data(), paths[i].gain).into(out + at, segment);
            d_rays[i].phase = std::remainder(d_rays[i].phase + step * segment, 1);
        }
        drop(segment, link, tx, rx);
    }
    if (rx.agc)
        control_gain(out, count);
    digitise(out, count, link, rx.radio->analogue);
    d_air.release(d_oldest_needed);
}

} // namespace gr::tfpilot::virtual_radio
