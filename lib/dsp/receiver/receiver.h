// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_estimator.h"
#include "dsp/receiver/assemble/block_assembler.h"
#include "dsp/receiver/follow/follower.h"

namespace gr::tfpilot::dsp {

/*!
 * The whole chain for a repeated pilot: assemble, the stages of block_estimator, and follow.
 *
 * It has no threads or clocks of its own, so a replay repeats a live run.
 */
class receiver
{
public:
    explicit receiver(const estimator_config& config);

    //! The settings as they were given, and as the stream's retunes have made them.
    const estimator_config& config() const { return d_given; }
    const estimator_config& tuned_config() const { return d_config; }

    //! Moving the window is cheap. Bad settings change nothing.
    void configure(const estimator_config& config);

    //! Begins a new stream.
    void reset();

    std::int64_t block_length() const { return d_assembler.length(); }
    const std::optional<false_peak>& ambiguity() const { return d_false_peak; }

    //! Takes what the stream says before its next sample. Returns a warning for the user, or "".
    std::string take(const event& what);

    //! See block_assembler.
    std::string shortfall() const { return d_assembler.shortfall(); }

    //! Takes the next steady path as the reference, which then reads this delay.
    void request_zero(double cable_delay_s) { d_follower.request_zero(cable_delay_s); }

    //! Takes samples until a block is full, and returns how many it took.
    std::int64_t push(const cf32* samples, std::int64_t count)
    {
        return d_assembler.push(samples, count);
    }
    bool full() const { return d_assembler.full(); }

    //! Estimates the full block, and begins the next.
    estimate pull();

    //! Estimates a block that is in memory already, as the next of a stream without gaps.
    estimate process(const cf32* block);

    //! The same for a block that another assembler has cut.
    estimate run(const cf32* block, const block_place& place);

    //! Whether the last estimate showed a slip that no tag announced.
    bool slipped() const { return d_slipped; }

    //! The map of the block last estimated, until more samples come.
    power_map map();

    //! The block last estimated, and what turns its delays and Dopplers into those reported.
    struct view {
        const cf32* samples;
        double delay_shift_s, doppler_shift_hz, drift_undone;
    };
    view conditioned();

    //! For calibration; see block_pass. The last estimate must be a detection.
    std::vector<cf32> received_frame() const { return d_estimator->received_frame(); }

private:
    void apply(const estimator_config& config);
    search_window window(double time_s) const;
    estimate measure(const cf32* block, const estimator_config& config, lock& held, bool opens);
    estimate find_movers(const cf32* block, const estimate& leakage, double leakage_hz);
    double frame_s() const { return double(d_config.reference.size()) / d_config.samp_rate; }
    double period_s() const { return d_config.period_s.value_or(frame_s()); }

    estimator_config d_given, d_config;
    estimator_config d_shifted; //!< with the Doppler window where the tuning offset puts it
    estimator_config d_moving;  //!< with remove_static, whose offset_hz is what stands still
    block_assembler d_assembler;
    std::unique_ptr<block_estimator> d_estimator;
    follower d_follower;
    lock d_lock, d_movers_lock;
    std::optional<false_peak> d_false_peak;
    std::int64_t d_index = 0;
    block_place d_place;
    double d_unchecked_s = 0; //!< the uncertainty of gaps before any path that could check them
    bool d_told_of_zero = false;
    bool d_opens_stream = true, d_slipped = false, d_told_of_slip = false;
};

} // namespace gr::tfpilot::dsp
