// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/delay_line.h"
#include "dsp/numeric/sample_clock.h"
#include "line_of_sight.h"
#include "power_meter.h"
#include "replay.h"
#include "scatter.h"
#include <optional>

namespace gr::tfpilot::dsp {

/*!
 * The Rician delay-Doppler channel on samples.
 *
 * Output n needs input beyond n, unless lock step adds a latency to every path. The output is made
 * in segments on a fixed raster, so it does not depend on how the stream is cut.
 */
class channel
{
public:
    explicit channel(const channel_config& config);

    const channel_config& config() const { return d_config; }

    //! Applies from the next segment on. Phases carry on; bad settings change nothing.
    void configure(const channel_config& config);

    //! Applies from the next segment on. The user moves on meanwhile.
    void set_bypass(bypass how);
    bypass bypassed() const { return d_bypass; }

    //! The line of sight at the next sample to be made, without the latency or the bypass.
    truth now() const;

    //! In samples.
    int latency() const;

    //! Every path at any time for which the present settings hold, with the latency.
    std::vector<echo> paths_at(double time_s);

    //! Begins a new stream, with the same draws as the first.
    void restart();

    void push(const cf32* samples, std::int64_t count);

    //! Says that this much input was dropped. The output goes on where the input does, at a cost
    //! that does not grow with the count. A long gap has truths only for its end.
    void skip(std::int64_t count);

    //! Says that only silence follows, so that as many samples come out as went in.
    void finish() { d_finished = true; }
    bool finished() const { return d_finished; }

    //! How many samples pull() can give.
    std::int64_t ready() const;
    std::int64_t pull(cf32* out, std::int64_t most);

    //! The truths for the samples made since the last call.
    std::vector<truth> take_truths();

    //! What the user should be told since the last call.
    std::vector<std::string> take_warnings();

private:
    using segment = std::array<cf32, simd::segment>;
    struct ray {
        interpolator reader;
        double phase = 0; //!< in turns

        void turn(double turns)
        {
            phase += turns;
            phase -= std::floor(phase);
        }
    };

    double table_time_s() const { return d_config.start_time_s + d_time.at(double(d_made)); }
    std::int64_t next_input() const { return d_made - latency(); }
    void warn_of_lost_input(double longest_s);
    void add_truth();
    void mark_change();
    void measure_input();
    double signal_power() const;
    double noise_power(double path_power) const;
    double output_gain() const;
    void pass_input();
    void make_segment();
    void add_line_of_sight();
    void add_ray(ray& path, const cf32* delayed, double doppler_hz, cf64 gain);

    channel_config d_config;
    sample_clock d_time;
    double d_los_share = 0, d_noise_share = 0, d_echo_power = 0, d_longest_listed_s = 0;
    double d_highest_power = 1; //!< of the line of sight and the scatter, or of a table's rows
    double d_changed_s = 0;
    bypass d_bypass = bypass::off;
    std::int64_t d_history = 0, d_released = 0;
    delay_line d_line;
    ray d_los;
    std::vector<ray> d_echoes;
    std::optional<scatter> d_scatter;
    std::optional<replay> d_replay;
    alignas(64) segment d_out{}, d_delayed{}, d_turned{};
    row_sum d_sum;
    std::int64_t d_made = 0, d_pulled = 0, d_next_truth = 0, d_resume = 0;
    bool d_finished = false, d_read_ahead = false;
    power_meter d_meter;
    std::vector<truth> d_truths;
    std::vector<std::string> d_warnings;
};

} // namespace gr::tfpilot::dsp
