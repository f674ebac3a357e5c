// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_assembler.h"
#include "dsp/receiver/estimate.h"
#include <gnuradio/tfpilot/limits.h>
#include <algorithm>

namespace gr::tfpilot::dsp {

block_assembler::block_assembler(const estimator_config& config) : d_stream(config)
{
    configure(config);
}

void block_assembler::configure(const estimator_config& config)
{
    const auto period = int(config.reference.size());
    const int frames = config.frames;
    require_range("the frame's length", period, 1, limits::block_samples);
    require_range(
        "the integration interval's length", double(period) * frames, 1, limits::block_samples);
    d_stream.configure(config);
    if (period == d_period && std::int64_t(period) * frames == length() &&
        config.samp_rate == d_time.rate())
        return;
    d_time.set_rate(config.samp_rate, d_position);
    d_period = period;
    d_block.resize(std::size_t(period) * frames);
    d_filled = 0;
}

change block_assembler::take(const event& what)
{
    change made = d_stream.take(what);
    if (made.breaks && made.restart) {
        d_position += made.lost;
        d_filled = 0;
    } else if (made.breaks) {
        d_missing += made.lost;
        d_flags |= made.unknown ? flag::gap | flag::zero_lost : flag::gap;
    }
    return made;
}

block_place block_assembler::place() const
{
    return { d_time.at(double(start()) + double(length()) / 2),
             d_stream.fraction() / d_time.rate(),
             d_flags };
}

std::string block_assembler::shortfall() const
{
    if (d_filled_one)
        return {};
    const std::int64_t frames = d_filled / d_period;
    return fmt::format("the stream ended after {} whole frames of {} samples, and one estimate "
                       "takes {}; {}",
                       frames,
                       d_period,
                       length() / d_period,
                       frames > 0 ? fmt::format("send more, or set frames to {} or less", frames)
                                  : "send more");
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
    d_stream.advance(skip + take);
    return skip + take;
}

void block_assembler::clear()
{
    d_filled = 0;
    d_flags = 0;
    d_filled_one = true;
}

} // namespace gr::tfpilot::dsp
