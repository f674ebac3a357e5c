// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "models.h"
#include <numeric>

namespace gr::tfpilot::virtual_radio {

//! One channel of a radio, as its user has set it.
struct tuning {
    const model* radio = &model::named("");
    int direction = 0;
    double samp_rate = 1e6, frequency_hz = 1e9, bandwidth_hz = 0;
    std::vector<double> stage_gains_db = { 0 };
    std::size_t antenna = 0;
    bool agc = false;
    bool has_metadata = true; //!< the stream tells its time and its overflows
    const void* device = nullptr;
    double reference_ppm = 0;      //!< the error of the device's own oscillator
    bool shares_reference = false; //!< it is locked to the bench's

    const port& side() const { return radio->side(direction); }
    double gain_db() const
    {
        return std::accumulate(stage_gains_db.begin(), stage_gains_db.end(), 0.0);
    }
    range gain_range() const
    {
        range total = { 0, 0 };
        for (const gain_stage& stage : side().gains)
            total = { total.low + stage.db.low, total.high + stage.db.high };
        return total;
    }
};

} // namespace gr::tfpilot::virtual_radio
