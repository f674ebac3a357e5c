// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/sample_clock.h"
#include <optional>

namespace gr::tfpilot::dsp {

//! A radio's clock reading, as in an rx_time tag.
struct radio_time {
    std::uint64_t seconds;
    double fraction;
};

//! Works out from a radio's tags how many samples it lost.
class radio_clock
{
public:
    /*!
     * The whole samples lost just before a tagged one, or nothing if that cannot be known.
     * \param position the tagged sample's index, counting the losses known so far
     */
    std::optional<std::int64_t>
    lost_before(std::int64_t position, std::optional<radio_time> time, double samp_rate);

    //! The part of a sample by which the samples since then lie after their indices. A USRP
    //! resumes on any tick of its master clock.
    double fraction() const { return d_fraction; }

private:
    std::optional<radio_time> d_stamp;
    double d_exact_fraction = 0, d_fraction = 0;
    std::int64_t d_stamp_position = 0;
};

/*!
 * Cuts a stream into blocks that begin on frame boundaries, counted from its first sample.
 *
 * Samples that a radio's clock shows to be lost become zeros, so the frame phase holds.
 */
class block_assembler
{
public:
    block_assembler(int period, int frames, double samp_rate);

    //! If anything differs, drops the block in hand and resumes at a frame boundary.
    //! Time goes on from where it is, at the new rate.
    void reshape(int period, int frames, double samp_rate);

    //! Says that the radio tagged the next sample, as it does at the start and after a gap.
    //! True if its clock shows a loss.
    bool radio_tagged(std::optional<radio_time> time);

    //! See radio_clock.
    double fraction() const { return d_clock.fraction(); }

    //! Passes over samples that were dropped, and the block in hand with them.
    void skip(std::int64_t count);

    //! Takes samples until the block is full, and returns how many it took.
    std::int64_t push(const cf32* samples, std::int64_t count);

    bool full() const { return d_filled == length(); }
    std::int64_t length() const { return std::int64_t(d_block.size()); }
    const cf32* block() const { return d_block.data(); }
    std::int64_t start() const { return d_position - d_filled; }
    double centre_s() const { return d_time.at(double(start()) + double(length()) / 2); }

    //! `gap` if samples of this block were lost, and `zero_lost` if their number is unknown.
    unsigned flags() const { return d_flags; }

    //! Begins the next block.
    void clear();

private:
    buffer<cf32> d_block;
    int d_period = 0;
    sample_clock d_time;
    std::int64_t d_position = 0, d_filled = 0, d_missing = 0;
    radio_clock d_clock;
    unsigned d_flags = 0;
};

} // namespace gr::tfpilot::dsp
