// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_pass.h"
#include "dsp/receiver/search/acquisition.h"
#include "dsp/receiver/search/drift_survey.h"
#include "search_settings.h"

namespace gr::tfpilot::dsp {

//! What one block tells the next of where the pilot is. It saves work, and keeps hold of a pilot
//! that has grown too weak to be found anew.
struct lock {
    std::optional<double> drift, doppler;
    std::vector<sighting> validated; //!< paths that are no sidelobes, at the power they had then
    double gain = 1;                 //!< the conditioner's then
    int trust = 0;                   //!< blocks until they are validated again
    bool steady = false;             //!< whether the last block held a steady path
    int misses = 0;                  //!< blocks in a row without a detection
};

/*!
 * Finds the pilot in one block, by one block_pass or several.
 *
 * It first searches where the lock points. If the block holds more than was found there, it
 * measures the drift and looks outside the window. Each drift and window that this suggests is
 * tried once, and the trial that explains the block best gives the estimate.
 */
class block_estimator
{
public:
    //! A period longer than the reference makes the block a burst with its surroundings.
    block_estimator(const estimator_config& config, int period);

    /*!
     * Delays are those of the window's columns, at the block's centre.
     * \param config may differ from the first in all but the reference, response, frames,
     * oversample and threads
     *
     * \param opens_stream whether the pilot may be yet to arrive in the first frame
     */
    estimate process(const cf32* block,
                     const search_window& window,
                     const estimator_config& config,
                     lock& held,
                     bool opens_stream = false);

    //! The map of the block last processed, which must still be there.
    power_map map(const estimator_config& config, span columns);

    //! That block with interference, the drift and a wandering phase taken off.
    const cf32* conditioned();
    double drift_undone() const { return d_drift; }

    //! See block_pass; only after a detection.
    std::vector<cf32> received_frame() const { return d_pass.received_frame(); }

private:
    struct inverse_filter {
        inverse_filter(const estimator_config& config, int period);

        std::vector<cf32> given;
        reference pilot;
        twisted_filter filter;
    };

    struct trial {
        span rows;
        double drift;
        estimate result;
        double score = -HUGE_VAL;
        bool has_close_paths = false;
        bool is_doubtful = false; //!< whether even a faint sign of another drift is worth a trial
        std::optional<double> by_carrier = std::nullopt; //!< the drift that its Doppler implies
    };

    void attempt(double drift);
    const trial& best_trial() const;
    bool is_same(const trial& made, double drift) const;
    bool is_tried(double drift) const;
    std::vector<double> suggestions(const trial& made) const;
    std::optional<double> next_drift() const;
    estimate refine(double drift);
    void hold_drift(const estimate& result, lock& held);
    double coarse_drift(double drift);

    estimate scan_whole_window();
    void follow(double doppler);
    doppler_range range_of(span rows) const;
    bool is_validated(const estimate& result, const lock& held) const;
    bool holds_more(const estimate& result) const;
    std::optional<sighting> acquire(const estimate& result, const lock& held, double& drift);
    std::optional<sighting> validate_path(estimate& result, lock& held);
    void flag_outside(estimate& result, const sighting& seen) const;
    estimate find_pilot(lock& held);
    estimate placed(estimate result) const;
    const cf32* levelled();

    block_pass d_pass;
    std::optional<acquisition> d_acquisition; //!< unless the block is a burst or a response
    std::optional<drift_survey> d_survey;     //!< made when first needed
    std::unique_ptr<inverse_filter> d_inverse;
    buffer<cf32> d_restored;
    int d_frames, d_period;

    // The block in progress.
    const estimator_config* d_config = nullptr;
    search_window d_whole{}, d_window{};
    double d_drift = 0;
    double d_surveyed = 0;   //!< the drift that the spectrum shows, or NaN
    double d_held_drift = 0; //!< at which the last block was steady, or NaN
    bool d_broke = false;    //!< this block is not steady at that drift
    std::vector<trial> d_trials;
    bool d_scanned_whole = false, d_detected = false;
    bool d_displaced = false; //!< the pass no longer holds a trial
};

} // namespace gr::tfpilot::dsp
