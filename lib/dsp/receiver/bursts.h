// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_estimator.h"

// The per-sample work of the search for a reference that comes in bursts. Python decides where to
// look. A "piece" is a fixed number of samples around a burst, and delays count from its first.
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

    //! Multiplies each FFT bin of the loaded piece by its gain, and loads the result instead.
    const cf32* filter(const float* gains);

    /*!
     * Gives the normalised correlation at each column: the power at the best Doppler, divided by
     * the mean that noise of the same energy would give. A weak burst thus scores as high as a
     * strong one. `energies` receives the samples' energy under the reference.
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
    buffer<cf32> d_filtered, d_spectrum;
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
