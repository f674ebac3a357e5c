// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tfpilot/channel_config.h>
#include <string>

namespace gr::tfpilot::virtual_radio {

//! The device arguments. All are also Soapy settings, which can change while streaming.
struct settings {
    double latency = 0.005, cfo = 0, ppm = 0, snr_db = 20;
    double dc = 0, iq_gain_db = 0, iq_phase_deg = 0, adc_bits = 0;
    double hw_time = 1, realtime = 1, rate_step = 0, seed = 0;
    double overflow_every = 0, underflow_every = 0, gap_samples = 20000, stall_after = 0;
    double overflow = 0, underflow = 0; //!< samples to lose once, now
    std::vector<echo> echoes;           //!< relative to the direct path
    double loss_db = -1;                //!< negative: the model's usual pad
    double reference = 1, old_driver = 0, slow_s = 5;
    bool snr_is_given = false;
    //! The steps at which the driver throws, never returns, and takes slow_s.
    std::string fail, stall, slow;

    //! Throws std::invalid_argument for an unknown key or a bad value.
    void set(const std::string& key, const std::string& value);
    std::string get(const std::string& key) const;

    struct description {
        const char* key;
        double settings::*field; //!< null for those that are no numbers
        double low, high;
        const char* text;
    };
    static const std::vector<description>& all();
};

} // namespace gr::tfpilot::virtual_radio
