// SPDX-License-Identifier: GPL-3.0-or-later
#include "frame_fold.h"
#include "dsp/numeric/parallel.h"
#include "dsp/numeric/vector_ops.h"
#include <algorithm>

namespace gr::tfpilot::dsp {
namespace {

constexpr int group = 8;              // bins that are kept together
constexpr int remembered_blocks = 16; // also how long all are kept after one was missed

} // namespace

frame_fold::frame_fold(int period, int frames, int bins, int threads)
    : d_fft(bins),
      d_period(period),
      d_frames(frames),
      d_in(bins),
      d_out(bins),
      d_unread(round_up(bins, group) / group),
      d_energies(bins),
      d_work(workers_for(std::int64_t(bins) * period, threads), d_fft.make_work())
{
}

void frame_fold::load(const cf32* block)
{
    d_block = block;
    if (d_frames == 1) {
        d_energies[0] = inner(block, block, d_period).real();
        return;
    }
    for (int r = 0; r < d_frames; ++r)
        d_in[r] = parts(block + std::ptrdiff_t(r) * d_period);
    transform();
    for (int& blocks : d_unread)
        blocks = std::min(blocks + 1, remembered_blocks);
}

void frame_fold::transform()
{
    const int groups = int(d_unread.size()), workers = int(d_work.size());
    d_folded.resize(std::size_t(bins()) * d_period);
    for (int g = 0; g < groups; ++g) {
        const int unread =
            std::min({ d_unread[wrap(g - 1, groups)], d_unread[g], d_unread[wrap(g + 1, groups)] });
        for (int i = g * group; i < std::min((g + 1) * group, bins()); ++i)
            d_out[i] =
                unread < remembered_blocks ? parts(&d_folded[std::size_t(i) * d_period]) : nullptr;
    }

    // Narrow strips share out evenly, and even the wide ones keep single-precision sums accurate.
    const int strip = workers > 1 ? 4 * simd::max_lanes : 1024;
    const int strips = round_up(d_period, strip) / strip;
    d_strip_energies.resize(std::size_t(strips) * bins());
    parallel_for(workers, strips, [&](int self, int i) {
        kernels().fft_columns(d_fft.plan(),
                              d_in.data(),
                              d_out.data(),
                              i * strip,
                              std::min((i + 1) * strip, d_period),
                              d_work[self].data(),
                              &d_strip_energies[std::size_t(i) * bins()]);
    });
    std::fill(d_energies.begin(), d_energies.end(), 0);
    for (std::size_t at = 0; at < d_strip_energies.size(); at += bins())
        for (int i = 0; i < bins(); ++i)
            d_energies[i] += d_strip_energies[at + i];
}

const cf32* frame_fold::bin(int index)
{
    if (d_frames == 1)
        return d_block;
    if (!d_out[index]) {
        std::fill(d_unread.begin(), d_unread.end(), 0);
        transform();
    }
    if (int& unread = d_unread[index / group]; unread != 0)
        unread = 0;
    return &d_folded[std::size_t(index) * d_period];
}

} // namespace gr::tfpilot::dsp
