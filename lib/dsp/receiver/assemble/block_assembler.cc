// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_assembler.h"
#include "dsp/receiver/estimate.h"
#include <gnuradio/tfpilot/limits.h>
#include <algorithm>

namespace gr::tfpilot::dsp {

std::optional<std::int64_t>
radio_clock::lost_before(std::int64_t position, std::optional<radio_time> time, double samp_rate)
{
    if (!time)
        return position == 0 ? std::optional<std::int64_t>(0) : std::nullopt;
    double lost = 0;
    if (d_stamp) {
        const double elapsed_s = double(std::int64_t(time->seconds - d_stamp->seconds)) +
                                 (time->fraction - d_stamp->fraction);
        lost = elapsed_s * samp_rate - double(position - d_stamp_position);
    }
    // Clocks report whole nanoseconds. Any further off a whole sample, the phase is gone.
    const bool known =
        lost > -0.5 && lost < 1e15 && std::abs(lost - std::round(lost)) < 0.05 + 2e-9 * samp_rate;
    d_stamp = time;
    d_stamp_position = position + (known ? std::llround(lost) : 0);
    return known ? std::optional(d_stamp_position - position) : std::nullopt;
}

block_assembler::block_assembler(int period, int frames, double samp_rate)
{
    reshape(period, frames, samp_rate);
}

void block_assembler::reshape(int period, int frames, double samp_rate)
{
    require_range("the frame's length", period, 1, limits::block_samples);
    require_range("the block's length", double(period) * frames, 1, limits::block_samples);
    if (period == d_period && std::int64_t(period) * frames == length() &&
        samp_rate == d_time.rate())
        return;
    d_time.set_rate(samp_rate, d_position);
    d_period = period;
    d_block.resize(std::size_t(period) * frames);
    d_filled = 0;
}

void block_assembler::radio_tagged(std::optional<radio_time> time)
{
    if (const auto lost = d_clock.lost_before(d_position + d_missing, time, d_time.rate()))
        d_missing += *lost;
    else
        d_flags |= flag::gap | flag::zero_lost;
}

void block_assembler::skip(std::int64_t count)
{
    d_position += count;
    d_filled = 0;
}

std::int64_t block_assembler::push(const cf32* samples, std::int64_t count)
{
    if (d_missing > 0) {
        d_flags |= flag::gap;
        if (d_filled == 0) { // nothing would come of the blocks that a long gap covers
            const std::int64_t skipped = d_missing / length() * length();
            d_position += skipped;
            d_missing -= skipped;
        }
        while (d_missing > 0 && d_filled == 0 && d_position % d_period != 0) {
            ++d_position;
            --d_missing;
        }
        const std::int64_t zeros = std::min(d_missing, length() - d_filled);
        std::fill_n(d_block.begin() + d_filled, zeros, cf32());
        d_filled += zeros;
        d_position += zeros;
        d_missing -= zeros;
    }
    const std::int64_t skip =
        d_filled > 0 ? 0 : std::min<std::int64_t>(count, wrap(-d_position, d_period));
    const std::int64_t take = std::min(count - skip, length() - d_filled);
    std::copy_n(samples + skip, take, d_block.begin() + d_filled);
    d_filled += take;
    d_position += skip + take;
    return skip + take;
}

void block_assembler::clear()
{
    d_filled = 0;
    d_flags = 0;
}

} // namespace gr::tfpilot::dsp
