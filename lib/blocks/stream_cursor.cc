// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream_cursor.h"
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <map>
#include <utility>

namespace gr::tfpilot {
namespace {

std::optional<dsp::radio_time> as_time(const pmt::pmt_t& value)
{
    if (!pmt::is_tuple(value) || pmt::length(value) != 2)
        return std::nullopt;
    const pmt::pmt_t seconds = pmt::tuple_ref(value, 0), fraction = pmt::tuple_ref(value, 1);
    if (!pmt::is_real(fraction) ||
        !(pmt::is_uint64(seconds) || (pmt::is_integer(seconds) && pmt::to_long(seconds) >= 0)))
        return std::nullopt;
    return dsp::radio_time{ pmt::to_uint64(seconds), pmt::to_double(fraction) };
}

pmt::pmt_t index_key()
{
    static const pmt::pmt_t key = pmt::intern("tfpilot_index");
    return key;
}

} // namespace

bool stream_cursor::start(const gr::block& block)
{
    d_resumed = d_detail.lock() == block.detail();
    d_detail = block.detail();
    if (!d_resumed)
        d_position = d_unread = 0;
    return !d_resumed;
}

void stream_cursor::stop(const gr::block& block)
{
    if (const auto detail = block.detail(); detail && detail->ninputs() > 0)
        d_unread += detail->input(0)->items_available();
}

void stream_cursor::announce(gr::block& block)
{
    if (!std::exchange(d_resumed, false))
        return;
    tag_t tag;
    tag.offset = block.nitems_written(0);
    tag.key = index_key();
    tag.value = pmt::from_long(d_position);
    block.detail()->add_item_tag(0, tag);
}

std::optional<std::int64_t> stream_cursor::dropped(gr::block& block)
{
    if (block.nitems_read(0) > 0)
        return std::nullopt;
    std::vector<tag_t> tags;
    block.detail()->get_tags_in_range(tags, 0, 0, 1, index_key(), block.unique_id());
    if (tags.empty() || !pmt::is_integer(tags.back().value) ||
        pmt::to_long(tags.back().value) < d_position)
        return std::nullopt;
    const std::int64_t index = pmt::to_long(tags.back().value);
    return index - std::exchange(d_position, index);
}

std::vector<stream_event> stream_cursor::events(gr::block& block, int count)
{
    static const pmt::pmt_t time_key = pmt::intern("rx_time"), rate_key = pmt::intern("rx_rate"),
                            slip_key = pmt::intern("tfpilot_slip"),
                            zero_key = pmt::intern("tfpilot_zero");
    const std::uint64_t first = block.nitems_read(0);
    std::vector<tag_t> tags;
    block.detail()->get_tags_in_range(tags, 0, first, first + count, block.unique_id());
    std::map<int, stream_event> found;
    if (const auto exact = dropped(block); exact || d_resumed) {
        found[0].dropped = exact.value_or(d_unread);
        found[0].dropped_is_exact = exact.has_value();
        d_position += exact ? 0 : d_unread;
        d_resumed = false;
        d_unread = 0;
    }
    for (const tag_t& tag : tags) {
        const auto offset = int(tag.offset - first);
        if (tag.key == time_key || tag.key == rate_key)
            found[offset].from_radio = true;
        if (tag.key == time_key)
            found[offset].time = as_time(tag.value);
        else if (tag.key == slip_key)
            found[offset].slip = true;
        else if (tag.key == zero_key && pmt::is_real(tag.value))
            found[offset].zero_cable_delay_s = pmt::to_double(tag.value);
    }
    std::vector<stream_event> events;
    events.reserve(found.size());
    for (auto& [offset, event] : found) {
        if (event.from_radio && !event.dropped_is_exact)
            event.dropped.reset(); // the radio knows better
        event.offset = offset;
        events.push_back(event);
    }
    return events;
}

} // namespace gr::tfpilot
