// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/sample_clock.h"
#include "dsp/stream/timeline.h"

namespace gr::tfpilot::dsp {

//! What the stream said of one block.
struct block_place {
    double centre_s = 0;
    double late_s = 0;  //!< by which its samples lie after their indices
    unsigned flags = 0; //!< `gap` if it is broken, and `zero_lost` if by an unknown loss
};

/*!
 * Cuts a stream into blocks that begin on frame boundaries, counted from its first sample.
 *
 * Samples that are known to be lost become zeros, so the frame phase holds.
 */
class block_assembler
{
public:
    explicit block_assembler(const estimator_config& config);

    //! If the block's shape or the rate differs, drops the block in hand and resumes at a frame
    //! boundary. Time goes on from where it is, at the new rate.
    void configure(const estimator_config& config);

    //! A restart drops the block in hand, and any other break flags it.
    change take(const event& what);
    const timeline& stream() const { return d_stream; }

    //! Takes samples until the block is full, and returns how many it took.
    std::int64_t push(const cf32* samples, std::int64_t count);

    bool full() const { return d_filled == length(); }
    std::int64_t length() const { return std::int64_t(d_block.size()); }
    const cf32* block() const { return d_block.data(); }
    std::int64_t start() const { return d_position - d_filled; }
    block_place place() const;

    //! For the user, if the stream ends here without having filled a block; else empty.
    std::string shortfall() const;

    //! Begins the next block.
    void clear();

private:
    buffer<cf32> d_block;
    int d_period = 0;
    sample_clock d_time;
    std::int64_t d_position = 0, d_filled = 0, d_missing = 0;
    timeline d_stream;
    unsigned d_flags = 0;
    bool d_filled_one = false;
};

} // namespace gr::tfpilot::dsp
