// SPDX-License-Identifier: GPL-3.0-or-later
#include "intermodulation.h"
#include "dsp/numeric/vector_ops.h"
#include <volk/volk.h>

namespace gr::tfpilot::dsp {
namespace {

constexpr int most_chips = 4;                                   // from the first factor to the last
constexpr float adjacent_share = 0.03F, distant_share = 0.002F; // -15 and -27 dB
constexpr double higher_share = 0.001;

} // namespace

void intermodulation::survey()
{
    const int period = d_pilot.period();
    const buffer<cf32>& s = d_pilot.samples();
    d_shares.assign(period, 0);
    buffer<cf32> x(period), spectrum(period);
    const auto correlate = [&] { // x with the reference, as the share of its power at each lag
        const double energy = inner(x.data(), x.data(), period).real() * d_pilot.length();
        d_pilot.transform().forward(x.data(), spectrum.data());
        volk_32fc_x2_multiply_conjugate_32fc(
            spectrum.data(), spectrum.data(), d_pilot.spectrum().data(), period);
        d_pilot.transform().inverse(spectrum.data(), x.data());
        std::vector<double> shares(period);
        for (int lag = 0; lag < period; ++lag)
            shares[lag] = std::norm(cf64(x[lag]) / double(period)) / energy;
        return shares;
    };

    x = s;
    const auto own = correlate();
    const auto chip =
        int(std::find_if(own.begin(), own.end(), [](double p) { return p < 0.03; }) - own.begin());
    for (int last = 2 * chip; last <= most_chips * chip && chip > 0; last += chip) {
        for (int middle = chip; middle < last; middle += chip) {
            for (int n = 0; n < period; ++n)
                x[n] = s[wrap(n + last / 2, period)] *
                       std::conj(s[wrap(n + last / 2 - middle, period)]) *
                       s[wrap(n + last / 2 - last, period)];
            const auto shares = correlate();
            const auto lag = int(std::max_element(shares.begin(), shares.end()) - shares.begin());
            // Close by, such a copy is what a filter would make too.
            if (!(shares[lag] > 0.4) || std::abs(std::remainder(lag, period)) <= 2 * last)
                continue;
            d_anywhere = higher_share;
            for (int k = lag - last / 2 - chip; k <= lag + last / 2 + chip; ++k) {
                float& share = d_shares[wrap(k, period)];
                share = std::max(share, last == 2 * chip ? adjacent_share : distant_share);
            }
        }
    }
}

double intermodulation::share_at(double lag, bool known_response)
{
    if (d_shares.empty())
        survey();
    return std::max<double>(d_shares[wrap(std::llround(lag), d_pilot.period())],
                            known_response ? 0 : d_anywhere);
}

} // namespace gr::tfpilot::dsp
