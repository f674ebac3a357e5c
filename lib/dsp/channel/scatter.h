// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fading.h"
#include "partitioned_filter.h"
#include <optional>

namespace gr::tfpilot::dsp {

//! The fading taps behind the line of sight, as one time-varying filter.
class scatter
{
public:
    static void validate(const channel_config& config);

    //! With the delays that the profile has at the configuration's K.
    static channel_config with_spread_kept(channel_config config);

    explicit scatter(const channel_config& config);

    //! Whether this filter is the one that the settings ask for, at whatever K.
    bool matches(const channel_config& config) const;

    //! Whether taps lie between samples, so that the filter needs the following segment.
    bool looks_ahead() const { return d_lead > 0; }

    //! Where the caller puts the delayed input: this segment, then the following one,
    //! which add_to() moves to the front.
    cf32* input() { return &d_input[d_history]; }

    //! Adds one segment of scatter with the given total power.
    void add_to(cf32* out, std::int64_t start, double power);

    //! Each tap at this sample, for a line of sight at `delay_s`.
    std::vector<echo> paths_at(std::int64_t sample, double delay_s, double power);

private:
    void add_directly(cf32* out, std::int64_t start, float scale);
    void add_by_parts(partitioned_filter& filter, cf32* out, std::int64_t start, float scale);
    void taps_at(std::int64_t sample, float scale, buffer<cf32>& taps);

    channel_config d_config;
    int d_lead = 0, d_length = 0, d_history = 0;
    std::vector<float> d_amplitudes;
    std::vector<buffer<cf32>> d_responses; //!< of each tap of a profile
    fading d_fading;
    buffer<cf32> d_input, d_gains, d_from, d_to;
    std::int64_t d_next = -1; //!< the sample that d_to is for, at d_scale
    float d_scale = 0;
    std::optional<partitioned_filter> d_long; //!< where that is faster than the direct filter
    row_sum d_sum;
};

} // namespace gr::tfpilot::dsp
