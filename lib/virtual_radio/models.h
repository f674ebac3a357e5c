// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace gr::tfpilot::virtual_radio {

struct range {
    double low, high, step = 0;
};

struct gain_stage {
    std::string name;
    range db;
};

//! A connector. Outside its band it loses 30 dB, and one with no band is dead.
struct antenna {
    std::string name;
    range band = { 0, 1e11 };
};

//! One direction of a radio.
struct port {
    std::size_t channels;
    std::vector<gain_stage> gains;
    std::vector<antenna> antennas; //!< it starts on the first
    std::vector<range> bandwidths;
    double first_bandwidth_hz; //!< 0 follows the sample rate
    int mtu;
    //! Transmitter: the output at full scale and the highest gain. Receiver: the input that
    //! reaches full scale at a gain of 0 dB.
    double level_dbm;
};

enum class timestamps : std::uint8_t {
    none,
    samples, //!< counts them from the start of the stream
    bytes,   //!< the same at two a sample, so twice as fast as it should
    ticks    //!< of a master clock that can be set, and that can time a start
};

struct stream_habits {
    timestamps time;
    bool reports_overflow;
    int overflow_unit, underflow_unit; //!< losses are whole multiples of these samples
};

struct front_end {
    int filter_order;
    double noise_figure_db;
    int adc_bits;
    double adc_noise_dbfs, dc, iq_gain_db;
    double carrier_leakage_dbfs;
    double isolation_db; //!< from the transmitter to the receiver inside the device
    double jitter_deg;   //!< RMS, of each synthesiser about its reference
    double tolerance_ppm;
    double wander; //!< of the reference's relative frequency, per √s
};

//! What only one driver does.
enum class habit : std::uint8_t {
    none,
    pluto,   //!< a process finds only its first device; the transmitter cannot keep a high rate up
    bladerf, //!< two channels come without metadata, or not at all from an old driver
    hackrf   //!< the amplifier can be switched only while it streams
};

//! What a real radio and its driver do. The levels are round estimates, not measurements.
struct model {
    std::string name; //!< empty for the plain radio, which has no habits at all
    std::vector<range> rates;
    double master_clock_hz; //!< rates are this, divided; 0 if they are free
    range frequencies;
    port tx, rx;
    bool full_duplex;
    std::vector<std::string> clock_sources, time_sources;
    stream_habits stream;
    front_end analogue;
    double pad_db; //!< the attenuator that the bench guide puts after its transmitter
    habit peculiar = habit::none;
    bool starts_with_agc = false;
    double amplifier_above_db = 1e9;  //!< an overall gain over this switches on the stage AMP
    double calibrates_from_db = -1e9; //!< under this transmit gain, its carrier leaks more

    bool is_plain() const { return name.empty(); }
    const port& side(int direction) const { return direction == 0 ? tx : rx; }

    //! Throws std::invalid_argument for an unknown name.
    static const model& named(const std::string& name);
};

//! The nearest value that the ranges hold.
double nearest(const std::vector<range>& ranges, double value);

} // namespace gr::tfpilot::virtual_radio
