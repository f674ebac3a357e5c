// SPDX-License-Identifier: GPL-3.0-or-later
#include "phase_history.h"
#include <tuple>

namespace gr::tfpilot::dsp {
namespace {

constexpr int least_pieces = 4, most_pieces = 64, pieces_of_few_frames = 8;
constexpr double piece_snr = 100;

// A step's sidelobes in Doppler are fitted as paths; 8 cells away they are 28 dB down.
constexpr double own_delay_cells = 1.5, own_doppler_cells = 8;

double centre_of(const buffer<cf32>& shape, span part)
{
    double total = 0, moment = 0;
    for (int n = part.first; n < part.end(); ++n) {
        total += power_of(shape[n]);
        moment += double(n) * power_of(shape[n]);
    }
    return moment / total;
}

//! That of the loudest among a few frames.
double mean_power(const cf32* block, int period, int frames)
{
    const int count = std::min(frames, 16);
    double highest = 0;
    for (int i = 0; i < count; ++i) {
        const cf32* frame =
            block + std::int64_t(i) * (frames - 1) / std::max(1, count - 1) * period;
        highest = std::max(highest, inner(frame, frame, period).real());
    }
    return highest > 0 ? highest / period : INFINITY;
}

} // namespace

phase_history::phase_history(const cf32* block,
                             const twisted_filter& filter,
                             const path_fit& fit,
                             const fitted_path& path,
                             double floor)
    : d_noise(floor * filter.frames() * filter.pilot().length()),
      d_cell(filter.pilot().delay_cell()),
      d_gains(filter.frames())
{
    const reference& pilot = filter.pilot();
    const int period = pilot.period(), frames = filter.frames();
    // An unsteady path raises its own floor, but the noise is no more than all that was received.
    d_noise = std::min(d_noise, mean_power(block, period, frames) * period / pilot.length());
    const double snr = path.power() * frames * pilot.length() / d_noise;
    const auto wanted = int(std::clamp<double>(snr / piece_snr, least_pieces, most_pieces));
    const auto cuts =
        equal_parts(path.shape, (std::min(wanted, pieces_of_few_frames) - 1) / frames + 1);
    const int groups = std::min(frames, wanted);
    d_pieces.resize(groups * cuts.size());

    std::vector<cf64> on_shape(frames), on_slope(frames);
    for (std::size_t c = 0; c < cuts.size(); ++c) {
        const span part = cuts[c];
        const cf32 *shape = &path.shape[part.first], *slope = &path.slope[part.first];
        const auto read = [&](const cf32* x) {
            const auto sums = inners<2>(x + part.first, { shape, slope }, part.count);
            return std::pair(sums[0], sums[1]);
        };
        for (int r = 0; r < frames; ++r)
            std::tie(on_shape[r], on_slope[r]) = read(block + std::ptrdiff_t(r) * period);
        for (int i = 0; i < fit.size(); ++i) {
            const fitted_path& other = fit[i];
            if (std::abs(std::remainder(other.delay - path.delay, period)) <
                    own_delay_cells * pilot.delay_cell() &&
                std::abs(other.doppler - path.doppler) < own_doppler_cells * filter.doppler_cell())
                continue;
            const auto [shape_leak, slope_leak] = read(other.shape.data());
            for (int r = 0; r < frames; ++r) {
                const cf64 gain = other.gain * cf64(other.across[r]);
                on_shape[r] -= gain * shape_leak;
                on_slope[r] -= gain * slope_leak;
            }
        }

        // Only the part of the slope that no change of gain could mimic tells the delay.
        const auto [energy, shared] = read(path.shape.data());
        const cf64 mimicked = shared / energy;
        const double slope_energy =
            inner(slope, slope, part.count).real() - std::norm(shared) / energy.real();
        const double centre = centre_of(path.shape, part);
        for (int r = 0; r < frames; ++r) {
            piece& sum = d_pieces[std::int64_t(r) * groups / frames * cuts.size() + c];
            const cf64 undo = std::conj(path.across[r]);
            d_gains[r] += on_shape[r] / double(pilot.length());
            sum.along += on_shape[r] * undo;
            sum.across += (on_slope[r] - mimicked * on_shape[r]) * undo;
            sum.energy += energy.real();
            sum.slope_energy += slope_energy;
            sum.time += (double(r) * period + centre - sum.time) * energy.real() / sum.energy;
        }
    }
    const auto is_empty = [](const piece& p) { return !(p.energy > 0 && p.slope_energy > 0); };
    d_pieces.erase(std::remove_if(d_pieces.begin(), d_pieces.end(), is_empty), d_pieces.end());
    for (piece& p : d_pieces)
        p.along = p.along == 0.0 ? 1e-100 : p.along;
}

phase_history::line phase_history::fit_line() const
{
    double total = 0, time = 0, delay = 0;
    for (const piece& p : d_pieces) {
        total += p.weight();
        time += p.weight() * p.time;
        delay += p.weight() * p.delay();
    }
    double moment = 0, product = 0, spread = 0;
    for (const piece& p : d_pieces) {
        const double t = p.time - time / total, d = p.delay() - delay / total;
        moment += p.weight() * t * t;
        product += p.weight() * t * d;
        spread += p.weight() * d * d;
    }
    return { product / moment, moment, std::max(0.0, spread - square(product) / moment) };
}

std::optional<drift> phase_history::delay_rate() const
{
    const line fitted = fit_line();
    if (d_pieces.size() < 3 || !std::isfinite(fitted.slope))
        return std::nullopt;
    const double noise = std::max(d_noise, fitted.misfit / double(d_pieces.size() - 2));

    // Two close paths that beat slowly move the delay too, by up to a few cells for each doubling
    // of the amplitude. Drift leaves the amplitude alone.
    double early = 0, late = 0;
    for (std::size_t i = 0; i < d_pieces.size() / 2; ++i) {
        early += d_pieces[i].amplitude();
        late += d_pieces[d_pieces.size() - 1 - i].amplitude();
    }
    const double duration = d_pieces.back().time - d_pieces.front().time;
    const double energy = d_pieces.back().energy * double(d_pieces.size());
    const double by_noise = std::sqrt(d_noise / 2 / energy) * double(d_pieces.size());
    const double tilt = std::abs(late - early) > 3 * by_noise ? (late - early) / (late + early) : 0;
    const double beating = 2 * d_cell * tilt / duration;
    return drift{ fitted.slope, std::sqrt(noise / fitted.moment + square(beating)) };
}

bool phase_history::amplitude_steps(double from) const
{
    std::vector<double> heights;
    for (const piece& p : d_pieces)
        if (p.time >= from)
            heights.push_back(p.amplitude());
    if (heights.size() < least_pieces)
        return false;
    // A step within a piece shows in full only between its two neighbours.
    std::vector<double> steps;
    double largest = 0;
    for (std::size_t i = 1; i < heights.size(); ++i) {
        const double near = std::abs(heights[i] - heights[i - 1]);
        const double far = std::max(near, i > 1 ? std::abs(heights[i] - heights[i - 2]) : 0);
        steps.push_back(heights.size() < 16 ? near : far);
        largest = std::max(largest, far);
    }
    // Among a few pieces the step itself may be the median.
    const double usual =
        steps.size() < 5 ? *std::min_element(steps.begin(), steps.end()) : median(steps);
    const double highest = *std::max_element(heights.begin(), heights.end());
    const double deviation = std::sqrt(d_noise / d_pieces.back().energy); // of a difference
    return largest > std::max({ 0.2 * highest, 6 * usual, 5 * deviation });
}

//! Whether two levels, about a sample or more apart, fit the delays far better than a line.
bool phase_history::delay_steps() const
{
    double total = 0, sum = 0, squares = 0;
    for (const piece& p : d_pieces) {
        total += p.weight();
        sum += p.weight() * p.delay();
        squares += p.weight() * square(p.delay());
    }
    const double sloping = fit_line().misfit;
    double before = 0, sum_before = 0;
    for (std::size_t i = 0; i + 1 < d_pieces.size(); ++i) {
        before += d_pieces[i].weight();
        sum_before += d_pieces[i].weight() * d_pieces[i].delay();
        const double early = sum_before / before, late = (sum - sum_before) / (total - before);
        const double misfit = squares - before * square(early) - (total - before) * square(late);
        if (std::abs(late - early) > 0.5 && sloping > 3 * misfit + 25 * d_noise)
            return true;
    }
    return false;
}

} // namespace gr::tfpilot::dsp
