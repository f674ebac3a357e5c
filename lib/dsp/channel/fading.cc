// SPDX-License-Identifier: GPL-3.0-or-later
#include "fading.h"
#include <algorithm>

namespace gr::tfpilot::dsp {
namespace {

constexpr int hop = 1024, block_knots = 2 * hop;

// A straight line between knots h apart misses a tone by (2πνh)² / √120 RMS, which is
// -50 dB at νh = 0.0296. Over a spectrum, ν is the fourth root of its fourth moment.
std::int64_t knot_spacing(double max_doppler, doppler_spectrum spectrum)
{
    const double moment = spectrum == doppler_spectrum::flat ? 1.0 / 5 : 3.0 / 8;
    const double widest = 0.0296 / (max_doppler * std::pow(moment, 0.25));
    return std::int64_t(1) << int(std::clamp(std::log2(widest), 0.0, 50.0));
}

//! The share of the power between zero and x times the greatest Doppler.
double cumulative_power(double x, doppler_spectrum spectrum)
{
    x = std::clamp(x, -1.0, 1.0);
    return spectrum == doppler_spectrum::flat ? x / 2 : std::asin(x) / pi;
}

} // namespace

fading::fading(int count, double max_doppler, doppler_spectrum spectrum, std::uint64_t seed)
    : d_count(count),
      d_spacing(knot_spacing(max_doppler, spectrum)),
      d_random(seed, noise_sequence::use::scatter),
      d_fft(block_knots),
      d_work(d_fft.make_work()),
      d_bins(block_knots, nullptr),
      d_rows(block_knots)
{
    const double edge = max_doppler * double(d_spacing) * block_knots;
    const int reach = std::min(int(std::lround(edge)), hop - 1);
    d_spectra.resize(std::size_t(2 * reach + 1) * count);
    for (int bin = -reach; bin <= reach; ++bin) {
        d_bin_power.push_back(cumulative_power((bin + 0.5) / edge, spectrum) -
                              cumulative_power((bin - 0.5) / edge, spectrum));
        d_bins[wrap(bin, block_knots)] = parts(&d_spectra[std::size_t(bin + reach) * count]);
    }
    for (auto& slot : d_blocks)
        slot.values.resize(std::size_t(block_knots) * count);
    for (auto& slot : d_knots)
        slot.values.resize(count);
}

const cf32* fading::block(std::int64_t index)
{
    cached& slot = d_blocks[index % 2];
    if (slot.index != index) {
        slot.index = index;
        std::fill(d_spectra.begin(), d_spectra.end(), cf32());
        for (std::size_t bin = 0; bin < d_bin_power.size(); ++bin)
            d_random.add_to(&d_spectra[bin * d_count],
                            index * d_spectra.size() + bin * d_count,
                            d_bin_power[bin],
                            d_count);
        for (std::size_t k = 0; k < d_rows.size(); ++k)
            d_rows[k] = parts(&slot.values[k * d_count]);
        kernels().fft_columns(
            d_fft.plan(), d_bins.data(), d_rows.data(), 0, d_count, d_work.data(), nullptr);
    }
    return slot.values.data();
}

const cf32* fading::knot(std::int64_t index)
{
    cached& slot = d_knots[index % 2];
    if (slot.index != index) {
        slot.index = index;
        const std::int64_t k = index % hop;
        const double angle = pi * double(k) / block_knots;
        d_sum.add(block(index / hop) + (k + hop) * d_count, std::cos(angle))
            .add(block(index / hop + 1) + k * d_count, std::sin(angle))
            .into(slot.values.data(), d_count);
    }
    return slot.values.data();
}

void fading::gains_at(std::int64_t sample, cf32* out)
{
    const cf32* before = knot(sample / d_spacing);
    if (sample % d_spacing == 0) {
        std::copy_n(before, d_count, out);
        return;
    }
    const cf32* after = knot(sample / d_spacing + 1);
    const double share = double(sample % d_spacing) / double(d_spacing);
    d_sum.add(before, 1 - share).add(after, share).into(out, d_count);
}

} // namespace gr::tfpilot::dsp
