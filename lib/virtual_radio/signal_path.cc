// SPDX-License-Identifier: GPL-3.0-or-later
#include "signal_path.h"
#include <algorithm>

namespace gr::tfpilot::virtual_radio {
namespace {

constexpr int segment = dsp::simd::segment;
constexpr double received_rms = 0.1; // of full scale, at the lowest gains

void digitise(cf32* samples, int count, const settings& link)
{
    const double gain = std::sqrt(dsp::from_db(link.iq_gain_db));
    const double skew = link.iq_phase_deg * dsp::pi / 180;
    const auto from_q = float(gain * std::cos(skew)), from_i = float(gain * std::sin(skew));
    const auto dc = float(link.dc), levels = float(std::exp2(std::floor(link.adc_bits) - 1));
    const auto convert = [&](float x) {
        x = std::clamp(x + dc, -1.F, 1.F);
        return link.adc_bits >= 1 ? std::rint(x * levels) / levels : x;
    };
    for (cf32* x = samples; x < samples + count; ++x)
        *x = { convert(x->real()), convert(from_q * x->imag() + from_i * x->real()) };
}

} // namespace

void signal_path::transmit(const cf32* samples, std::int64_t count)
{
    const auto measure = int(std::min(count, calibration - d_measured));
    d_energy += dsp::inner(samples, samples, measure).real();
    d_measured = d_energy > 0 ? d_measured + measure : 0;
    d_air.push(samples, count);
}

std::int64_t signal_path::needed(std::int64_t count) const
{
    constexpr int lookahead = 4 * dsp::interpolator::half;
    return std::max(calibration,
                    d_received + std::max<std::int64_t>(0, std::llround(-d_slip)) + count +
                        lookahead);
}

void signal_path::drop(std::int64_t count, const settings& link)
{
    d_received += count;
    d_slip += link.ppm * 1e-6 * double(count);
}

void signal_path::receive(
    cf32* out, int count, const settings& link, const tuning& tx, const tuning& rx)
{
    std::vector<echo> paths = { { 0, 0, 1 } };
    paths.insert(paths.end(), link.echoes.begin(), link.echoes.end());
    d_rays.resize(paths.size());
    double path_power = 0;
    for (const auto& path : paths)
        path_power += std::norm(path.gain);

    const double sent_power = d_measured > 0 ? d_energy / double(d_measured) : 1;
    const double noise_share = 1 / (1 + dsp::from_db(link.snr_db));
    const double power = dsp::square(received_rms) * dsp::from_db(rx.gain_db);
    const double scale =
        std::sqrt(power * (1 - noise_share) * dsp::from_db(tx.gain_db) / sent_power / path_power);
    const double offset_hz = link.cfo + tx.frequency_hz - rx.frequency_hz;
    const bool in_band = std::abs(offset_hz) < rx.samp_rate / 2;

    std::fill_n(out, count, cf32());
    dsp::noise_sequence(std::uint64_t(link.seed), dsp::noise_sequence::use::noise)
        .add_to(out, d_received, power * noise_share, count);
    std::array<cf32, segment> delayed;
    for (int at = 0; at < count; at += segment) {
        for (std::size_t i = 0; in_band && i < paths.size(); ++i) {
            const double step = (offset_hz + paths[i].doppler_hz) / rx.samp_rate;
            const double delay = (link.latency + paths[i].delay_s) * rx.samp_rate + d_slip +
                                 link.ppm * 1e-6 * segment / 2;
            d_air.read(d_rays[i].reader, d_received, delay, delayed.data());
            dsp::rotate(delayed.data(), delayed.data(), d_rays[i].phase, step, segment);
            d_sum.add(out + at, 1)
                .add(delayed.data(), paths[i].gain * scale)
                .into(out + at, segment);
            d_rays[i].phase = std::remainder(d_rays[i].phase + step * segment, 1);
        }
        drop(segment, link);
    }
    digitise(out, count, link);

    constexpr double spare_s = 0.1; // lets the latency grow while streaming
    d_air.release(d_received - std::llround((link.latency + spare_s) * rx.samp_rate + d_slip));
}

} // namespace gr::tfpilot::virtual_radio
