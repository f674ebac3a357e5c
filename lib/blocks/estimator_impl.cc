// SPDX-License-Identifier: GPL-3.0-or-later
#include "commands.h"
#include "dsp/receiver/assemble/block_assembler.h"
#include "dsp/receiver/estimator.h"
#include "messages.h"
#include "plumbing.h"
#include <gnuradio/tfpilot/estimator.h>
#include <map>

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

class estimator_impl final : public estimator
{
public:
    explicit estimator_impl(const estimator_config& config)
        : gr::sync_block("estimator", complex_streams(1), complex_streams(0)),
          d_estimator(config),
          d_assembler(new_assembler()),
          d_ports(*this)
    {
        message_port_register_in(command_port());
        set_msg_handler(command_port(), forgiving(d_logger, [this](const auto& m) { command(m); }));
        ask_for_large_buffer();
    }

    estimator_config config() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_estimator.config();
    }

    void configure(const estimator_config& config) override
    {
        const std::lock_guard lock(d_mutex);
        adopt(config);
    }

    void command(const pmt::pmt_t& settings) override
    {
        const std::lock_guard lock(d_mutex);
        estimator_config config = d_estimator.config();
        apply_command(settings, config, d_ports.map_requested);
        adopt(config);
    }

    void request_map() override
    {
        const std::lock_guard lock(d_mutex);
        d_ports.map_requested = true;
    }

    std::string ambiguity() const override
    {
        const std::lock_guard lock(d_mutex);
        return ambiguity_text(d_estimator.ambiguity());
    }

    bool start() override
    {
        set_output_multiple(1);
        return true;
    }

    bool stop() override
    {
        ask_for_large_buffer();
        return true;
    }

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& /*out*/) override
    {
        const std::lock_guard lock(d_mutex);
        const std::uint64_t first = nitems_read(0);
        if (first == 0 && d_started) { // the flowgraph was started anew
            d_assembler = new_assembler();
            d_index = d_lasting_flags = 0;
        }
        d_started = true;

        const auto* in = static_cast<const gr_complex*>(inputs[0]);
        std::int64_t done = 0;
        for (const auto& [offset, time] : radio_tags(count)) {
            feed(in + done, std::int64_t(offset - first) - done);
            done = std::int64_t(offset - first);
            d_assembler.radio_tagged(time);
        }
        feed(in + done, count - done);
        return count;
    }

private:
    // The scheduler sizes the upstream buffer by this multiple. It goes back to 1 once the
    // buffer exists, or the end of a file would be left unread.
    void ask_for_large_buffer() { set_output_multiple(buffer_items / 2); }

    dsp::block_assembler new_assembler() const
    {
        const estimator_config& config = d_estimator.config();
        return { int(config.reference.size()), config.frames, config.samp_rate };
    }

    void adopt(const estimator_config& config)
    {
        d_estimator.configure(config);
        d_assembler.reshape(int(config.reference.size()), config.frames, config.samp_rate);
    }

    std::map<std::uint64_t, std::optional<dsp::radio_time>> radio_tags(int count)
    {
        std::map<std::uint64_t, std::optional<dsp::radio_time>> found;
        get_tags_in_window(d_tags, 0, 0, count);
        for (const auto& tag : d_tags) {
            if (tag.key == d_time_key)
                found[tag.offset] = as_time(tag.value);
            else if (tag.key == d_rate_key)
                found.try_emplace(tag.offset);
        }
        return found;
    }

    void feed(const gr_complex* in, std::int64_t count)
    {
        for (std::int64_t done = 0; done < count;) {
            done += d_assembler.push(in + done, count - done);
            if (!d_assembler.full())
                continue;
            dsp::estimate result = d_estimator.process(d_assembler.block(), d_assembler.start());
            d_lasting_flags |= d_assembler.flags() & dsp::flag::zero_lost;
            result.flags |= d_assembler.flags() | d_lasting_flags;
            result.index = d_index++;
            d_ports.publish(result, d_estimator.config(), [this] { return d_estimator.map(); });
            d_assembler.clear();
        }
    }

    mutable fair_mutex d_mutex;
    dsp::estimator d_estimator;
    dsp::block_assembler d_assembler;
    result_ports d_ports;
    const pmt::pmt_t d_time_key = pmt::intern("rx_time"), d_rate_key = pmt::intern("rx_rate");
    std::vector<tag_t> d_tags;
    std::int64_t d_index = 0;
    unsigned d_lasting_flags = 0;
    bool d_started = false;
};

} // namespace

estimator::sptr estimator::make(const estimator_config& config)
{
    return gnuradio::make_block_sptr<estimator_impl>(config);
}

} // namespace gr::tfpilot
