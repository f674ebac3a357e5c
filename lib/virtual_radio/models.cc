// SPDX-License-Identifier: GPL-3.0-or-later
#include "models.h"
#include "dsp/numeric/common.h"
#include <fmt/ranges.h>

namespace gr::tfpilot::virtual_radio {
namespace {

std::vector<range> only(std::initializer_list<double> millions)
{
    std::vector<range> values;
    for (const double value : millions)
        values.push_back({ value * 1e6, value * 1e6 });
    return values;
}

const std::vector<model>& all()
{
    const range dead = { 0, 0 };
    const auto pluto_filters = only({ 0.2, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10 });
    const auto hackrf_filters =
        only({ 1.75, 2.5, 3.5, 5, 5.5, 6, 7, 8, 9, 10, 12, 14, 15, 20, 24, 28 });
    const std::vector<range> ad9361_filters = { { 0.2e6, 56e6 } };
    // The fields are those of models.h. The lines of a model hold, in turn: its name, rates, master
    // clock and frequencies; the transmit port; the receive port; its duplex, clock sources and
    // time sources; its stream_habits; and its front_end, with the pad and the driver's quirks.
    // clang-format off
    static const std::vector<model> table = {
        { "", { { 1e5, 61.44e6 } }, 0, { 1e6, 1e11 },
          { 1, { { "GAIN", { 0, 60 } } }, { { "TX" } }, { { 0, 1e8 } }, 0, 8192, 0 },
          { 1, { { "GAIN", { 0, 60 } } }, { { "RX" } }, { { 0, 1e8 } }, 0, 8192, -50 },
          true, {}, {},
          { timestamps::samples, true, 1, 1 },
          { 0, 0, 0, -200, 0, 0, -200, 200, 0, 0, 0 }, 20 },

        { "pluto", only({ 1, 2, 3, 4, 5, 6, 7, 8, 9, 10 }), 0, { 70e6, 6e9 },
          { 1, { { "PGA", { 0, 89, 1 } } }, { { "A" } }, pluto_filters, 18e6, 4096, 7 },
          { 1, { { "PGA", { 0, 73, 1 } } }, { { "A_BALANCED" } }, pluto_filters, 18e6, 65536, 0 },
          true, {}, {},
          { timestamps::none, false, 65536, 4096 },
          { 3, 4, 12, -65, 0.001, 0.02, -50, 60, 0.4, 25, 1e-9 }, 10, habit::pluto },

        { "lime", { { 0.1e6, 61.44e6 } }, 0, { 0.1e6, 3.8e9 },
          { 2, { { "PAD", { 0, 52 } }, { "IAMP", { -12, 12 } } },
            { { "BAND1", { 0, 2e9 } }, { "BAND2", { 1.8e9, 3.8e9 } }, { "NONE", dead } },
            { { 5e6, 40e6 }, { 50e6, 130e6 } }, 0, 4080, 10 },
          { 2, { { "TIA", { 0, 12 } }, { "LNA", { 0, 30 } }, { "PGA", { -12, 19 } } },
            { { "LNAL", { 0, 1.5e9 } }, { "LNAH", { 1.5e9, 3.8e9 } }, { "LNAW", { 0, 2.6e9 } },
              { "NONE", dead }, { "LB1", dead }, { "LB2", dead } },
            { { 1.4e6, 130e6 } }, 0, 4080, -8 },
          true, {}, {},
          { timestamps::samples, false, 1020, 1020 },
          { 4, 6, 12, -62, 0.004, 0.05, -45, 60, 0.7, 2, 3e-10 }, 20, habit::none, false, 1e9, 0 },

        { "bladerf", { { 520834, 61.44e6 } }, 0, { 70e6, 6e9 },
          { 2, { { "dsa", { -23.75, 66, 0.25 } } }, { { "TX" } }, ad9361_filters, 18e6, 4096, 8 },
          { 2, { { "full", { -15, 60, 1 } } }, { { "RX" } }, ad9361_filters, 18e6, 4096, -12 },
          true, { "internal", "ref_in" }, {},
          { timestamps::samples, true, 1, 1 },
          { 3, 5, 12, -65, 0.001, 0.02, -50, 65, 0.4, 1, 3e-10 }, 20, habit::bladerf, true },

        { "hackrf", only({ 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20 }),
          0, { 1e6, 7.25e9 },
          { 1, { { "VGA", { 0, 47, 1 } }, { "AMP", { 0, 14, 14 } } }, { { "TX/RX" } },
            hackrf_filters, 0, 131072, 12 },
          { 1, { { "LNA", { 0, 40, 8 } }, { "AMP", { 0, 14, 14 } }, { "VGA", { 0, 62, 2 } } },
            { { "TX/RX" } }, hackrf_filters, 0, 131072, 5 },
          false, {}, {},
          { timestamps::none, true, 131072, 131072 },
          { 5, 10, 8, -45, 0.02, 0.2, -35, 200, 1, 20, 1e-9 }, 20, habit::hackrf, false, 51 },

        { "rtlsdr", { { 225001, 300000 }, { 900001, 3.2e6 } }, 0, { 24e6, 1.764e9 },
          { 0, {}, { { "" } }, { { 0, 0 } }, 0, 0, 0 },
          { 1, { { "TUNER", { 0, 49.6 } } }, { { "RX" } }, { { 0, 8e6 } }, 0, 131072, -25 },
          false, {}, {},
          { timestamps::bytes, true, 15 * 131072, 1 },
          { 5, 6, 8, -45, 0.005, 0, -200, 200, 1, 30, 1e-9 }, 20 },

        { "b200", { { 78125, 40e6 } }, 40e6, { 70e6, 6e9 },
          { 1, { { "PGA", { 0, 89.75, 0.25 } } }, { { "TX/RX" } }, ad9361_filters, 56e6, 2040, 16 },
          { 1, { { "PGA", { 0, 76, 1 } } }, { { "RX2" }, { "TX/RX" } }, ad9361_filters, 56e6, 2040, 0 },
          true, { "internal", "external", "gpsdo" }, { "none", "internal", "external", "gpsdo" },
          { timestamps::ticks, true, 1, 1 },
          { 3, 6, 12, -68, 0.001, 0.02, -50, 70, 0.4, 2, 3e-10 }, 30 },
    };
    // clang-format on
    return table;
}

} // namespace

const model& model::named(const std::string& name)
{
    std::vector<std::string> names;
    for (const model& entry : all()) {
        if (entry.name == name)
            return entry;
        if (!entry.is_plain())
            names.push_back(entry.name);
    }
    throw std::invalid_argument(fmt::format(
        "the virtual radio has no model '{}'; choose from {}", name, fmt::join(names, ", ")));
}

double nearest(const std::vector<range>& ranges, double value)
{
    double best = INFINITY;
    for (const range& part : ranges) {
        double held = std::clamp(value, part.low, part.high);
        if (part.step > 0)
            held = part.low + std::floor((held - part.low) / part.step + 1e-9) * part.step;
        best = std::abs(held - value) < std::abs(best - value) ? held : best;
    }
    return best;
}

} // namespace gr::tfpilot::virtual_radio
