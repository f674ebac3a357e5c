// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/fft.h"

namespace gr::tfpilot::dsp {

//! The known waveform, at unit power, as one period of a band-limited signal.
class reference
{
public:
    static void validate(const std::vector<cf32>& samples);

    //! A period longer than the samples is filled with silence, as around a burst.
    //! \param is_snapshot whether a frame is a measured response, and so takes no time
    reference(const std::vector<cf32>& samples, int period, bool is_snapshot = false);

    /*!
     * Leaves what is beyond passed_band() out of delayed(), for a repeated pilot with little there.
     *
     * A resampler or a carrier offset changes those edges in ways that no calibration holds. Paths
     * that nearly cancel can imitate any such change, and would be fitted to it.
     */
    reference& without_faint_edges();
    bool lacks_edges() const { return d_lacks_edges; }

    int period() const { return int(d_samples.size()); }

    //! The number of samples before the silence, which is also the energy.
    int length() const { return d_length; }

    //! The share of a repeated frame before the zeros at its end, where a link may send its data.
    double duty() const { return d_duty; }

    bool is_snapshot() const { return d_is_snapshot; }

    //! The part of a Doppler that acts within a frame.
    double twist(double doppler) const { return d_is_snapshot ? 0 : doppler; }

    const buffer<cf32>& samples() const { return d_samples; }
    const buffer<cf32>& spectrum() const { return d_spectrum; }
    const fft& transform() const { return d_fft; }

    //! The resolution in samples: one over the width of a flat band with the same RMS width.
    double delay_cell() const { return d_delay_cell; }

    //! The mean frequency in cycles a sample.
    double centre_frequency() const { return d_centre_frequency; }

    //! The highest frequency in cycles a sample that a radio or a resampler passes truly. It is 1
    //! for a pilot that lies largely beyond, since that has not come through one.
    double passed_band() const { return d_passed_band; }

    //! The share of the power that lies beyond it.
    double edge_share() const { return d_edge_share; }

    //! The length of a constant envelope with the same RMS duration.
    double duration() const { return d_duration; }

    //! The lag in samples at which the autocorrelation has fallen by 7 dB, or rises again. That is
    //! many cells if a few tones have most of the power.
    int main_lobe() const;

    //! The magnitude of the autocorrelation at one sample.
    double neighbour_correlation() const { return d_neighbour_correlation; }

    //! s(n - delay) and its derivative by the delay. All three arrays hold a period.
    void delayed(double delay, cf32* shape, cf32* slope, cf32* scratch) const;

    //! The same shape with its edges, as it is received.
    void delayed_whole(double delay, cf32* shape, cf32* scratch) const;

private:
    int d_length;
    mutable int d_main_lobe = 0; //!< once it was asked for
    bool d_is_snapshot, d_lacks_edges = false;
    double d_duty = 1, d_passed_band = 0.47, d_edge_share = 0;
    fft d_fft;
    buffer<cf32> d_samples, d_spectrum, d_shape_spectrum, d_slope_spectrum;
    double d_centre_frequency, d_delay_cell, d_duration, d_neighbour_correlation;
};

} // namespace gr::tfpilot::dsp
