// SPDX-License-Identifier: GPL-3.0-or-later
#include "drift_survey.h"
#include "dsp/numeric/vector_ops.h"

namespace gr::tfpilot::dsp {
namespace {

constexpr int most_samples = 1 << 19; // the work grows with the cube of the length
constexpr double deviations = 5.5;    // about one false comb in a thousand blocks

} // namespace

drift_survey::drift_survey(int period, int frames)
    : d_period(period),
      d_length(period * std::min(frames, std::max(least_frames, most_samples / period))),
      d_skipped(period * frames - d_length),
      d_size(lane_fft::fast_length(d_length)),
      d_bins(int(std::lround(double(d_size) / period))),
      d_fft(d_size),
      d_samples(d_size),
      d_spectrum(d_size + d_bins),
      d_sums(d_bins + 1) // summed in pairs
{
}

//! Sums the lines of each band, each at a mean of 1 so that neither a tone nor coloured noise
//! prevails. A band is stored twice over, to be read at any circular shift.
void drift_survey::stack(int bands, double drift)
{
    d_bands.assign(std::size_t(2) * bands * d_bins, 0);
    for (int k = 0; k < d_period; ++k) {
        const int line = k - d_period / 2;
        const int at = wrap(std::llround(line * (1 - drift) * d_size / d_period), d_size);
        const cf32* values = &d_spectrum[at];
        const auto total = float(inner(values, values, d_bins).real());
        if (!std::isnormal(total))
            continue;
        float* band = &d_bands[std::int64_t(k) * bands / d_period * 2 * d_bins];
        const float scale = float(d_bins) / total;
        for (int l = 0; l < d_bins; ++l)
            band[l] += power_of(values[l]) * scale;
    }
    for (auto band = d_bands.begin(); band != d_bands.end(); band += 2 * d_bins)
        std::copy_n(band, d_bins, band + d_bins);
}

std::optional<line_comb> drift_survey::find(const cf32* block, double expected, double reach)
{
    std::copy_n(block + d_skipped, d_length, d_samples.begin()); // where an arriving pilot is
    d_fft.forward(d_samples.data(), d_spectrum.data());
    std::copy_n(d_spectrum.begin(), d_bins, d_spectrum.begin() + d_size); // a line may wrap

    // A slope is the number of bins by which the streak moves across the whole spectrum.
    const int steepest = int(std::ceil(std::min(reach, 0.5 / d_period) * d_size));
    const int bands = std::min(d_period, 2 * steepest + 1);
    stack(bands, expected);
    float best = 0;
    line_comb found{};
    std::vector<const float*> rows(bands);
    const std::vector<cf32> ones(bands, 1);
    for (int i = 0; i <= 2 * steepest; ++i) {
        const int slope = i % 2 == 0 ? i / 2 : -(i + 1) / 2; // the gentlest wins a tie
        for (int b = 0; b < bands; ++b) {
            const int shift = wrap(std::llround(-slope * ((b + 0.5) / bands - 0.5)), d_bins);
            rows[b] = &d_bands[std::size_t(2) * b * d_bins + shift];
        }
        kernels().sum_rows(d_sums.data(), rows.data(), parts(ones.data()), bands, (d_bins + 1) / 2);
        const auto top = std::max_element(d_sums.begin(), d_sums.begin() + d_bins);
        if (*top > best) {
            best = *top;
            found = { double(top - d_sums.begin()) / d_size, expected + double(slope) / d_size };
        }
    }
    const double spread = std::sqrt(d_period * (d_bins - 1.0) / (d_bins + 1));
    return best > d_period + deviations * spread ? std::optional(found) : std::nullopt;
}

} // namespace gr::tfpilot::dsp
