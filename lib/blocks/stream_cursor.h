// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/stream/events.h"
#include <gnuradio/block.h>
#include <optional>

namespace gr::tfpilot {

//! An event, and the offset of the sample after it in the input of one call to work().
using placed_event = std::pair<int, dsp::event>;

/*!
 * A block's place in its stream, which GNU Radio forgets at unlock().
 *
 * That calls start() again, zeroes the item counters and empties every buffer; only the block's
 * detail stays, which a new start replaces. Our sources tag the first sample afterwards with its
 * index, from which the blocks behind them learn how many were dropped.
 */
class stream_cursor
{
public:
    //! Call it from start(). True for a new run, whose stream begins anew.
    bool start(const gr::block& block);

    //! Call it from stop().
    void stop(const gr::block& block);

    //! The index of the next sample, counting those that were dropped.
    std::int64_t position() const { return d_position; }
    void advance(std::int64_t count) { d_position += count; }

    //! For a source, before it produces: tags the first sample after unlock().
    void announce(gr::block& block);

    //! For a block with an input: the events that the tags of its next samples stand for, in
    //! order. Only what was dropped moves the position.
    std::vector<placed_event>
    events(gr::block& block, const gr_complex* samples, int count, double samp_rate);

    //! The same for a block that heeds no other tags: how many samples were dropped, if known.
    std::optional<std::int64_t> dropped(gr::block& block);

    //! The samples that are left to read, once no more will come.
    static std::optional<int> left_at_end(const gr::block& block);

private:
    bool is_silent_until(const gr_complex* samples, int offset) const;

    std::weak_ptr<gr::block_detail> d_detail;
    std::int64_t d_position = 0, d_unread = 0;
    bool d_resumed = false, d_silent = true;
};

} // namespace gr::tfpilot
