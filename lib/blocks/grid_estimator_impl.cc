// SPDX-License-Identifier: GPL-3.0-or-later
#include "commands.h"
#include "dsp/grid/grid_estimator.h"
#include "plumbing.h"
#include "stream_cursor.h"
#include <gnuradio/tfpilot/grid_estimator.h>

namespace gr::tfpilot {
namespace {

class grid_estimator_impl final : public grid_estimator
{
public:
    explicit grid_estimator_impl(const grid_estimator_config& config)
        : gr::sync_block("grid_estimator", complex_streams(1), complex_streams(0)),
          d_estimator(config),
          d_frame(d_estimator.shape().frame_cells()),
          d_ports(*this, d_logger)
    {
        message_port_register_in(command_port());
        set_msg_handler(command_port(), forgiving(d_logger, [this](const auto& m) { command(m); }));
    }

    grid_estimator_config config() const override
    {
        const std::lock_guard lock(d_mutex);
        return d_estimator.config();
    }

    void modify(const change& changed) override
    {
        const std::lock_guard lock(d_mutex);
        adopt(changed(d_estimator.config()));
    }

    void command(const pmt::pmt_t& settings) override
    {
        const std::lock_guard lock(d_mutex);
        grid_estimator_config config = d_estimator.config();
        const bool wants_map = apply_command(settings, config, d_ports.map_requested);
        adopt(config);
        d_ports.map_requested = wants_map;
    }

    void request_map() override
    {
        const std::lock_guard lock(d_mutex);
        d_ports.map_requested = true;
    }

    bool start() override
    {
        if (d_cursor.start(*this))
            d_published = 0;
        return true;
    }

    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& /*out*/) override
    {
        const std::lock_guard lock(d_mutex);
        d_cursor.dropped(*this);
        const std::size_t filled = d_cursor.position() % d_frame.size();
        const std::size_t taken = std::min<std::size_t>(count, d_frame.size() - filled);
        std::copy_n(static_cast<const gr_complex*>(inputs[0]), taken, &d_frame[filled]);
        if (filled + taken == d_frame.size()) {
            const auto index = std::int64_t(d_cursor.position() / d_frame.size());
            dsp::estimate result = d_estimator.process(d_frame.data(), index);
            result.index = d_published++;
            d_ports.publish(result, d_estimator.config(), [this] { return d_estimator.map(); });
        }
        d_cursor.advance(std::int64_t(taken));
        return int(taken);
    }

private:
    void adopt(const grid_estimator_config& config)
    {
        dsp::grid_estimator next(config);
        const dsp::grid_shape &from = d_estimator.shape(), &to = next.shape();
        dsp::require(to.frame_rows() == from.frame_rows() &&
                         to.frame_columns() == from.frame_columns(),
                     "a {}×{} pilot cannot replace a {}×{} one: a grid's frames keep their size",
                     to.pilot_rows,
                     to.pilot_columns,
                     from.pilot_rows,
                     from.pilot_columns);
        d_estimator = std::move(next);
    }

    mutable fair_mutex d_mutex;
    dsp::grid_estimator d_estimator;
    std::vector<gr_complex> d_frame;
    result_ports d_ports;
    std::int64_t d_published = 0;
    stream_cursor d_cursor;
};

} // namespace

grid_estimator::sptr grid_estimator::make(const grid_estimator_config& config)
{
    return gnuradio::make_block_sptr<grid_estimator_impl>(config);
}

} // namespace gr::tfpilot
