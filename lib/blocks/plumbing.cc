// SPDX-License-Identifier: GPL-3.0-or-later
#include "plumbing.h"
#include "messages.h"
#include <gnuradio/block_registry.h>
#include <gnuradio/io_signature.h>
#include <utility>

namespace gr::tfpilot {

void keep_large_buffer(gr::block& block)
{
    if (block.max_output_buffer(0) >= buffer_items)
        block.set_max_output_buffer(0, -1);
}

gr::io_signature::sptr complex_streams(int count)
{
    return gr::io_signature::make(count, count, count > 0 ? sizeof(gr_complex) : 0);
}

pmt::pmt_t command_port() { return pmt::intern("command"); }
pmt::pmt_t map_port() { return pmt::intern("map"); }
pmt::pmt_t truth_port() { return pmt::intern("truth"); }

pmt::pmt_t frame_start_key()
{
    static const pmt::pmt_t key = pmt::intern("frame_start");
    return key;
}

std::function<void(const pmt::pmt_t&)> forgiving(gr::logger_ptr logger,
                                                 std::function<void(const pmt::pmt_t&)> handler)
{
    return [logger = std::move(logger), handler = std::move(handler)](const pmt::pmt_t& message) {
        try {
            handler(message);
        } catch (const std::exception& error) {
            logger->warn("command ignored: {}", error.what());
        }
    };
}

result_ports::result_ports(gr::block& owner, gr::logger_ptr logger)
    : d_owner(owner), d_logger(std::move(logger)), d_estimate_port(pmt::intern("estimate"))
{
    owner.message_port_register_out(d_estimate_port);
    owner.message_port_register_out(map_port());
}

bool has_room_for_map(gr::basic_block& sender)
{
    constexpr std::size_t most_waiting = 4;
    const pmt::pmt_t receivers = sender.message_subscribers(map_port());
    for (pmt::pmt_t rest = receivers; pmt::is_pair(rest); rest = pmt::cdr(rest))
        if (global_block_registry.block_lookup(pmt::caar(rest))->nmsgs(pmt::cdar(rest)) >=
            most_waiting)
            return false;
    return pmt::is_pair(receivers);
}

void result_ports::publish(const dsp::estimate& result,
                           const detection_config& config,
                           const std::function<dsp::power_map()>& map)
{
    if (result.outside_doppler_hz && !std::exchange(d_told_of_outside, true))
        d_logger->warn("{}", outside_text(*result.outside_doppler_hz));
    if ((map_requested || config.publish_map) && has_room_for_map(d_owner)) {
        map_requested = false;
        d_owner.message_port_pub(map_port(), map_message(map(), result));
    }
    d_owner.message_port_pub(d_estimate_port, estimate_message(result, config));
}

} // namespace gr::tfpilot
