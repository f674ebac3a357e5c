// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_estimator.h"

// The work per sample of the search for a reference that comes in bursts. Python decides where to
// look. A piece is so many samples around a burst, and delays count from its first.
namespace gr::tfpilot::dsp {

//! Correlates pieces with the reference. Rows are those of doppler_rows().
class burst_correlator
{
public:
    burst_correlator(const estimator_config& config, int size);
    burst_correlator(const burst_correlator&) = delete; // the members refer to each other
    burst_correlator& operator=(const burst_correlator&) = delete;

    int size() const { return d_pilot.period(); }
    int columns() const { return size() - d_pilot.length(); }
    double row_hz() const { return d_filter.doppler_step() * d_config.samp_rate; }

    //! Takes a piece, which must outlive the calls that follow, and returns it without tones or DC.
    const cf32* load(const cf32* piece);

    /*!
     * For each column, the energy under the reference, and its best Doppler's power over what noise
     * of that energy would give on average. So a weak burst scores as high as a strong one.
     */
    void score(float* scores, double* energies);

    std::vector<row_peak> row_peaks(span rows, span columns);
    power_map map(span columns);

private:
    estimator_config d_config;
    reference d_pilot;
    twisted_filter d_filter;
    conditioner d_conditioner;
    const cf32* d_piece = nullptr;
    std::vector<float> d_rows;
};

//! Fits the paths of one burst.
class burst_fitter
{
public:
    burst_fitter(const estimator_config& config, int size);

    const estimator_config& config() const { return d_config; }
    int size() const { return d_size; }

    //! A Doppler window of no width holds every path at its centre.
    estimate fit(const cf32* piece, search_window window, double centre_hz, double reach_hz);

private:
    estimator_config d_config;
    int d_size;
    block_estimator d_estimator;
};

} // namespace gr::tfpilot::dsp
