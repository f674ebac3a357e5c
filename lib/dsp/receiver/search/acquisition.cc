// SPDX-License-Identifier: GPL-3.0-or-later
#include "acquisition.h"
#include <volk/volk.h>
#include <functional>

namespace gr::tfpilot::dsp {
namespace {

constexpr int near_rows = 7;            // to each side: one batch of the widest vectors
constexpr int most_cells = 1 << 25;     // in one scan, which then takes about 0.2 s
constexpr int most_explained = 1 << 17; // samples, in all the rows that one choice weighs
constexpr double filter_cells = 6;      // to each side of the peak
constexpr double false_sightings = 1e-6;

// A rival must be e^T times as likely. Noise makes it so with chance Q(√2T) at worst.
constexpr double likely = 3.5, beyond_doubt = 7;

} // namespace

acquisition::acquisition(const reference& pilot, int frames, int threads)
    : d_pilot(pilot),
      d_frames(frames),
      d_period(pilot.period()),
      d_filter(pilot, 1, 2, threads),
      d_frame(pilot.samples()),
      d_row(d_period),
      d_spectrum(d_period)
{
    // A tapered spectrum is twice as wide as its RMS width says, and the filter must reach all of
    // it.
    const int spacing = std::max(1, int(0.45 * pilot.delay_cell()));
    const int side = std::min(int(2 * filter_cells * pilot.delay_cell()), d_period / 4) / spacing;
    for (int i = 0; i <= 2 * side; ++i)
        d_lags.push_back(spacing * (i % 2 == 0 ? i / 2 : -(i + 1) / 2));
    correlate(0);
    d_gram.reset(int(d_lags.size()));
    for (int i = 0; i < d_gram.size(); ++i)
        for (int k = 0; k <= i; ++k)
            d_gram(i, k) = d_row[wrap(d_lags[i] - d_lags[k], d_period)];
    d_gram.factor(1e-5);
}

double acquisition::doppler_of(double doppler, int row) const
{
    return std::remainder(doppler + row * d_filter.doppler_step(), 1);
}

//! The mean of these frames, with a Doppler taken off. Returns its noise as a power in the map,
//! from the difference between even and odd frames.
double acquisition::fold(const cf32* block, span frames, double doppler)
{
    for (const int parity : { 0, 1 }) {
        const int count = (frames.count + 1 - parity) / 2;
        for (int r = frames.first + parity; r < frames.end(); r += 2)
            d_sum.add(block + std::ptrdiff_t(r) * d_period,
                      turns(-doppler * r * d_period) / double(count));
        if (count > 0)
            d_sum.into(parity == 0 ? d_frame.data() : d_row.data(), d_period);
    }
    double noise = 0;
    if (frames.count > 1) {
        d_sum.add(d_frame.data(), 0.5).add(d_row.data(), -0.5).into(d_spectrum.data(), d_period);
        d_sum.add(d_frame.data(), 0.5).add(d_row.data(), 0.5).into(d_frame.data(), d_period);
        noise = inner(d_spectrum.data(), d_spectrum.data(), d_period).real() / square(d_period);
    }
    rotate(d_frame.data(), d_frame.data(), 0, -doppler, d_period);
    return noise;
}

//! The peak of every `stride`th row, `reach` of them to each side.
std::vector<acquisition::cell> acquisition::scan(int centre, int reach, int stride, span columns)
{
    reach = std::min(reach, d_pilot.length() / stride);
    std::vector<int> rows;
    for (int i = -reach; i <= reach; ++i)
        rows.push_back(centre + i * stride);
    std::vector<row_peak> peaks(rows.size());
    d_filter.scan(rows, columns, peaks.data(), nullptr);
    std::vector<cell> cells(rows.size());
    for (std::size_t i = 0; i < rows.size(); ++i)
        cells[i] = { rows[i], peaks[i].column, peaks[i].power };
    return cells;
}

//! A long reference has too many rows. Those that are left out are searched with a piece of
//! the frame, whose Doppler cells are wider; what is weak enough to escape has no sidelobes.
std::vector<acquisition::cell> acquisition::scan_everywhere(int stride, span columns)
{
    const int reach = std::max(near_rows, most_cells / d_period / 2), length = d_pilot.length();
    std::vector<cell> cells = scan(0, reach, stride, columns);
    if (reach * stride >= length)
        return cells;

    const int pieces = length / reach + 1, size = length / pieces;
    int loudest = 0;
    double most = -1;
    for (int at = 0; at + size <= d_period; at += size)
        if (const double energy = inner(&d_frame[at], &d_frame[at], size).real(); energy > most) {
            most = energy;
            loudest = at;
        }
    d_piece.assign(d_period, 0);
    std::copy_n(&d_frame[loudest], size, &d_piece[loudest]);
    d_filter.load(d_piece.data());
    const auto coarse = scan(0, reach, pieces, columns);
    const auto top = std::max_element(
        coarse.begin(), coarse.end(), [](cell a, cell b) { return a.power < b.power; });
    d_filter.load(d_frame.data());
    const auto fine =
        scan(top->row / stride * stride, std::min(2 * pieces, reach), stride, columns);
    cells.insert(cells.end(), fine.begin(), fine.end());
    return cells;
}

//! One row of the frame's map, as amplitudes.
void acquisition::correlate(int row)
{
    const double scale = 1.0 / d_pilot.length() / d_period;
    d_sum.add(d_frame.data(), scale).into(d_row.data(), d_period);
    rotate(d_row.data(), d_row.data(), 0, -row * d_filter.doppler_step(), d_period);
    d_pilot.transform().forward(d_row.data(), d_spectrum.data());
    volk_32fc_x2_multiply_conjugate_32fc(
        d_spectrum.data(), d_spectrum.data(), d_pilot.spectrum().data(), d_period);
    d_pilot.transform().inverse(d_spectrum.data(), d_row.data());
}

acquisition::explained acquisition::explain(cell place)
{
    // Centred between the samples, the filter needs no taps for the tails of an interpolation.
    correlate(place.row);
    const auto height = [&](int lag) {
        return std::abs(d_row[wrap(place.column + lag, d_period)]);
    };
    const double bend = 2 * height(0) - height(-1) - height(1);
    const double shift = bend > 0 ? std::clamp((height(1) - height(-1)) / bend / 2, -0.5, 0.5) : 0;
    advance(d_spectrum.data(), shift, d_spectrum.data(), d_period);
    d_pilot.transform().inverse(d_spectrum.data(), d_row.data());

    std::vector<cf64> taps(d_lags.size());
    for (std::size_t i = 0; i < taps.size(); ++i)
        taps[i] = d_row[wrap(place.column + d_lags[i], d_period)];
    d_gram.whiten(taps);
    explained power;
    for (std::size_t i = 0; i < taps.size(); ++i)
        (2 * i < taps.size() ? power.near : power.further) += std::norm(taps[i]);
    return power;
}

//! The allowed cell that explains most. One between samples may be 4 dB under the highest.
//! Cells that could not explain `to_beat` are passed over.
template <typename Allowed>
acquisition::cell
acquisition::best_of(std::vector<cell> cells, const Allowed& allowed, double to_beat)
{
    const auto barred = [&](cell place) { return !allowed(place.row); };
    cells.erase(std::remove_if(cells.begin(), cells.end(), barred), cells.end());
    std::stable_sort(cells.begin(), cells.end(), [](cell a, cell b) { return a.power > b.power; });
    cells.resize(std::min<std::size_t>(cells.size(), std::max(2, most_explained / d_period)));
    cell best;
    for (const cell place : cells) {
        if (place.power < 0.4 * cells[0].power || place.power < 0.1 * std::max(best.power, to_beat))
            break;
        if (const double power = explain(place).near; power > best.power)
            best = { place.row, place.column, power };
    }
    return best;
}

//! Only validate_path() can weigh close rivals fairly, so one inside the window wins those.
std::optional<sighting>
acquisition::detect(double doppler, int stride, area wanted, bool everywhere)
{
    if (!d_filter.load(d_frame.data()))
        return std::nullopt;
    const span columns = wanted.columns;
    const auto cells =
        everywhere ? scan_everywhere(stride, columns) : scan(0, near_rows, stride, columns);
    const auto inside = [&](int row) { return wanted.dopplers.holds(doppler_of(doppler, row)); };
    const cell own = best_of(cells, inside);
    const cell rival = best_of(cells, std::not_fn(inside), 2 * own.power);
    const cell best = rival.power > 2 * own.power ? rival : own;
    correlate(best.row);
    std::vector<float> powers(d_period);
    std::transform(d_row.begin(), d_row.end(), powers.begin(), [](cf32 x) { return power_of(x); });
    const level floor = censored_mean(powers, std::min(1.0, 1 / d_pilot.delay_cell()));
    const double exponent = std::log(double(cells.size()) * columns.count / false_sightings);
    if (!(power_of(d_row[best.column]) > floor.threshold(exponent)))
        return std::nullopt;
    return sighting{ doppler_of(doppler, best.row), best.power, best.column };
}

std::optional<sighting>
acquisition::find(const cf32* block, double doppler, area wanted, bool everywhere)
{
    fold(block, { 0, d_frames }, doppler);
    const auto rough = detect(doppler, 2, wanted, everywhere);
    if (!rough)
        return rough;

    // The phase that the peak gains between the block's halves gives the rest of the Doppler.
    const int half = d_frames / 2;
    const auto amplitude = [&](int first) {
        fold(block, { first, half }, rough->doppler);
        correlate(0);
        return cf64(d_row[rough->column]);
    };
    const double turned = std::arg(amplitude(d_frames - half) * std::conj(amplitude(0))) / 2 / pi;
    const double exact = rough->doppler + turned / (d_frames - half) / d_period;
    fold(block, { 0, d_frames }, exact);
    const auto refined = detect(exact, 2, wanted, false);
    return refined ? refined : rough;
}

std::optional<sighting> acquisition::find_in_a_frame(const cf32* block, area wanted)
{
    fold(block, { d_frames - 1, 1 }, 0);
    return detect(0, 1, wanted, true);
}

acquisition::validation acquisition::validate_path(const cf32* block,
                                                   sighting path,
                                                   const std::vector<const path_model*>& others,
                                                   area wanted,
                                                   double floor)
{
    const double measured = fold(block, { 0, d_frames }, path.doppler);
    const double noise = d_frames > 1 ? measured : floor;
    for (const path_model* other : others) {
        cf64 leak = 0, phase = 1;
        const cf64 step = turns(-path.doppler * d_period);
        for (const cf32 value : other->across) {
            leak += cf64(value) * phase;
            phase *= step;
        }
        rotate(d_row.data(), other->shape.data(), 0, -path.doppler, d_period);
        d_sum.add(d_frame.data(), 1)
            .add(d_row.data(), -other->gain * leak / double(d_frames))
            .into(d_frame.data(), d_period);
    }
    d_filter.load(d_frame.data());

    // The power that a hypothesis leaves, less noise. One frame cannot tell the two apart.
    const span columns = wanted.columns;
    const int length = d_pilot.length(), stride = alias_stride();
    const double total = inner(d_frame.data(), d_frame.data(), length).real() / length;
    const double wobble = 4 * std::sqrt(2 * length) * measured;
    const auto left_by = [&](double power) { return total - power - length * measured; };

    const cell found = { 0, wrap(path.column, d_period), explain({ 0, path.column }).near };
    const auto cells = left_by(found.power) + wobble > found.power / 50
                           ? scan_everywhere(stride, columns)
                           : scan(0, near_rows, stride, columns);
    const auto inside = [&](int row) {
        return std::abs(row) < 2 || wanted.dopplers.holds(doppler_of(path.doppler, row));
    };
    cell own = best_of(cells, inside);
    own = own.power > found.power ? own : found;
    const cell rival = best_of(cells, std::not_fn(inside), own.power - beyond_doubt * noise);

    // Echoes that the filter does not reach can favour a rival, by less than their own power.
    const double taps = double(d_lags.size()) / 2;
    const double echoes =
        std::max(0.0, left_by(rival.power) - wobble) +
        std::max(0.0, explain(own).further - noise * (taps + 3 * std::sqrt(taps)));
    const double odds =
        (rival.power - (1 + 2e-4) * own.power - std::min(echoes, own.power)) / noise;
    validation result;
    // No block can rule an exact alias out, so a weak path is asked again only now and then.
    constexpr int if_decisive = 32, if_unopposed = 8;
    result.trust = own.power > rival.power + beyond_doubt * noise ? if_decisive
                   : odds < 1                                     ? if_unopposed
                                                                  : 0;
    result.beyond_doubt = odds > beyond_doubt;
    if (odds > likely)
        result.rival = { doppler_of(path.doppler, rival.row), rival.power, rival.column };
    return result;
}

} // namespace gr::tfpilot::dsp
