// SPDX-License-Identifier: GPL-3.0-or-later
#include "analogue.h"
#include <utility>

namespace gr::tfpilot::virtual_radio {
namespace {

using dsp::cf64;
using dsp::from_db;
using dsp::pi;

constexpr double thermal_dbm_hz = -174;
constexpr double pilot_band = 0.36; // of the sample rate, to each side
constexpr double uncalibrated_db = 15;

//! A Butterworth low-pass, at a frequency in cycles per sample.
cf64 low_pass(const tuning& side, double frequency)
{
    const int order = side.radio->analogue.filter_order;
    const double edge = side.bandwidth_hz > 0 ? side.bandwidth_hz / side.samp_rate / 2 : 0.5;
    cf64 response = 1;
    for (int k = 0; k < order; ++k) {
        const cf64 pole = std::polar(1.0, pi * (2 * k + order + 1) / 2 / order);
        response *= -pole / (cf64(0, frequency / edge) - pole);
    }
    return response;
}

//! The converters' digital filters, which end at half the sample rate.
double roll_off(double frequency)
{
    return dsp::square(std::cos(pi / 2 * std::clamp((frequency - 0.4) / 0.08, 0.0, 1.0)));
}

double antenna_loss_db(const tuning& side)
{
    const range band = side.side().antennas[side.antenna].band;
    const bool fits = side.frequency_hz >= band.low && side.frequency_hz <= band.high;
    return fits ? 0 : band.high > 0 ? 30 : 200;
}

//! How far the gain is under the highest.
double backoff_db(const tuning& side) { return side.gain_range().high - side.gain_db(); }

} // namespace

//! By sampling the response. Its mean group delay is taken out, since `latency` is the whole delay.
void transmit_chain::design(const tuning& tx, const tuning& rx)
{
    constexpr int points = 512;
    std::vector<cf64> response(points);
    double phase = 0, moment = 0, product = 0;
    for (int i = 0; i < points; ++i) {
        const double frequency = (i + 0.5) / points / 2;
        response[i] = low_pass(tx, frequency) * low_pass(rx, frequency) * roll_off(frequency);
        if (frequency > pilot_band)
            continue;
        phase += std::arg(i > 0 ? response[i] / response[i - 1] : response[i]);
        moment += std::abs(response[i]) * frequency * frequency;
        product += std::abs(response[i]) * frequency * phase;
    }
    const double own_delay = -product / moment / 2 / pi;
    for (int t = 0; t < taps; ++t) {
        double sum = 0;
        for (int i = 0; i < points; ++i)
            sum +=
                (response[i] * dsp::turns((i + 0.5) / points / 2 * (t - delay + own_delay))).real();
        d_taps[taps - 1 - t] = float(sum / points);
    }
}

const std::vector<cf32>&
transmit_chain::process(const cf32* samples, std::int64_t count, const tuning& tx, const tuning& rx)
{
    if (const std::array now = { tx.bandwidth_hz, rx.bandwidth_hz, tx.samp_rate };
        now != std::exchange(d_designed, now))
        design(tx, rx);
    const model& radio = *tx.radio;
    const double leakage_db = radio.analogue.carrier_leakage_dbfs +
                              (tx.gain_db() < radio.calibrates_from_db ? uncalibrated_db : 0);
    const auto carrier = float(std::sqrt(from_db(leakage_db)));
    const auto drive = float(radio.is_plain() ? 0 : from_db(-backoff_db(tx)));
    const std::size_t before = d_in.size();
    d_in.resize(before + count);
    for (std::int64_t i = 0; samples && i < count; ++i) { // Rapp's amplifier
        const cf32 x = samples[i] + carrier;
        const float load = drive * dsp::power_of(x);
        d_in[before + i] = x * (1 / std::sqrt(std::sqrt(1 + load * load)));
    }
    constexpr int segment = dsp::simd::segment;
    d_out.resize((d_in.size() - (taps - 1)) / segment * segment);
    for (std::size_t at = 0; at < d_out.size(); at += segment)
        dsp::kernels().real_fir(dsp::parts(&d_out[at]), dsp::parts(&d_in[at]), d_taps.data(), taps);
    d_in.erase(d_in.begin(), d_in.begin() + std::ptrdiff_t(d_out.size()));
    return d_out;
}

void oscillators::advance(double seconds, const tuning& tx, const tuning& rx, std::uint64_t seed)
{
    if (!d_random)
        d_random.emplace(seed);
    if (tx.device == rx.device || (tx.shares_reference && rx.shares_reference)) {
        d_drift = 0;
        return;
    }
    const double wander = std::hypot(tx.radio->analogue.wander, rx.radio->analogue.wander);
    d_wandered += wander * std::sqrt(seconds) * d_normal(*d_random);
    d_drift = (rx.reference_ppm - tx.reference_ppm) * 1e-6 + d_wandered;
}

double oscillators::jitter(const tuning& tx, const tuning& rx)
{
    const double degrees = std::hypot(tx.radio->analogue.jitter_deg, rx.radio->analogue.jitter_deg);
    return degrees > 0 && d_random ? degrees / 360 * d_normal(*d_random) : 0;
}

levels budget(const settings& link, const tuning& tx, const tuning& rx, double sent_power)
{
    const front_end& heard = rx.radio->analogue;
    const double noise_dbm = thermal_dbm_hz + dsp::to_db(rx.samp_rate) + heard.noise_figure_db;
    const double output_dbm = tx.side().level_dbm - backoff_db(tx);
    const double to_dbfs = rx.gain_db() - rx.side().level_dbm;

    double loss_db = link.loss_db >= 0 ? link.loss_db : tx.radio->pad_db;
    if (link.snr_is_given) {
        const range gains = tx.gain_range();
        const double lowest_dbm = tx.side().level_dbm - gains.high + gains.low;
        loss_db = lowest_dbm + dsp::to_db(sent_power) - noise_dbm - std::min(link.snr_db, 100.0);
    }
    // So that snr_db can silence the link, the leakage inside is then held under the cable.
    const double isolation_db =
        heard.isolation_db + (link.snr_is_given ? loss_db - tx.radio->pad_db : 0);
    loss_db += antenna_loss_db(tx) + antenna_loss_db(rx);
    return { from_db(output_dbm - loss_db + to_dbfs),
             tx.device == rx.device ? from_db(output_dbm - isolation_db + to_dbfs) : 0,
             from_db(noise_dbm + to_dbfs) + from_db(heard.adc_noise_dbfs) };
}

} // namespace gr::tfpilot::virtual_radio
