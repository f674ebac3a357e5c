// SPDX-License-Identifier: GPL-3.0-or-later
// Odd shapes, windows and cuts on every vector path, for the sanitizers to watch.
#include "draws.h"
#include "dsp/channel/channel.h"
#include "dsp/channel/partitioned_filter.h"
#include "dsp/grid/grid_channel.h"
#include "dsp/grid/grid_estimator.h"
#include "dsp/numeric/cholesky.h"
#include "dsp/receiver/assemble/block_assembler.h"
#include "dsp/receiver/bursts.h"
#include "dsp/receiver/receiver.h"
#include "virtual_radio/signal_path.h"
#include <gtest/gtest.h>
#include <array>

namespace gr::tfpilot::dsp {
namespace {

class on_each_path : public testing::TestWithParam<std::string>
{
protected:
    void SetUp() override { use_simd_path(GetParam()); }
    draws random{ 1 };
};

double
plain_power(const std::vector<cf32>& y, const std::vector<cf32>& frame, int delay, double doppler)
{
    cf64 sum = 0;
    double energy = 0;
    for (int n = 0; n < int(y.size()); ++n) {
        const cf64 replica = frame[wrap(n - delay, int(frame.size()))];
        sum += cf64(y[n]) * std::conj(replica) * turns(-doppler * n);
        energy += std::norm(replica);
    }
    return std::norm(sum) / energy / double(y.size());
}

TEST_P(on_each_path, column_transform_is_the_plain_sum_from_one_row_up)
{
    constexpr int columns = 19;
    for (int rows = 1; rows < 130; rows = lane_fft::fast_length(rows + 1)) {
        const lane_fft down(rows);
        const auto x = random.noise(rows * columns);
        std::vector<cf32> y(x.size());
        std::vector<const float*> in(rows);
        std::vector<float*> out(rows);
        for (int r = 0; r < rows; ++r) {
            in[r] = parts(&x[r * columns]);
            out[r] = parts(&y[r * columns]);
        }
        auto work = down.make_work();
        std::vector<float> energies(rows);
        kernels().fft_columns(
            down.plan(), in.data(), out.data(), 0, columns, work.data(), energies.data());
        for (int at = 0; at < rows * columns; ++at) {
            const int bin = at / columns, column = at % columns;
            cf64 sum = 0;
            for (int r = 0; r < rows; ++r)
                sum += cf64(x[r * columns + column]) * turns(-double(r) * bin / rows);
            ASSERT_LT(std::abs(cf64(y[at]) - sum), 1e-4) << rows;
            energies[bin] -= float(std::norm(sum));
        }
        for (const float left : energies)
            ASSERT_NEAR(left, 0, 1e-3 * rows) << rows;
    }
}

TEST_P(on_each_path, a_bin_is_the_same_whichever_were_read_before)
{
    constexpr int period = 37, frames = 120;
    frame_fold used(period, frames, frames, 1);
    for (int block = 0; block < 200; ++block) {
        const auto x = random.noise(period * frames);
        frame_fold fresh(period, frames, frames, 1);
        used.load(x.data());
        fresh.load(x.data());
        for (const int bin : { block / 2, block % 25 == 0 ? random.whole(0, frames - 1) : 0 })
            ASSERT_TRUE(std::equal(used.bin(bin), used.bin(bin) + period, fresh.bin(bin))) << block;
        ASSERT_EQ(used.energies(), fresh.energies());
    }
}

//! Solves (I + vvᴴ)x = b, which the Sherman-Morrison formula also does.
template <typename T>
void expect_solved(const std::vector<T>& v, const std::vector<T>& b)
{
    const auto size = int(v.size());
    cholesky<T> matrix;
    matrix.reset(size);
    T along = 0, norm = 1;
    for (int i = 0; i < size; ++i) {
        for (int k = 0; k <= i; ++k)
            matrix(i, k) = v[i] * conjugate(v[k]) + T(i == k ? 1 : 0);
        along += conjugate(v[i]) * b[i];
        norm += std::norm(v[i]);
    }
    matrix.factor(0);
    std::vector<T> x = b;
    matrix.solve(x);
    for (int i = 0; i < size; ++i)
        ASSERT_LT(std::abs(x[i] - (b[i] - v[i] * along / norm)), 1e-11) << size;
}

TEST_P(on_each_path, cholesky_solves_real_and_complex_systems_of_any_size)
{
    for (int size = 1; size < 70; ++size) {
        const auto v = random.noise(size), b = random.noise(size);
        expect_solved<cf64>({ v.begin(), v.end() }, { b.begin(), b.end() });
        expect_solved<double>({ parts(v.data()), parts(v.data()) + size },
                              { parts(b.data()), parts(b.data()) + size });
    }
}

TEST_P(on_each_path, partitioned_filter_is_the_plain_sum_while_its_taps_move)
{
    constexpr int history = 4 * simd::segment, length = 5 * simd::segment;
    for (const int count : { 1, 63, 64, 65, 200 }) {
        const auto x = random.noise(history + length), from = random.noise(count),
                   to = random.noise(count);
        partitioned_filter filter(count);
        filter.move_to({ from.begin(), from.end() });
        filter.move_to({ to.begin(), to.end() });
        std::vector<cf32> y(length, 1);
        for (int at = 0; at < length; at += simd::segment)
            filter.add_to(&y[at], &x[history + at], 2, float(at) / length, 1.F / length);
        for (int n = 0; n < length; ++n) {
            cf64 sum = 1;
            for (int k = 0; k < count; ++k)
                sum += 2.0 * cf64(from[k] + float(n) / length * (to[k] - from[k])) *
                       cf64(x[history + n - k]);
            ASSERT_LT(std::abs(cf64(y[n]) - sum), 1e-4) << count;
        }
    }
}

TEST_P(on_each_path, largest_part_is_found_wherever_it_lies)
{
    for (int length = 1; length < 80; ++length) {
        for (int at = 0; at < 2 * length; ++at) {
            auto x = random.noise(length);
            parts(x.data())[at] = at % 3 == 0 ? 50 : -50;
            ASSERT_EQ(kernels().largest_part(parts(x.data()), length), 50);
        }
    }
}

TEST_P(on_each_path, map_is_the_plain_sum_for_any_shape)
{
    for (int trial = 0; trial < 150; ++trial) {
        estimator_config config;
        config.samp_rate = 1;
        config.reference = random.noise(random.whole(8, 200));
        config.frames = random.whole(1, 40);
        config.oversample = random.whole(0, 3);
        config.threads = random.whole(1, 2);
        config.pfa = 0.9;           // so that the path search has work
        config.max_clock_drift = 0; // or what it finds in noise would have the block resampled
        config.doppler_center_hz = random.real(-0.5, 0.5);
        config.max_doppler_hz =
            std::min(0.5, random.real(0, 30) / config.frames / double(config.reference.size()));
        config.min_delay_s = random.whole(-300, 300);
        config.max_delay_s = config.min_delay_s + random.whole(0, 250);
        receiver kernel(config);
        const auto y = random.noise(int(kernel.block_length()));
        kernel.process(y.data());
        const power_map map = kernel.map();
        const int row = random.whole(0, map.rows - 1), column = random.whole(0, map.columns - 1);
        const double expected = plain_power(y,
                                            config.reference,
                                            int(map.delay_start_s) + column,
                                            map.doppler_start_hz + row * map.doppler_step_hz);
        ASSERT_NEAR(map.power[row * map.columns + column], expected, 1e-2 / double(y.size()))
            << trial;
    }
}

TEST_P(on_each_path, first_of_many_paths_is_found_at_any_scale)
{
    for (const float scale : { 1e-12F, 1.F, 1e9F }) {
        estimator_config config;
        config.samp_rate = 1;
        config.reference = random.noise(323);
        config.frames = 24;
        config.max_doppler_hz = 1e-3;
        config.remove_dc = true;
        config.clock_drift = 2e-5;
        receiver kernel(config);
        auto y = random.noise(int(kernel.block_length()));
        for (int path = 0; path < 10; ++path) {
            const double doppler = random.real(-1e-3, 1e-3);
            for (int n = 0; n < int(y.size()); ++n)
                y[n] += cf32(cf64(config.reference[wrap(n - 300 - 9 * path, 323)]) *
                             turns(doppler * n));
        }
        for (auto& x : y)
            x *= scale;
        const estimate result = kernel.process(y.data());
        ASSERT_TRUE(result.detected);
        EXPECT_NEAR(result.delay_s, 300, 0.1);
    }
}

TEST_P(on_each_path, burst_is_found_wherever_it_lies)
{
    for (int trial = 0; trial < 12; ++trial) {
        estimator_config config;
        config.samp_rate = 1;
        config.max_doppler_hz = 1e-3;
        config.reference = random.noise(random.whole(200, 900));
        const int length = int(config.reference.size());
        const int spare = random.whole(length, 40000);
        const int start = trial == 0 ? 0 : trial == 1 ? spare - 1 : random.whole(0, spare - 1);
        auto y = random.noise(length + spare);
        for (int n = 0; n < length; ++n)
            y[start + n] += 5.F * config.reference[n];
        burst_correlator correlator(config, length + spare);
        std::vector<float> scores(spare);
        std::vector<double> energies(spare);
        correlator.load(y.data());
        correlator.score(scores.data(), energies.data());
        EXPECT_EQ(std::max_element(scores.begin(), scores.end()) - scores.begin(), start);
        const span columns = { 0, spare };
        EXPECT_LE(correlator.map(columns).delay_start_s, spare);
        burst_fitter fitter(config, length + spare);
        const search_window window = { {}, columns, columns, double(spare) };
        EXPECT_NEAR(fitter.fit(y.data(), window, 0, trial % 2 * 1e-3).delay_s, start, 0.1);
    }
}

TEST_P(on_each_path, channel_does_not_depend_on_the_cuts)
{
    for (int trial = 0; trial < 20; ++trial) {
        channel_config config;
        config.delay_s = random.real(0, 1e-4);
        config.scatter_taps = random.whole(1, 150);
        config.max_doppler_hz = std::array{ 0.0, 1500.0, 3e4, 1.25e6 }.at(trial % 4);
        config.echoes = { { random.real(0, 1e-3), 50, 0.1 } };
        if (trial % 5 == 4) {
            path_table table{ {}, 6e-4, trial % 2 == 0 };
            for (int row = 0; row < 6; ++row)
                table.rows.push_back({ row * 1e-4,
                                       1,
                                       0,
                                       { { random.real(-2e-5, 1e-3), 1e-4, 3e4, 1 },
                                         { random.real(0, 1e-5), 0, 0, 0.5 } } });
            config.paths = std::make_shared<path_table>(table);
        }
        if (trial % 3 == 0)
            config.profile = { { 0, 1 }, { random.real(0, 5e-5), 2 } };
        const auto x = random.noise(random.whole(1, 3000));
        const auto run = [&](int longest) {
            channel kernel(config);
            std::vector<cf32> y(x.size());
            std::int64_t made = 0;
            for (int at = 0, cut = 0; at < int(x.size()); at += cut) {
                cut = std::min(random.whole(1, longest), int(x.size()) - at);
                kernel.push(&x[at], cut);
                made += kernel.pull(y.data() + made, random.whole(0, longest));
            }
            kernel.finish();
            EXPECT_EQ(made + kernel.pull(y.data() + made, 1 << 20), std::int64_t(x.size()));
            return y;
        };
        ASSERT_EQ(run(7), run(5000));
    }
}

TEST_P(on_each_path, grid_filter_undoes_a_lone_path)
{
    for (int trial = 0; trial < 60; ++trial) {
        grid_channel_config link;
        link.grid = {
            random.whole(1, 12),         random.whole(1, 40), 1, 1, double(random.whole(0, 60)),
            double(random.whole(0, 40)), random.real(0, 1),   1
        };
        link.delay_s = random.whole(0, int(link.grid.max_delay_s));
        link.k_factor_db = link.snr_db = INFINITY;
        grid_estimator_config search;
        search.grid = link.grid;
        search.pilot = random.noise(link.grid.pilot_rows * link.grid.pilot_columns);
        grid_channel sender(link);
        grid_estimator receiver(search);
        std::vector<cf32> y(sender.shape().frame_cells());
        sender.process(trial, search.pilot.data(), y.data());
        const grid_cell cell = receiver.decide(y.data()).los;
        ASSERT_EQ(std::pair(cell.row, cell.column),
                  std::pair(sender.shape().zero_row(), int(link.delay_s)));
        EXPECT_EQ(receiver.process(random.noise(int(y.size())).data(), trial).index, trial);
    }
}

TEST_P(on_each_path, virtual_radio_delays_by_its_latency)
{
    virtual_radio::settings link;
    link.set("latency", "1e-4");
    link.set("snr_db", "inf");
    virtual_radio::signal_path path;
    const auto x = random.noise(int(path.needed(1024)));
    path.transmit(x.data(), std::int64_t(x.size()), {}, {});
    std::vector<cf32> y(1024);
    path.receive(y.data(), 1024, link, {}, {});
    for (int n = 100; n < 1024; ++n)
        ASSERT_LT(std::abs(y[n] - 0.1F * x[n - 100]), 0.01);
}

TEST_P(on_each_path, modelled_radio_does_not_depend_on_the_cuts)
{
    virtual_radio::settings link;
    link.set("latency", "1e-4");
    virtual_radio::tuning tx, rx;
    tx.radio = rx.radio = &virtual_radio::model::named("pluto");
    rx.direction = 1;
    rx.stage_gains_db = { 73 };
    const auto x = random.noise(40000);
    const auto run = [&](int longest) {
        virtual_radio::signal_path path;
        for (int at = 0, cut = 0; at < int(x.size()); at += cut) {
            cut = std::min(random.whole(1, longest), int(x.size()) - at);
            path.transmit(&x[at], cut, tx, rx);
        }
        path.transmit_silence(1000, tx, rx);
        std::vector<cf32> y(1024);
        path.drop(20000.25, link, tx, rx);
        path.receive(y.data(), 1024, link, tx, rx);
        return y;
    };
    ASSERT_EQ(run(7), run(5000));
}

INSTANTIATE_TEST_SUITE_P(kernels, on_each_path, testing::ValuesIn(simd_paths()));

TEST(block_assembler, samples_keep_their_places_across_timed_gaps)
{
    draws random(2);
    estimator_config config;
    config.reference.resize(7);
    config.frames = 5;
    config.samp_rate = 1000;
    block_assembler assembler(config);
    int blocks = 0;
    for (int index = 0; index < 100000; index += random.whole(0, 1) * random.whole(0, 200)) {
        assembler.take(timestamp{ index / 1000, index % 1000 / 1000.0 });
        for (const int end = index + random.whole(1, 90); index < end;) {
            const cf32 sample(float(index), 1);
            index += int(assembler.push(&sample, 1));
            if (!assembler.full())
                continue;
            ASSERT_EQ(assembler.start() % 7, 0);
            for (int i = 0; i < 35; ++i)
                ASSERT_TRUE(
                    assembler.block()[i] == cf32(float(assembler.start() + i), 1) ||
                    (assembler.block()[i] == cf32() && assembler.place().flags == flag::gap));
            assembler.clear();
            ++blocks;
        }
    }
    EXPECT_GT(blocks, 1000);
}

} // namespace
} // namespace gr::tfpilot::dsp
