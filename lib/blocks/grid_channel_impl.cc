// SPDX-License-Identifier: GPL-3.0-or-later
#include "commands.h"
#include "dsp/grid/grid_channel.h"
#include "messages.h"
#include "plumbing.h"
#include "stream_cursor.h"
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

    void modify(const change& changed) override
    {
        const std::lock_guard lock(d_mutex);
        apply(changed(d_channel.config()));
    }

    void command(const pmt::pmt_t& settings) override
    {
        const std::lock_guard lock(d_mutex);
        grid_channel_config config = d_channel.config();
        apply_command(settings, config, d_channel.truth_at(d_index));
        apply(config);
    }

    bool start() override
    {
        d_input.start(*this);
        d_output.start(*this);
        d_output.advance(dsp::wrap(-d_output.position(), int(d_frame.size()))); // after unlock()
        d_pilot.clear();
        return true;
    }

    void forecast(int /*wanted*/, gr_vector_int& required) override
    {
        required[0] = d_output.position() % d_frame.size() == 0 ? 1 : 0;
    }

    int general_work(int wanted,
                     gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const std::lock_guard lock(d_mutex);
        const std::size_t sent = d_output.position() % d_frame.size();
        if (sent == 0) {
            const auto* in = static_cast<const gr_complex*>(inputs[0]);
            const std::size_t cells = d_channel.shape().pilot_cells();
            d_input.dropped(*this);
            const int stray = d_pilot.empty() ? dsp::wrap(-d_input.position(), int(cells)) : 0;
            const auto taken =
                int(std::min<std::size_t>(available[0], stray + cells - d_pilot.size()));
            d_pilot.insert(d_pilot.end(), in + std::min(stray, taken), in + taken);
            d_input.advance(taken);
            consume_each(taken);
            if (d_pilot.size() < cells)
                return 0;
            d_index = std::int64_t(d_output.position() / d_frame.size());
            d_channel.process(d_index, d_pilot.data(), d_frame.data());
            d_frames_drawn = d_index + 1;
            d_pilot.clear();
            d_output.announce(*this);
            add_item_tag(0, nitems_written(0), frame_start_key(), pmt::from_long(d_index));
            dsp::truth truth = d_channel.truth_at(d_index);
            truth.changed_s = d_changed_s;
            message_port_pub(truth_port(), truth_message(truth));
        }
        const auto count = int(std::min<std::size_t>(wanted, d_frame.size() - sent));
        std::copy_n(&d_frame[sent], count, static_cast<gr_complex*>(outputs[0]));
        d_output.advance(count);
        return count;
    }

private:
    //! The settings hold from the next frame that is drawn.
    void apply(const grid_channel_config& config)
    {
        d_channel.configure(config);
        d_changed_s = double(d_frames_drawn) * config.grid.frame_interval_s;
    }

    mutable fair_mutex d_mutex;
    dsp::grid_channel d_channel;
    std::vector<gr_complex> d_pilot, d_frame;
    std::int64_t d_index = 0, d_frames_drawn = 0;
    double d_changed_s = 0;
    stream_cursor d_input, d_output;
};

} // namespace

grid_channel::sptr grid_channel::make(const grid_channel_config& config)
{
    return gnuradio::make_block_sptr<grid_channel_impl>(config);
}

} // namespace gr::tfpilot
