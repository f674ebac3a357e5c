// SPDX-License-Identifier: GPL-3.0-or-later
#include "twisted_filter.h"
#include "dsp/numeric/parallel.h"
#include <volk/volk.h>
#include <array>
#include <numeric>

namespace gr::tfpilot::dsp {
namespace {

// Longer rows no longer fit the cache side by side, and go to FFTW one at a time.
constexpr int longest_lane_row = 1 << 15;

//! One frame needs no FFT across frames: its rows differ by the twist alone.
int across_length(int frames, int oversample)
{
    return frames == 1 ? 1 : lane_fft::fast_length(frames * oversample);
}

} // namespace

std::vector<int> span::all() const
{
    std::vector<int> indices(count);
    std::iota(indices.begin(), indices.end(), first);
    return indices;
}

std::vector<span> equal_parts(const buffer<cf32>& shape, int count)
{
    std::vector<span> cuts = { { 0, 0 } };
    const double energy = inner(shape.data(), shape.data(), int(shape.size())).real();
    double sum = 0;
    for (int n = 0; n < int(shape.size()) && int(cuts.size()) < count; ++n) {
        sum += power_of(shape[n]);
        if (sum * count >= energy * double(cuts.size()) && n + 1 < int(shape.size()))
            cuts.push_back({ n + 1, 0 });
    }
    for (std::size_t i = 0; i < cuts.size(); ++i)
        cuts[i].count =
            (i + 1 < cuts.size() ? cuts[i + 1].first : int(shape.size())) - cuts[i].first;
    return cuts;
}

double twisted_filter::doppler_step(int length, int frames, int oversample)
{
    return 1.0 / length / (frames == 1 ? oversample : across_length(frames, oversample));
}

twisted_filter::twisted_filter(const reference& pilot, int frames, int oversample, int threads)
    : d_pilot(pilot),
      d_frames(frames),
      d_period(pilot.period()),
      d_doppler_step(doppler_step(pilot.length(), frames, oversample)),
      d_fold(d_period, frames, across_length(frames, oversample), threads),
      d_across_path(bins()),
      d_matched(d_period),
      d_padded(bins()),
      d_workers(threads)
{
    const auto scale = float(1.0 / frames / pilot.length() / d_period);
    for (int bin = 0; bin < d_period; ++bin)
        d_matched[bin] = std::conj(pilot.spectrum()[bin]) * scale;
    if (d_period <= longest_lane_row && lane_fft::supports(d_period)) {
        const int* order = d_along.emplace(d_period).plan().bins;
        for (int position = 0; position < d_period; ++position)
            d_matched_scrambled.push_back(d_matched[order[position]]);
    }
    for (auto& self : d_workers) {
        if (d_along)
            self.along_work = d_along->make_work();
        self.residual.resize(std::size_t(d_period) * (d_along ? simd::max_lanes : 1));
        self.row.resize(d_period);
        self.spectrum.resize(d_period);
    }
}

double twisted_filter::doppler_cell() const
{
    return 1 / (d_period > d_pilot.length() ? d_pilot.duration() : double(d_frames) * d_period);
}

int twisted_filter::batch_rows() const
{
    return std::clamp((1 << 20) / d_period / simd::max_lanes * simd::max_lanes, 1, 64);
}

bool twisted_filter::load(const cf32* block)
{
    d_removed.clear();
    d_fold.load(block);
    // Sums that come close to overflowing here would overflow in the fit.
    return std::accumulate(d_fold.energies().begin(), d_fold.energies().end(), 0.0) < 1e34;
}

float twisted_filter::ceiling(int row) const
{
    constexpr double rounding = 1.001;
    return float(rounding * d_fold.energies()[wrap(row, bins())] / square(d_frames) /
                 d_pilot.length());
}

double twisted_filter::repeating_power() const
{
    const double noise = median(d_fold.energies());
    double total = 0;
    for (const double power : d_fold.energies())
        total += power > noise * (1 + 4 / std::sqrt(d_period)) ? power - noise : 0;
    return total / bins() / d_frames / d_period;
}

void twisted_filter::subtract(const std::vector<const path_model*>& paths)
{
    d_removed.resize(paths.size());
    for (std::size_t i = 0; i < paths.size(); ++i) {
        d_workers[0]
            .sum.add(paths[i]->across.data(), -paths[i]->gain)
            .into(d_padded.data(), d_frames);
        d_removed[i].shape = paths[i]->shape.data();
        d_removed[i].weights.resize(d_padded.size());
        d_across_path.forward(d_padded.data(), d_removed[i].weights.data());
    }
}

const cf32* twisted_filter::residual(worker& self, int row, int slot)
{
    if (d_removed.empty())
        return folded(row);
    self.sum.add(folded(row), 1);
    for (const auto& path : d_removed)
        self.sum.add(path.shape, path.weights[wrap(row, bins())]);
    cf32* out = &self.residual[std::size_t(slot) * d_period];
    self.sum.into(out, d_period);
    return out;
}

void twisted_filter::scan_lanes(
    worker& self, const int* rows, int count, span columns, row_peak* peaks, float* power)
{
    std::array<const float*, simd::max_lanes> inputs{};
    std::array<std::uint32_t, simd::max_lanes> twists{};
    for (int i = 0; i < count; ++i) {
        inputs[i] = parts(residual(self, rows[i], i));
        twists[i] = std::uint32_t(fixed_phase(-d_pilot.twist(rows[i] * d_doppler_step)) >> 32U);
    }
    const simd::row_job job = { count,
                                inputs.data(),
                                twists.data(),
                                parts(d_matched_scrambled.data()),
                                wrap(columns.first, d_period),
                                columns.count,
                                peaks,
                                power };
    if (d_along)
        kernels().correlate_rows(d_along->plan(), job, self.along_work.data());
}

row_peak twisted_filter::scan_row(worker& self, int row, span columns, float* power)
{
    cf32 *along = self.row.data(), *spectrum = self.spectrum.data();
    rotate(along, residual(self, row, 0), 0, -d_pilot.twist(row * d_doppler_step), d_period);
    d_pilot.transform().forward(along, spectrum);
    volk_32fc_x2_multiply_32fc(spectrum, spectrum, d_matched.data(), d_period);
    d_pilot.transform().inverse(spectrum, along);
    if (!power)
        power = parts(spectrum);
    volk_32fc_magnitude_squared_32f(power, along, d_period);

    const int first = wrap(columns.first, d_period);
    const int unwrapped = std::min(columns.count, d_period - first);
    row_peak best = { 0, first };
    for (const span part : { span{ first, unwrapped }, span{ 0, columns.count - unwrapped } }) {
        if (part.count == 0)
            continue;
        std::uint32_t at = 0;
        volk_32f_index_max_32u(&at, power + part.first, part.count);
        if (power[part.first + at] > best.power)
            best = { power[part.first + at], part.first + int(at) };
    }
    return best;
}

void twisted_filter::scan(const std::vector<int>& rows, span columns, row_peak* peaks, float* power)
{
    const int count = int(rows.size()), group = d_along ? kernels().lanes : 1;
    for (const int row : rows) // before there are threads
        folded(row);
    parallel_for(workers_for(std::int64_t(count) * d_period, int(d_workers.size())),
                 round_up(count, group) / group,
                 [&](int self, int job) {
                     const int i = job * group, size = std::min(group, count - i);
                     float* out = power ? power + std::ptrdiff_t(i) * d_period : nullptr;
                     if (d_along && 4 * size > group) {
                         scan_lanes(d_workers[self], &rows[i], size, columns, peaks + i, out);
                         return;
                     }
                     for (int k = i; k < i + size; ++k, out = out ? out + d_period : nullptr)
                         peaks[k] = scan_row(d_workers[self], rows[k], columns, out);
                 });
}

} // namespace gr::tfpilot::dsp
