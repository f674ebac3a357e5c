// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/delay_line.h"
#include "search_settings.h"

namespace gr::tfpilot::dsp {

//! Estimates the line of sight in one block of a repeated pilot.
class estimator
{
public:
    explicit estimator(const estimator_config& config);

    const estimator_config& config() const { return d_config; }

    //! Moving the window is cheap. Bad settings change nothing.
    void configure(const estimator_config& config);

    std::int64_t block_length() const
    {
        return std::int64_t(d_config.reference.size()) * d_config.frames;
    }
    const std::optional<false_peak>& ambiguity() const { return d_false_peak; }

    //! \param start the index of the block's first sample, a multiple of the frame
    estimate process(const cf32* block, std::int64_t start);

    //! The map of the block last processed, which must still be there.
    power_map map() { return d_search->map(d_config); }

private:
    const cf32* without_dc(const cf32* block);
    const cf32* without_drift(const cf32* block);

    estimator_config d_config;
    std::unique_ptr<path_search> d_search;
    std::optional<false_peak> d_false_peak;
    interpolator d_reader;
    buffer<cf32> d_centred, d_resampled;
};

//! Whether any real or imaginary part reaches a level above zero.
bool clips(const cf32* samples, std::int64_t count, double clip_level);

} // namespace gr::tfpilot::dsp
