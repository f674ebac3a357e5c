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
    constexpr double steps = 4096;
    double lost = 0;
    if (d_stamp) {
        const double elapsed_s = double(std::int64_t(time->seconds - d_stamp->seconds)) +
                                 (time->fraction - d_stamp->fraction);
        lost = elapsed_s * samp_rate - double(position - d_stamp_position) + d_exact_fraction;
    }
    const bool known = lost - d_exact_fraction > -0.5 && lost < 1e15;
    const std::int64_t whole = known ? std::max(0LL, std::llround(lost)) : 0;
    d_stamp = time;
    d_stamp_position = position + whole;
    d_exact_fraction = known ? lost - double(whole) : d_exact_fraction;
    // Clocks report whole nanoseconds. Coarse steps let a recording hold the value exactly.
    if (std::abs(d_exact_fraction - d_fraction) > 2e-9 * samp_rate + 1 / steps)
        d_fraction = std::round(d_exact_fraction * steps) / steps;
    return known ? std::optional(whole) : std::nullopt;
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

bool block_assembler::radio_tagged(std::optional<radio_time> time)
{
    const double before = fraction();
    const auto lost = d_clock.lost_before(d_position + d_missing, time, d_time.rate());
    d_missing += lost.value_or(0);
    const bool timed = lost && (*lost > 0 || fraction() != before);
    d_flags |= timed ? flag::gap : lost ? 0 : flag::gap | flag::zero_lost;
    return timed;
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
