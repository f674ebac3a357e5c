// SPDX-License-Identifier: GPL-3.0-or-later
#include "reference.h"
#include "dsp/numeric/vector_ops.h"
#include <gnuradio/tfpilot/limits.h>

namespace gr::tfpilot::dsp {
namespace {

double energy(const std::vector<cf32>& samples)
{
    double total = 0;
    for (const cf32 x : samples)
        total += std::norm(cf64(x));
    return total;
}

} // namespace

void reference::validate(const std::vector<cf32>& samples)
{
    require_range("the reference's length", double(samples.size()), 3, limits::frame_samples);
    const double total = energy(samples);
    require(std::isfinite(total), "the reference holds values that are not finite");
    require(total > 0, "the reference is all zeros");
}

reference::reference(const std::vector<cf32>& samples, int period, bool is_snapshot)
    : d_length(int(samples.size())),
      d_is_snapshot(is_snapshot),
      d_fft(period),
      d_samples(period),
      d_spectrum(period),
      d_shape_spectrum(period),
      d_slope_spectrum(period)
{
    const auto last =
        std::find_if(samples.rbegin(), samples.rend(), [](cf32 x) { return x != cf32(); });
    if (period == d_length && !is_snapshot)
        d_duty = double(samples.rend() - last) / d_length;
    const double scale = std::sqrt(d_length / energy(samples));
    for (int n = 0; n < d_length; ++n)
        d_samples[n] = cf64(samples[n]) * scale;
    d_fft.forward(d_samples.data(), d_spectrum.data());

    const auto frequency = [period](int bin) {
        return double(2 * bin < period ? bin : bin - period) / period;
    };
    for (int bin = 0; bin < period; ++bin) {
        d_shape_spectrum[bin] = d_spectrum[bin] / float(period);
        d_slope_spectrum[bin] = d_shape_spectrum[bin] * cf32(0, float(-2 * pi * frequency(bin)));
    }
    for (auto bin = int(d_passed_band * period) + 1; bin < (1 - d_passed_band) * period; ++bin)
        d_edge_share += power_of(d_spectrum[bin]) / double(period) / d_length;
    if (d_edge_share >= 0.25) {
        d_passed_band = 1;
        d_edge_share = 0;
    }
    const auto powers = [](const buffer<cf32>& x) {
        return [&x](int i) { return power_of(x[i]); };
    };
    const auto [centre, bandwidth] = extent(period, powers(d_spectrum), frequency);
    require(bandwidth * period > 0.5,
            "the reference is a single tone, which has no delay to measure");
    d_centre_frequency = centre;
    d_delay_cell = 1 / bandwidth;
    d_duration =
        std::max(1.0, extent(period, powers(d_samples), [](int n) { return double(n); }).second);
    const cf64 lagged = inner(&d_samples[1], d_samples.data(), period - 1) +
                        cf64(d_samples[0] * std::conj(d_samples[period - 1]));
    d_neighbour_correlation = std::min(1.0, std::abs(lagged) / d_length);
}

reference& reference::without_faint_edges()
{
    constexpr double faint = 0.01; // of the power; so little tells almost nothing of the delay
    if (d_edge_share == 0 || d_edge_share > faint || d_length < period() || d_duty < 1 ||
        d_is_snapshot)
        return *this;
    const int first = int(d_passed_band * period()) + 1;
    for (buffer<cf32>* spectrum : { &d_shape_spectrum, &d_slope_spectrum })
        std::fill_n(spectrum->begin() + first, period() + 1 - 2 * first, 0);
    d_lacks_edges = true;
    return *this;
}

int reference::main_lobe() const
{
    if (d_main_lobe > 0)
        return d_main_lobe;
    buffer<cf32> powers(period()), own(period());
    std::transform(d_spectrum.begin(), d_spectrum.end(), powers.begin(), [](cf32 x) {
        return float(power_of(x));
    });
    d_fft.inverse(powers.data(), own.data());
    const auto height = [&](int lag) { return std::abs(own[lag]); };
    for (d_main_lobe = 1; d_main_lobe + 1 < period() && height(d_main_lobe) > 0.45 * height(0) &&
                          height(d_main_lobe + 1) < height(d_main_lobe);)
        ++d_main_lobe;
    return d_main_lobe;
}

void reference::delayed_whole(double delay, cf32* shape, cf32* scratch) const
{
    advance(d_spectrum.data(), -delay, shape, period());
    row_sum().add(shape, 1.0 / period()).into(scratch, period());
    d_fft.inverse(scratch, shape);
}

void reference::delayed(double delay, cf32* shape, cf32* slope, cf32* scratch) const
{
    advance(d_shape_spectrum.data(), -delay, scratch, period());
    d_fft.inverse(scratch, shape);
    advance(d_slope_spectrum.data(), -delay, scratch, period());
    d_fft.inverse(scratch, slope);
}

} // namespace gr::tfpilot::dsp
