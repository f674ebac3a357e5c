// SPDX-License-Identifier: GPL-3.0-or-later
#include "autofocus.h"
#include <numeric>

namespace gr::tfpilot::dsp {
namespace {

constexpr double least_piece_snr = 10;  // under it, phases cannot be unwrapped
constexpr double dominance = 4;         // of the phase's variance over the amplitude's
constexpr double easy_sweep = 2;        // cells in a block, which the fit follows by itself
constexpr double wide_sweep = 4;        // times the peak's power that undoing it gains
constexpr double least_sweep_gain = 12; // in log-likelihood; the best sweep in noise gains less

//! Takes the best polynomial of this degree, at most 2, off evenly spaced values.
void detrend(std::vector<double>& values, int degree)
{
    const auto count = double(values.size());
    for (int order = 0; order <= degree; ++order) {
        const auto basis = [&](std::size_t i) {
            const double t = double(i) - (count - 1) / 2;
            return order == 0 ? 1 : order == 1 ? t : t * t - (count * count - 1) / 12;
        };
        double along = 0, norm = 0;
        for (std::size_t i = 0; i < values.size(); ++i) {
            along += values[i] * basis(i);
            norm += square(basis(i));
        }
        for (std::size_t i = 0; i < values.size(); ++i)
            values[i] -= along / norm * basis(i);
    }
}

double mean_square(const std::vector<double>& values)
{
    return std::inner_product(values.begin(), values.end(), values.begin(), 0.0) /
           double(values.size());
}

std::vector<double> steps_of(const std::vector<double>& values)
{
    std::vector<double> steps;
    for (std::size_t i = 1; i < values.size(); ++i)
        steps.push_back(values[i] - values[i - 1]);
    return steps;
}

//! The means of the gains in pieces of several frames.
std::vector<cf64> in_pieces(const std::vector<cf64>& gains, int count)
{
    std::vector<cf64> means(count);
    const auto frames = std::int64_t(gains.size());
    for (int i = 0; i < count; ++i) {
        const auto first = gains.begin() + i * frames / count,
                   end = gains.begin() + (i + 1) * frames / count;
        means[i] = std::accumulate(first, end, cf64()) / double(end - first);
    }
    return means;
}

//! What noise alone does not exceed in the mean square of so many values, over its variance.
double noise_limit(double count) { return 1 + 8 * std::sqrt(2 / count); }

void take_off_tone(std::vector<cf64>& gains, double frequency)
{
    cf64 phase = 1;
    const cf64 step = turns(-frequency);
    for (cf64& gain : gains) {
        gain *= phase;
        phase *= step;
    }
}

//! Whether one tone holds nearly all of the gains, and only noise lies in quadrature to it.
bool is_one_tone(std::vector<cf64> gains, double frequency, double noise)
{
    take_off_tone(gains, frequency);
    const cf64 mean = in_pieces(gains, 1)[0], undo = std::polar(1.0, -std::arg(mean));
    const auto frames = int(gains.size());
    for (int count = frames; count >= autofocus::least_frames; count /= 2) {
        double along = 0, across = 0;
        for (const cf64 piece : in_pieces(gains, count)) {
            along += square(((piece - mean) * undo).real()) / count;
            across += square((piece * undo).imag()) / count;
        }
        if (!(along + across < 0.05 * std::norm(mean) &&
              across < noise * count / frames / 2 * noise_limit(count)))
            return false;
    }
    return true;
}

//! The gains' pieces as amplitudes and phases.
struct polar_track {
    polar_track(const std::vector<cf64>& gains, int count, double frame_noise)
    {
        const std::vector<cf64> sums = in_pieces(gains, count);
        for (int i = 0; i < count; ++i) {
            phases.push_back(i == 0 ? 0
                                    : phases.back() + std::arg(sums[i] * std::conj(sums[i - 1])));
            amplitudes.push_back(std::sqrt(std::norm(sums[i])));
        }
        const double usual = median(amplitudes);
        for (double& amplitude : amplitudes)
            amplitude = amplitude / usual - 1;
        noise = frame_noise * count / double(gains.size()) / square(usual) / 2;
        detrend(phases, 1);
        whole = phases;
        detrend(phases, 2);
    }

    //! Paths that beat wind the phase through their fades. A dip at a phase step does not count.
    bool is_even() const
    {
        std::vector<double> sizes(amplitudes.size());
        std::transform(amplitudes.begin(), amplitudes.end(), sizes.begin(), square);
        return median(sizes) < 0.01 + 2 * noise;
    }

    //! Whether the phase moves more than noise would make it, and the amplitude does not.
    bool wanders() const
    {
        const auto count = double(phases.size());
        return is_even() && mean_square(phases) > std::max(noise * noise_limit(count), 1e-8) &&
               mean_square(phases) > dominance * mean_square(amplitudes) &&
               mean_square(steps_of(phases)) > dominance * mean_square(steps_of(amplitudes));
    }

    //! Of the best line's slope, in (radians per block)². A random walk that spreads by D in a
    //! block gives 6D/5, and leaves 3D/70 about the best parabola. Where the Doppler itself steps,
    //! three deviations must reach the slope to either side of the centre.
    double slope_variance() const
    {
        const double by_steps = (mean_square(steps_of(phases)) - 2 * noise) * double(phases.size());
        const std::size_t centre = phases.size() / 2, side = phases.size() / 8;
        const double nearby = std::max(std::abs(phases[centre + side] - phases[centre]),
                                       std::abs(phases[centre - side] - phases[centre])) *
                              double(phases.size()) / double(side);
        const double by_spread = (mean_square(phases) - noise) * 70 / 3;
        return std::max({ 1.2 * by_steps, 1.2 * by_spread, square(nearby / 2) });
    }

    std::vector<double> whole, phases; //!< about the best line, and about the best parabola
    std::vector<double> amplitudes;    //!< over the usual one, less 1
    double noise;                      //!< the variance that it gives each of those
};

} // namespace

//! Takes the Doppler off the gains, and a sweep if that sharpens them. Returns the sweep's phase.
std::vector<double>
autofocus::straighten(std::vector<cf64>& gains, double noise, double& sharpening)
{
    // Times itself a while earlier, a sweep is a tone.
    const int lag = d_frames / 3;
    std::vector<cf64> swept(d_frames - lag);
    for (std::size_t r = 0; r < swept.size(); ++r)
        swept[r] = gains[r + lag] * std::conj(gains[r]);
    const double rate = d_tones.strongest(swept).frequency / lag;

    std::vector<double> sweep;
    auto best = d_tones.strongest(gains);
    if (std::abs(rate) * square(d_frames) > easy_sweep) {
        swept = gains;
        for (int r = 0; r < d_frames; ++r) {
            sweep.push_back(rate * square(r - (d_frames - 1) / 2.0) / 2);
            swept[r] *= turns(-sweep[r]);
        }
        const double least_gain = std::max(0.1 * best.power, least_sweep_gain * d_frames * noise);
        if (const auto sharper = d_tones.strongest(swept);
            sharper.power > best.power + least_gain) {
            sharpening = sharper.power / best.power;
            best = sharper;
            gains = swept;
        } else {
            sweep.clear();
        }
    }
    take_off_tone(gains, best.frequency);
    return sweep;
}

std::optional<wander> autofocus::find(const std::vector<cf64>& gains,
                                      double doppler,
                                      const std::vector<double>& coverage,
                                      double noise)
{
    if (is_one_tone(gains, doppler * d_period, noise))
        return std::nullopt;
    std::vector<cf64> straight = gains;
    double sharpening = 1;
    wander found = { straighten(straight, noise, sharpening) };
    const auto is_heard = [](double share) { return share > 0.9; };
    auto last = std::find_if(coverage.begin(), coverage.end(), is_heard) - coverage.begin();
    if (last == d_frames)
        return std::nullopt;
    for (int r = 0; r < d_frames; ++r) { // across a hole the phase is held
        last = is_heard(coverage[r]) ? r : last;
        straight[r] = straight[last];
    }
    for (int count = d_frames; count >= least_frames; count /= 2) {
        polar_track track(straight, count, noise);
        if (!(2 * track.noise * least_piece_snr < 1) || !track.wanders())
            continue;
        found.doppler_variance = track.slope_variance() / square(2 * pi * d_frames * d_period);
        found.turns.resize(d_frames);
        for (int r = 0; r < d_frames; ++r) {
            const double at = std::clamp((r + 0.5) * count / d_frames - 0.5, 0.0, count - 1.0);
            const int below = std::min(int(at), count - 2);
            const double share = at - below;
            found.turns[r] +=
                ((1 - share) * track.whole[below] + share * track.whole[below + 1]) / 2 / pi;
        }
        return found;
    }
    // Paths that beat can pass for a sweep too, but not for one that spreads a peak so far.
    if (found.turns.empty() || (sharpening < wide_sweep &&
                                !polar_track(straight, std::min(d_frames, 64), noise).is_even()))
        return std::nullopt;
    return found;
}

} // namespace gr::tfpilot::dsp
