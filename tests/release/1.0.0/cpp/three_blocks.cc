// SPDX-License-Identifier: GPL-3.0-or-later
// The source, the channel and the estimator from C++. Fails unless it finds the path.
#include <gnuradio/io_signature.h>
#include <gnuradio/tfpilot/estimator.h>
#include <gnuradio/tfpilot/pilot_source.h>
#include <gnuradio/tfpilot/rician_channel.h>
#include <gnuradio/top_block.h>
#include <cmath>
#include <iostream>

namespace {

class printer : public gr::block
{
public:
    printer()
        : gr::block("printer", gr::io_signature::make(0, 0, 0), gr::io_signature::make(0, 0, 0))
    {
        message_port_register_in(pmt::mp("in"));
        set_msg_handler(pmt::mp("in"), [this](const pmt::pmt_t& estimate) {
            const pmt::pmt_t delay = pmt::dict_ref(estimate, pmt::mp("delay_s"), pmt::PMT_NIL);
            delay_s = pmt::is_null(delay) ? NAN : pmt::to_double(delay);
            std::cout << "delay " << delay_s * 1e6 << " us\n";
        });
    }

    double delay_s = NAN;
};

} // namespace

int main()
{
    namespace tf = gr::tfpilot;
    tf::estimator_config search;
    constexpr int length = 391;
    for (int n = 0; n < length; ++n) // a Zadoff-Chu sequence
        search.reference.emplace_back(std::polar(1.0, -M_PI * n * (n + 1) / length));

    tf::channel_config link;
    link.delay_s = 25e-6;
    link.doppler_hz = 700;

    const auto source = tf::pilot_source::make(search.reference, 3 * search.frames);
    const auto channel = tf::rician_channel::make(link);
    const auto estimator = tf::estimator::make(search);
    const auto results = gnuradio::make_block_sptr<printer>();
    const auto top = gr::make_top_block("three_blocks");
    top->connect(source, 0, channel, 0);
    top->connect(channel, 0, estimator, 0);
    top->msg_connect(estimator, "estimate", results, "in");
    top->run();
    return std::abs(results->delay_s - link.delay_s) < 10e-9 ? 0 : 1;
}
