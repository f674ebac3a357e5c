// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream_cursor.h"
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <algorithm>
#include <map>
#include <utility>

namespace gr::tfpilot {
namespace {

std::optional<double> as_number(const pmt::pmt_t& value)
{
    if (value && pmt::is_uint64(value))
        return double(pmt::to_uint64(value));
    if (value && (pmt::is_real(value) || pmt::is_integer(value)))
        return pmt::to_double(value);
    return std::nullopt;
}

std::optional<double> as_positive(const pmt::pmt_t& value)
{
    const auto number = as_number(value);
    return number > 0 && std::isfinite(*number) ? number : std::nullopt;
}

//! NaN unless the value is a tuple with a number there.
double part(const pmt::pmt_t& value, std::size_t i)
{
    const bool has = value && pmt::is_tuple(value) && i < pmt::length(value);
    return has ? as_number(pmt::tuple_ref(value, i)).value_or(NAN) : NAN;
}

//! The tag holds the samples, their uncertainty, whether it is a restart, and their rate or 0.
dsp::gap as_gap(const pmt::pmt_t& value, double samp_rate)
{
    const double scale = part(value, 3) > 0 ? samp_rate / part(value, 3) : 1;
    return { part(value, 0) * scale, part(value, 1) * scale, part(value, 2) == 1 };
}

//! The tag holds the duration, the step in delay or NaN, and the step in its rate.
std::optional<dsp::adjustment> as_adjustment(const pmt::pmt_t& value)
{
    const double duration_s = part(value, 0), step_s = part(value, 1), rate_step = part(value, 2);
    if (!(duration_s >= 0 && std::isfinite(duration_s + rate_step)))
        return std::nullopt;
    return { { duration_s, std::isfinite(step_s) ? step_s : std::optional<double>(), rate_step } };
}

//! The tags on one sample that we know.
struct sample_tags {
    std::vector<dsp::gap> gaps;
    std::vector<dsp::adjustment> adjustments;
    pmt::pmt_t time, rate, frequency, slip, zero;

    std::optional<dsp::timestamp> timestamp() const
    {
        const double seconds = part(time, 0), fraction = part(time, 1);
        if (seconds >= 0 && seconds < 1e15 && std::abs(fraction) < 1e15)
            return dsp::timestamp{ std::int64_t(seconds), fraction };
        return std::nullopt;
    }
};

std::map<int, sample_tags> tags_by_sample(gr::block& block, int count, double samp_rate)
{
    static const pmt::pmt_t gap_key = pmt::intern("tfpilot_gap");
    static const pmt::pmt_t adjustment_key = pmt::intern("tfpilot_adjustment");
    static const std::map<const pmt::pmt_base*, pmt::pmt_t sample_tags::*> fields = {
        { pmt::intern("rx_time").get(), &sample_tags::time },
        { pmt::intern("rx_rate").get(), &sample_tags::rate },
        { pmt::intern("rx_freq").get(), &sample_tags::frequency },
        { pmt::intern("tfpilot_slip").get(), &sample_tags::slip },
        { pmt::intern("tfpilot_zero").get(), &sample_tags::zero }
    };
    const std::uint64_t first = block.nitems_read(0);
    std::vector<tag_t> tags;
    block.detail()->get_tags_in_range(tags, 0, first, first + count, block.unique_id());
    std::map<int, sample_tags> found;
    for (const tag_t& tag : tags) {
        const auto offset = int(tag.offset - first);
        if (const auto field = fields.find(tag.key.get()); field != fields.end())
            found[offset].*field->second = tag.value;
        else if (tag.key == gap_key)
            found[offset].gaps.push_back(as_gap(tag.value, samp_rate));
        else if (const auto made =
                     tag.key == adjustment_key ? as_adjustment(tag.value) : std::nullopt)
            found[offset].adjustments.push_back(*made);
    }
    return found;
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
    d_silent = !d_resumed;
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

std::optional<int> stream_cursor::left_at_end(const gr::block& block)
{
    const auto detail = block.detail();
    if (!detail || !detail->input(0) || !detail->input(0)->done())
        return std::nullopt;
    return detail->input(0)->items_available();
}

//! Whether there has been nothing but zeros and no tag of a radio, as behind a Delay block.
bool stream_cursor::is_silent_until(const gr_complex* samples, int offset) const
{
    return d_silent &&
           std::all_of(samples, samples + offset, [](gr_complex x) { return x == gr_complex(); });
}

std::vector<placed_event>
stream_cursor::events(gr::block& block, const gr_complex* samples, int count, double samp_rate)
{
    auto found = tags_by_sample(block, count, samp_rate);
    std::vector<placed_event> events;
    if (const auto exact = dropped(block)) {
        events.emplace_back(0, dsp::gap{ double(*exact), 0, true });
    } else if (d_resumed) {
        d_position += d_unread;
        if (!found[0].time && !found[0].rate) // a radio knows better
            events.emplace_back(0, dsp::gap{ double(d_unread), INFINITY, true });
    }
    d_resumed = false;
    d_unread = 0;

    for (auto& [offset, tags] : found) {
        const auto add = [&events, at = offset](const dsp::event& event) {
            events.emplace_back(at, event);
        };
        // A radio tags its first sample, and the first after each loss.
        if (tags.time || tags.rate) {
            if (tags.gaps.empty() && is_silent_until(samples, offset))
                tags.gaps.push_back({ 0, 0 });
            else if (tags.gaps.empty() && !tags.timestamp())
                tags.gaps.emplace_back();
            d_silent = false;
        }
        std::for_each(tags.gaps.begin(), tags.gaps.end(), add);
        if (const auto rate = as_positive(tags.rate))
            add(dsp::sample_rate{ *rate });
        if (const auto time = tags.timestamp())
            add(*time);
        if (const auto frequency_hz = as_positive(tags.frequency))
            add(dsp::tuning{ *frequency_hz });
        if (tags.slip)
            add(dsp::slip{});
        std::for_each(tags.adjustments.begin(), tags.adjustments.end(), add);
        if (const auto delay_s = as_number(tags.zero); delay_s && std::abs(*delay_s) <= 1)
            add(dsp::zero_request{ *delay_s });
    }
    d_silent = is_silent_until(samples, count);
    return events;
}

} // namespace gr::tfpilot
