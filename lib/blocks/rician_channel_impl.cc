// SPDX-License-Identifier: GPL-3.0-or-later
#include "commands.h"
#include "dsp/channel/channel.h"
#include "messages.h"
#include "plumbing.h"
#include "stream_cursor.h"
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/tfpilot/rician_channel.h>

namespace gr::tfpilot {
namespace {

class rician_channel_impl final : public rician_channel
{
public:
    explicit rician_channel_impl(const channel_config& config)
        : gr::block("rician_channel", complex_streams(1), complex_streams(1)), d_channel(config)
    {
        set_min_output_buffer(0, buffer_items);
        message_port_register_out(truth_port());
        message_port_register_in(command_port());
        set_msg_handler(command_port(), forgiving(d_logger, [this](const auto& m) { command(m); }));
    }

    channel_config config() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_channel.config();
    }

    void modify(const change& changed) override
    {
        const std::lock_guard lock(d_mutex);
        d_channel.configure(changed(d_channel.config()));
        log_warnings();
    }

    void command(const pmt::pmt_t& settings) override
    {
        const std::lock_guard lock(d_mutex);
        channel_config config = d_channel.config();
        dsp::bypass bypassed = d_channel.bypassed();
        apply_command(settings, config, d_channel.now(), bypassed);
        d_channel.configure(config);
        d_channel.set_bypass(bypassed);
        log_warnings();
    }

    int latency() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_channel.latency();
    }

    std::vector<echo> paths_at(double time_s) override
    {
        const std::lock_guard lock(d_mutex);
        return d_channel.paths_at(time_s);
    }

    bool start() override
    {
        const std::lock_guard lock(d_mutex);
        if (d_cursor.start(*this))
            d_channel.restart();
        keep_large_buffer(*this);
        return true;
    }

    // The channel holds its look-ahead, so it has output left when the input has ended.
    void forecast(int /*wanted*/, gr_vector_int& required) override
    {
        const std::lock_guard lock(d_mutex);
        const bool can_finish = detail()->input(0)->done() && !d_channel.finished();
        // After unlock() the first input tells whether what is ready still belongs to the stream.
        required[0] = (d_channel.ready() > 0 && nitems_read(0) > 0) || can_finish ? 0 : 1;
    }

    int general_work(int wanted,
                     gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        constexpr int most = 1 << 15; // samples a call: they stay in the cache
        wanted = std::min(wanted, most);
        const std::lock_guard lock(d_mutex);
        const auto reader = detail()->input(0);
        if (reader->done() && reader->items_available() == 0)
            d_channel.finish();
        if (const auto dropped = available[0] > 0 ? d_cursor.dropped(*this) : std::nullopt)
            d_channel.skip(*dropped);
        const int taken =
            d_channel.ready() < wanted || nitems_read(0) == 0 ? std::min(available[0], most) : 0;
        d_channel.push(static_cast<const gr_complex*>(inputs[0]), taken);
        d_cursor.advance(taken);
        consume_each(taken);
        const auto made = int(d_channel.pull(static_cast<gr_complex*>(outputs[0]), wanted));
        for (const auto& truth : d_channel.take_truths())
            message_port_pub(truth_port(), truth_message(truth));
        log_warnings();
        return made;
    }

private:
    void log_warnings()
    {
        for (const std::string& text : d_channel.take_warnings())
            d_logger->warn("{}", text);
    }

    mutable fair_mutex d_mutex;
    dsp::channel d_channel;
    stream_cursor d_cursor;
};

} // namespace

rician_channel::sptr rician_channel::make(const channel_config& config)
{
    return gnuradio::make_block_sptr<rician_channel_impl>(config);
}

} // namespace gr::tfpilot
