// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include <gnuradio/tfpilot/grid_config.h>
#include <gnuradio/tfpilot/limits.h>
#include <pybind11/numpy.h>

namespace gr::tfpilot {
namespace {

#define FIELD(name) def_readwrite(#name, &bound::name)

//! Each path is its delay, delay rate, Doppler, and the two parts of its gain.
void add_row(path_table& table,
             double time_s,
             double power,
             int line_of_sight,
             const py::array_t<double, py::array::forcecast>& paths)
{
    path_row row{ time_s, power, line_of_sight, {} };
    for (py::ssize_t i = 0; i < paths.shape(0); ++i)
        row.paths.push_back(
            { paths.at(i, 0), paths.at(i, 1), paths.at(i, 2), { paths.at(i, 3), paths.at(i, 4) } });
    table.rows.push_back(std::move(row));
}

void bind_channel_configs(py::module& module)
{
    py::enum_<doppler_spectrum>(module, "doppler_spectrum")
        .value("flat", doppler_spectrum::flat)
        .value("jakes", doppler_spectrum::jakes);
    py::enum_<power_model>(module, "power_model")
        .value("total", power_model::total)
        .value("paper", power_model::paper);
    using numbers = std::vector<double>;
    py::class_<delay_track>(module, "delay_track").def(py::init<numbers, numbers, numbers, bool>());
    py::class_<echo>(module, "echo").def(py::init<double, double, std::complex<double>>());
    py::class_<scatter_tap>(module, "scatter_tap").def(py::init<double, double>());
    py::class_<path_table, std::shared_ptr<path_table>>(module, "path_table")
        .def(py::init([](double duration_s, bool interpolated) {
            return path_table{ {}, duration_s, interpolated };
        }))
        .def("add_row", &add_row);
    {
        using bound = link_config;
        py::class_<bound>(module, "link_config")
            .FIELD(delay_s)
            .FIELD(doppler_hz)
            .FIELD(track)
            .FIELD(start_time_s)
            .FIELD(carrier_hz)
            .FIELD(k_factor_db)
            .FIELD(beta)
            .FIELD(snr_db)
            .FIELD(seed);
    }
    {
        using bound = channel_config;
        py::class_<bound, link_config>(module, "channel_config")
            .def(py::init())
            .FIELD(samp_rate)
            .FIELD(signal_power)
            .FIELD(scatter_taps)
            .FIELD(profile)
            .FIELD(max_doppler_hz)
            .FIELD(spectrum)
            .FIELD(echoes)
            .def_property(
                "paths",
                [](const bound& self) { return std::const_pointer_cast<path_table>(self.paths); },
                [](bound& self, std::shared_ptr<path_table> table) {
                    self.paths = std::move(table);
                })
            .FIELD(truth_interval);
    }
    py::class_<grid_channel_config, link_config>(module, "grid_channel_config")
        .def(py::init())
        .def_readwrite("grid", &grid_channel_config::grid)
        .def_readwrite("power_model", &grid_channel_config::powers);
}

void bind_estimator_configs(py::module& module)
{
    py::enum_<detector_kind>(module, "detector_kind")
        .value("los", detector_kind::los)
        .value("peak", detector_kind::peak);
    {
        using bound = detection_config;
        py::class_<bound>(module, "detection_config")
            .FIELD(detector)
            .FIELD(pfa)
            .FIELD(carrier_hz)
            .FIELD(publish_map)
            .FIELD(wave_speed_mps);
    }
    {
        using bound = estimator_config;
        py::class_<bound, detection_config>(module, "estimator_config")
            .def(py::init())
            .FIELD(reference)
            .FIELD(samp_rate)
            .FIELD(frames)
            .FIELD(max_doppler_hz)
            .FIELD(doppler_center_hz)
            .FIELD(min_delay_s)
            .FIELD(max_delay_s)
            .FIELD(oversample)
            .FIELD(refine)
            .FIELD(max_paths)
            .FIELD(dynamic_range_db)
            .FIELD(min_separation)
            .FIELD(clock_drift)
            .FIELD(remove_dc)
            .FIELD(clip_level)
            .FIELD(threads)
            .FIELD(map_size)
            .FIELD(max_clock_drift)
            .FIELD(follow_doppler_hz)
            .FIELD(watch_zero)
            .FIELD(requires_zero)
            .FIELD(offset_hz)
            .FIELD(period_s)
            .FIELD(inverse_reference)
            .FIELD(response);
    }
    using bound = grid_estimator_config;
    py::class_<bound, detection_config>(module, "grid_estimator_config")
        .def(py::init())
        .FIELD(grid)
        .FIELD(pilot);
}

} // namespace

void bind_configs(py::module& module)
{
    using bound = grid_geometry;
    py::class_<bound>(module, "grid_geometry")
        .def(py::init())
        .FIELD(pilot_rows)
        .FIELD(pilot_columns)
        .FIELD(doppler_step_hz)
        .FIELD(delay_step_s)
        .FIELD(max_doppler_hz)
        .FIELD(max_delay_s)
        .FIELD(alpha)
        .FIELD(frame_interval_s);
    bind_channel_configs(module);
    bind_estimator_configs(module);
    module.attr("AUTOMATIC") = automatic;
    module.attr("MAX_FRAME_SAMPLES") = limits::frame_samples;
}

} // namespace gr::tfpilot

PYBIND11_MODULE(_native, module)
{
    py::module::import("gnuradio.gr"); // registers the base classes
    gr::tfpilot::bind_configs(module);
    gr::tfpilot::bind_blocks(module);
    gr::tfpilot::bind_kernels(module);
    gr::tfpilot::bind_deadline(module);
    module.attr("VERSION") = TFPILOT_VERSION;
    module.attr("SOAPY_MODULE_DIR") = TFPILOT_SOAPY_MODULE_DIR;
}
