// SPDX-License-Identifier: GPL-3.0-or-later
#include "commands.h"
#include "dsp/link/period_check.h"
#include "dsp/receiver/receiver.h"
#include "messages.h"
#include "plumbing.h"
#include "stream_cursor.h"
#include <gnuradio/tfpilot/estimator.h>

namespace gr::tfpilot {
namespace {

class estimator_impl final : public estimator
{
public:
    explicit estimator_impl(const estimator_config& config)
        : gr::sync_block("estimator", complex_streams(1), complex_streams(0)),
          d_receiver(config),
          d_ports(*this, d_logger)
    {
        message_port_register_in(command_port());
        set_msg_handler(command_port(), forgiving(d_logger, [this](const auto& m) { command(m); }));
        ask_for_large_buffer();
    }

    estimator_config config() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_receiver.config();
    }

    void modify(const change& changed) override
    {
        const std::lock_guard lock(d_mutex);
        d_receiver.configure(changed(d_receiver.config()));
    }

    void command(const pmt::pmt_t& settings) override
    {
        const std::lock_guard lock(d_mutex);
        estimator_config config = d_receiver.config();
        const bool wants_map = apply_command(settings, config, d_ports.map_requested);
        d_receiver.configure(config);
        d_ports.map_requested = wants_map;
    }

    void request_map() override
    {
        const std::lock_guard lock(d_mutex);
        d_ports.map_requested = true;
    }

    std::string ambiguity() const override
    {
        const std::lock_guard lock(d_mutex);
        return ambiguity_text(d_receiver.ambiguity());
    }

    bool start() override
    {
        const std::lock_guard lock(d_mutex);
        if (d_cursor.start(*this))
            d_receiver.reset();
        set_output_multiple(1);
        return true;
    }

    bool stop() override
    {
        const std::lock_guard lock(d_mutex);
        if (stream_cursor::left_at_end(*this))
            warn(d_receiver.shortfall());
        d_cursor.stop(*this);
        ask_for_large_buffer();
        return true;
    }

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& /*out*/) override
    {
        const std::lock_guard lock(d_mutex);
        const auto* in = static_cast<const gr_complex*>(inputs[0]);
        int done = 0;
        for (const auto& [offset, event] :
             d_cursor.events(*this, in, count, d_receiver.config().samp_rate)) {
            feed(in + done, offset - done);
            done = offset;
            warn(d_receiver.take(event));
        }
        feed(in + done, count - done);
        d_cursor.advance(count);
        return count;
    }

private:
    // The scheduler sizes the upstream buffer by this multiple. It goes back to 1 once the
    // buffer exists, or the end of a file would be left unread.
    void ask_for_large_buffer() { set_output_multiple(buffer_items / 2); }

    void warn(const std::string& text)
    {
        if (!text.empty())
            d_logger->warn("{}", text);
    }

    void feed(const gr_complex* in, std::int64_t count)
    {
        for (std::int64_t done = 0; done < count;) {
            done += d_receiver.push(in + done, count - done);
            if (!d_receiver.full())
                continue;
            dsp::estimate result = d_receiver.pull();
            warn(d_period_check.apply(d_receiver, result));
            d_ports.publish(result, d_receiver.tuned_config(), [this] { return d_receiver.map(); });
        }
    }

    mutable fair_mutex d_mutex;
    dsp::receiver d_receiver;
    dsp::period_check d_period_check;
    result_ports d_ports;
    stream_cursor d_cursor;
};

} // namespace

estimator::sptr estimator::make(const estimator_config& config)
{
    return gnuradio::make_block_sptr<estimator_impl>(config);
}

} // namespace gr::tfpilot
