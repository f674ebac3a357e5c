// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/tone_finder.h"
#include "dsp/receiver/reference.h"
#include "runs.h"
#include <optional>

namespace gr::tfpilot::dsp {

/*!
 * Takes out interference that is narrow in frequency: tones, and bands of noise.
 *
 * A coarse spectrum shows both. A tone is then measured over the whole block and subtracted,
 * which leaves the pilot as it is. A band that is still loud is weighted down, which does not.
 */
class narrowband
{
public:
    explicit narrowband(const reference& pilot);

    //! The Doppler window, in cycles per sample. What the pilot could fill there is spared.
    void spare(double centre, double reach);

    //! Measures the spectrum, and says whether anything in it stands out.
    bool suspects(const cf32* x, run heard, int look = 0);

    //! After suspects(). Subtracts the tones, and returns the gains for filter() if a band is loud.
    std::vector<double> clean(cf32* x, int length, const std::vector<run>& heard);

    //! \param gains at even steps from 0 to the sample rate
    void
    filter(cf32* x, int length, const std::vector<run>& heard, const std::vector<double>& gains);

private:
    void transform(const cf32* x, std::vector<double>& powers);
    std::optional<int> tone_bin() const;
    bool subtract_tone(cf32* x, int length, const std::vector<run>& heard, int bin);
    std::vector<double> weights() const;

    fft d_fft;
    tone_finder d_tones;
    buffer<float> d_window;
    buffer<cf32> d_segment, d_spectrum;
    std::vector<double> d_pilot, d_spared, d_levels, d_highs; //!< powers in each coarse bin
    double d_line_share = 0;                                  //!< of the pilot's strongest line
    double d_centre = NAN, d_reach = NAN;
    bool d_window_is_wide = false;
    run d_heard{};
};

} // namespace gr::tfpilot::dsp
