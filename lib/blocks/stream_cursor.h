// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/assemble/block_assembler.h"
#include <gnuradio/block.h>

namespace gr::tfpilot {

//! What the tags on one sample say.
struct stream_event {
    int offset = 0;                      //!< in the input of this call to work()
    bool from_radio = false;             //!< rx_time or rx_rate, as at the start and after a gap
    std::optional<dsp::radio_time> time; //!< rx_time
    bool slip = false;                   //!< tfpilot_slip
    std::optional<double> zero_cable_delay_s; //!< tfpilot_zero
    std::optional<std::int64_t> dropped;      //!< by unlock(), just before this sample
    bool dropped_is_exact = false;            //!< rather than only what this block left unread
};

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

    //! For a block with an input: the events in its next `count` samples, in order. Only what was
    //! dropped moves the position.
    std::vector<stream_event> events(gr::block& block, int count);

    //! The same for a block that heeds no other tags: how many samples were dropped, if known.
    std::optional<std::int64_t> dropped(gr::block& block);

private:
    std::weak_ptr<gr::block_detail> d_detail;
    std::int64_t d_position = 0, d_unread = 0;
    bool d_resumed = false;
};

} // namespace gr::tfpilot
