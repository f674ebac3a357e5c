// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/estimate.h"
#include <gnuradio/block.h>
#include <gnuradio/tfpilot/estimator_config.h>
#include <functional>
#include <mutex>

// What the blocks share in dealing with the scheduler.
namespace gr::tfpilot {

//! Items in a stream buffer. At the default of 8192, waking threads costs more than the work.
constexpr int buffer_items = 1 << 17;

//! A busy work() would retake a plain mutex before a waiting setter had woken.
class fair_mutex
{
public:
    void lock()
    {
        const std::lock_guard queue(d_turnstile);
        d_mutex.lock();
    }
    void unlock() { d_mutex.unlock(); }

private:
    std::mutex d_turnstile, d_mutex;
};

//! Call it from start(). GNU Radio notes a buffer's size as its maximum, and with a maximum
//! it ignores the minimum, so a second run would get a small buffer and a warning.
void keep_large_buffer(gr::block& block);

gr::io_signature::sptr complex_streams(int count);

pmt::pmt_t command_port();
pmt::pmt_t truth_port();
pmt::pmt_t map_port();
pmt::pmt_t frame_start_key();

//! Whether anyone takes this block's maps, and keeps up. Message queues are unbounded, so
//! maps would pile up behind a slow receiver.
bool has_room_for_map(gr::basic_block& sender);

//! A handler that logs a bad command and carries on.
std::function<void(const pmt::pmt_t&)> forgiving(gr::logger_ptr logger,
                                                 std::function<void(const pmt::pmt_t&)> handler);

//! An estimator's two output ports.
class result_ports
{
public:
    result_ports(gr::block& owner, gr::logger_ptr logger);

    //! Publishes the map first, if one is due, and then the estimate.
    void publish(const dsp::estimate& result,
                 const detection_config& config,
                 const std::function<dsp::power_map()>& map);

    bool map_requested = false;

private:
    gr::block& d_owner;
    gr::logger_ptr d_logger;
    pmt::pmt_t d_estimate_port;
    bool d_told_of_outside = false;
};

} // namespace gr::tfpilot
