// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/channel/line_of_sight.h"
#include "grid.h"

namespace gr::tfpilot::dsp {

//! The paper's channel, Y = H ∗σ X + W. A frame's draws depend on the seed and its index.
class grid_channel
{
public:
    explicit grid_channel(const grid_channel_config& config);

    const grid_channel_config& config() const { return d_config; }
    const grid_shape& shape() const { return d_shape; }

    //! Bad settings change nothing. The grid's size and twist are fixed.
    void configure(const grid_channel_config& config);

    //! The line of sight at the middle of a frame's interval, before it is put on the grid.
    truth truth_at(std::int64_t frame) const;

    //! Writes H, with rows `stride` apart.
    void draw(std::int64_t frame, cf32* h, int stride) const;

    //! Adds W for a unit-energy pilot of `pilot_cells` cells.
    void add_noise(std::int64_t frame, int pilot_cells, cf32* y, int count) const;

    void process(std::int64_t frame, const cf32* pilot, cf32* y);

private:
    grid_channel_config d_config;
    grid_shape d_shape;
    std::vector<cf32> d_pilot;
    std::optional<column_correlator> d_convolver;
    buffer<cf32> d_padded;
};

} // namespace gr::tfpilot::dsp
