// SPDX-License-Identifier: GPL-3.0-or-later
#include "commands.h"
#include "dsp/channel/channel.h"
#include "messages.h"
#include "plumbing.h"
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

    void configure(const channel_config& config) override
    {
        const std::lock_guard lock(d_mutex);
        d_channel.configure(config);
    }

    void command(const pmt::pmt_t& settings) override
    {
        const std::lock_guard lock(d_mutex);
        channel_config config = d_channel.config();
        apply_command(settings, config, d_channel.now());
        d_channel.configure(config);
    }

    bool start() override
    {
        keep_large_buffer(*this);
        return true;
    }

    // The channel holds its look-ahead, so it has output left when the input has ended.
    void forecast(int /*wanted*/, gr_vector_int& required) override
    {
        const std::lock_guard lock(d_mutex);
        if (std::int64_t(nitems_read(0)) < d_channel.pushed())
            d_channel.restart(); // the flowgraph was started anew
        const bool can_finish = detail()->input(0)->done() && !d_channel.finished();
        required[0] = d_channel.ready() > 0 || can_finish ? 0 : 1;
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
        const int taken = d_channel.ready() < wanted ? std::min(available[0], most) : 0;
        d_channel.push(static_cast<const gr_complex*>(inputs[0]), taken);
        consume_each(taken);
        const auto made = int(d_channel.pull(static_cast<gr_complex*>(outputs[0]), wanted));
        for (const auto& truth : d_channel.take_truths())
            message_port_pub(truth_port(), truth_message(truth));
        return made;
    }

private:
    mutable fair_mutex d_mutex;
    dsp::channel d_channel;
};

} // namespace

rician_channel::sptr rician_channel::make(const channel_config& config)
{
    return gnuradio::make_block_sptr<rician_channel_impl>(config);
}

} // namespace gr::tfpilot
