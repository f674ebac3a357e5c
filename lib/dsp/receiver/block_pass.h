// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/condition/conditioner.h"
#include "dsp/receiver/fit/path_search.h"

namespace gr::tfpilot::dsp {

//! One pass of a block through condition, search, fit and select, at a given drift and window.
class block_pass
{
public:
    //! A period longer than the reference makes the block a burst with its surroundings.
    block_pass(const estimator_config& config, int period);

    //! Both must outlive the calls that follow.
    //! \param opens_stream whether the pilot may be yet to arrive in the first frame
    void load(const cf32* block, const estimator_config& config, bool opens_stream);

    //! Weights a loud band down, unless the pilot in this window shows it to be a passband.
    void weigh_loud_band(const search_window& window, double drift);

    estimate run(const search_window& window, double drift);

    //! Only the strongest path: quick, and not to be trusted.
    estimate coarse_search(const search_window& window, double drift);

    path_rules rules() const
    {
        return { *d_config, d_conditioner.band_gains(), d_is_stale, gain() };
    }
    conditioner& conditioning() { return d_conditioner; }
    const conditioner& conditioning() const { return d_conditioner; }
    double gain() const { return d_conditioner.gain(); }
    path_search& search() { return d_search; }
    const twisted_filter& filter() const { return d_search.filter(); }

    //! The paths of the last run, the block as they were fitted to it, and the first path's index.
    const path_fit& paths() const { return d_search.paths(); }
    const cf32* block() const { return d_block; }
    int chosen() const { return d_chosen; }

    //! The frame as the last run's strongest path brought it, without its delay, Doppler and gain.
    std::vector<cf32> received_frame() const;

private:
    path_search d_search;
    conditioner d_conditioner;
    bool d_is_calibrated, d_is_stale = false; //!< by a measurement; in this block
    std::optional<autofocus> d_autofocus;
    const estimator_config* d_config = nullptr;
    estimator_config d_coarse;
    const cf32 *d_raw = nullptr, *d_block = nullptr;
    bool d_opens_stream = false;
    int d_chosen = 0;
};

} // namespace gr::tfpilot::dsp
