// SPDX-License-Identifier: GPL-3.0-or-later
#include "draws.h"
#include <gnuradio/tfpilot/estimator.h>
#include <gnuradio/tfpilot/pilot_source.h>
#include <gnuradio/tfpilot/rician_channel.h>
#include <gnuradio/top_block.h>
#include <gtest/gtest.h>
#include <array>

namespace gr::tfpilot {
namespace {

pmt::pmt_t any_value(draws& random)
{
    const std::array values = {
        pmt::PMT_NIL,
        pmt::PMT_T,
        pmt::mp("peak"),
        pmt::from_long(random.whole(-2, 40)),
        pmt::from_double(random.real(0, 1e-4)),
        pmt::from_double(NAN),
        pmt::from_double(-INFINITY),
        pmt::from_double(1e300),
        pmt::from_uint64(~0ULL),
        pmt::make_vector(2, pmt::make_vector(3, pmt::from_double(1e-5))),
    };
    return values.at(random.whole(0, int(values.size()) - 1));
}

TEST(blocks, a_running_flowgraph_survives_any_command)
{
    draws random(3);
    estimator_config search;
    search.reference = random.noise(68);
    search.frames = 8;
    const auto source = pilot_source::make(search.reference);
    const auto channel = rician_channel::make({});
    const auto sink = estimator::make(search);
    const auto top = gr::make_top_block("commands");
    top->connect(source, 0, channel, 0);
    top->connect(channel, 0, sink, 0);
    top->start(512);

    const std::array keys = { "delay_s",      "doppler_hz",     "k_factor_db", "kappa",
                              "beta",         "snr_db",         "seed",        "echoes",
                              "scatter_taps", "max_doppler_hz", "frames",      "detector",
                              "pfa",          "min_delay_s",    "max_delay_s", "doppler_center_hz",
                              "clock_drift",  "max_paths",      "carrier_hz" };
    int taken = 0, refused = 0;
    for (int i = 0; i < 1500; ++i) {
        const pmt::pmt_t command =
            pmt::cons(pmt::mp(keys.at(random.whole(0, int(keys.size()) - 1))), any_value(random));
        try {
            i % 2 == 0 ? channel->command(command) : sink->command(command);
            ++taken;
        } catch (const std::invalid_argument&) {
            ++refused;
        }
    }
    EXPECT_GT(sink->nitems_read(0), 0U);
    top->stop();
    top->wait();
    EXPECT_GT(taken, 100);
    EXPECT_GT(refused, 100);
}

} // namespace
} // namespace gr::tfpilot
