// SPDX-License-Identifier: GPL-3.0-or-later
#include "commands.h"
#include "dsp/grid/grid_channel.h"
#include "messages.h"
#include "plumbing.h"
#include <gnuradio/tfpilot/grid_channel.h>

namespace gr::tfpilot {
namespace {

class grid_channel_impl final : public grid_channel
{
public:
    explicit grid_channel_impl(const grid_channel_config& config)
        : gr::block("grid_channel", complex_streams(1), complex_streams(1)),
          d_channel(config),
          d_frame(d_channel.shape().frame_cells())
    {
        d_pilot.reserve(d_channel.shape().pilot_cells());
        set_tag_propagation_policy(TPP_DONT);
        message_port_register_out(truth_port());
        message_port_register_in(command_port());
        set_msg_handler(command_port(), forgiving(d_logger, [this](const auto& m) { command(m); }));
    }

    grid_channel_config config() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_channel.config();
    }

    void configure(const grid_channel_config& config) override
    {
        const std::lock_guard lock(d_mutex);
        d_channel.configure(config);
    }

    void command(const pmt::pmt_t& settings) override
    {
        const std::lock_guard lock(d_mutex);
        grid_channel_config config = d_channel.config();
        apply_command(settings, config, d_channel.truth_at(d_index));
        d_channel.configure(config);
    }

    void forecast(int /*wanted*/, gr_vector_int& required) override
    {
        required[0] = nitems_written(0) % d_frame.size() == 0 ? 1 : 0;
    }

    int general_work(int wanted,
                     gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const std::lock_guard lock(d_mutex);
        const std::size_t sent = nitems_written(0) % d_frame.size();
        if (sent == 0) {
            const auto* in = static_cast<const gr_complex*>(inputs[0]);
            const std::size_t cells = d_channel.shape().pilot_cells();
            d_pilot.resize(nitems_read(0) % cells);
            const auto taken = int(std::min<std::size_t>(available[0], cells - d_pilot.size()));
            d_pilot.insert(d_pilot.end(), in, in + taken);
            consume_each(taken);
            if (d_pilot.size() < cells)
                return 0;
            d_index = std::int64_t(nitems_written(0) / d_frame.size());
            d_channel.process(d_index, d_pilot.data(), d_frame.data());
            add_item_tag(0, nitems_written(0), frame_start_key(), pmt::from_long(d_index));
            message_port_pub(truth_port(), truth_message(d_channel.truth_at(d_index)));
        }
        const auto count = int(std::min<std::size_t>(wanted, d_frame.size() - sent));
        std::copy_n(&d_frame[sent], count, static_cast<gr_complex*>(outputs[0]));
        return count;
    }

private:
    mutable fair_mutex d_mutex;
    dsp::grid_channel d_channel;
    std::vector<gr_complex> d_pilot, d_frame;
    std::int64_t d_index = 0;
};

} // namespace

grid_channel::sptr grid_channel::make(const grid_channel_config& config)
{
    return gnuradio::make_block_sptr<grid_channel_impl>(config);
}

} // namespace gr::tfpilot
