// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/receiver/search/twisted_filter.h"

namespace gr::tfpilot::dsp {

//! A path's parameters at the block's centre, in samples and cycles a sample.
struct fitted_path : path_model {
    double delay = 0, doppler = 0, doppler_rate = 0;
    buffer<cf32> slope; //!< the shape's derivative by the delay

    //! The inverse Fisher information at an integrated SNR of 1.
    double delay_variance = 0, doppler_variance = 0;

    //! The share of its power that the model leaves behind: it takes Doppler to be constant
    //! within a frame.
    double unmodelled = 0;

    double power() const { return std::norm(gain); }
};

/*!
 * Maximises the likelihood of a few paths in white noise, by Fisher scoring.
 *
 * A path reads the block once, folding it at its first Doppler into a few stretches. That
 * keeps all but 0.3% of what the block says within a cell, and makes every step cheap.
 */
class path_fit
{
public:
    explicit path_fit(const twisted_filter& filter);

    void begin(const cf32* block);

    //! Adds a path near this cell and refits all paths together.
    void add(double delay, double doppler);

    //! Takes back the path that was added last.
    void drop_last();

    int size() const { return d_size; }
    const fitted_path& operator[](int i) const { return d_paths[i]; }
    std::vector<const path_model*> models() const;

private:
    struct state : fitted_path {
        buffer<cf32> anchor; //!< the phases with which the frames were folded
        buffer<cf32> stretches;
        std::vector<cf64> weights; //!< that join the stretches at the present Doppler
        double first_delay = 0, first_doppler = 0;
        double stretch_energy = 0, noise = 0;
        bool accelerating = false;
    };

    void refit();
    double step(state& path);
    void rebuild(state& path);
    void measure_gain(state& path);
    void join(const state& path, int moment, buffer<cf32>& out);
    cf64 overlap(const state& path, const state& other, int stretch) const;
    double frame_time(int frame) const;

    const twisted_filter& d_filter;
    int d_frames, d_period;
    std::vector<span> d_stretches;
    std::vector<double> d_times; //!< of the stretches' centres
    const cf32* d_block = nullptr;
    std::vector<state> d_paths; //!< those past d_size only keep their memory
    int d_size = 0;
    buffer<float> d_ramp;
    buffer<cf32> d_joined, d_moment, d_ramped;
    row_sum d_sum;
};

} // namespace gr::tfpilot::dsp
