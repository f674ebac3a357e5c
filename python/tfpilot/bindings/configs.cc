// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include <gnuradio/tfpilot/grid_config.h>
#include <gnuradio/tfpilot/limits.h>

namespace gr::tfpilot {
namespace {

#define FIELD(name) def_readwrite(#name, &bound::name)

//! A declaration, with what its field says.
struct described_setting : setting {
    py::object kind, default_value;
    bool may_be_none;
};

template <typename Field>
described_setting describe(const setting& declared, const Field& value)
{
    const bool is_unset = declared.may_be_automatic && py::cast(value).equal(py::cast(automatic));
    return { declared,
             py::type::of(py::cast(value)),
             is_unset ? py::none() : py::cast(value),
             declared.may_be_automatic };
}

described_setting describe(const setting& declared, const std::optional<double>& value)
{
    return { declared, py::type::of(py::float_()), py::cast(value), true };
}

void bind_setting(py::module& module)
{
    using bound = described_setting;
    py::class_<bound>(module, "Setting")
        .def_readonly("name", &bound::name)
        .def_readonly("kind", &bound::kind)
        .def_readonly("default", &bound::default_value)
        .def_readonly("default_meaning", &bound::default_meaning)
        .def_readonly("unit", &bound::unit)
        .def_readonly("help", &bound::help)
        .def_readonly("low", &bound::low)
        .def_readonly("high", &bound::high)
        .def_readonly("excludes_limits", &bound::excludes_limits)
        .def_readonly("scales_with_rate", &bound::scales_with_rate)
        .def_readonly("choices", &bound::choices)
        .def_readonly("may_be_none", &bound::may_be_none)
        .def_readonly("may_be_automatic", &bound::may_be_automatic)
        .def_readonly("is_live", &bound::is_live)
        .def_readonly("is_replayed", &bound::is_replayed)
        .def_readonly("flag", &bound::flag);
    module.attr("SETTINGS") = py::dict();
}

//! Gives the class a field for each setting that it does not inherit, and enters it in SETTINGS.
template <typename Config, typename... Base>
py::class_<Config, Base...> bind_config(py::module& module, const char* name)
{
    py::class_<Config, Base...> bound(module, name);
    const Config defaults;
    py::dict settings;
    Config::for_each_setting([&](auto member, const setting& declared) {
        if (!py::hasattr(bound, declared.name.c_str()))
            bound.def_readwrite(declared.name.c_str(), member);
        settings[py::str(declared.name)] = describe(declared, defaults.*member);
    });
    module.attr("SETTINGS")[bound] = settings;
    return bound;
}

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

    using bound = channel_config;
    bind_config<link_config>(module, "link_config").FIELD(track);
    bind_config<bound, link_config>(module, "channel_config")
        .def(py::init())
        .FIELD(profile)
        .FIELD(profile_k_factor_db)
        .def_property(
            "paths",
            [](const bound& self) { return std::const_pointer_cast<path_table>(self.paths); },
            [](bound& self, std::shared_ptr<path_table> table) { self.paths = std::move(table); });
    bind_config<grid_channel_config, link_config>(module, "grid_channel_config")
        .def(py::init())
        .def_readwrite("grid", &grid_channel_config::grid);
}

// They read as lists, but take arrays: a long waveform needs tens of milliseconds as a list.
using waveform_field = std::vector<dsp::cf32> estimator_config::*;

auto getter(waveform_field field)
{
    return [field](const estimator_config& self) { return self.*field; };
}

auto setter(waveform_field field)
{
    return [field](estimator_config& self, const samples& x) {
        (self.*field).assign(x.data(), x.data() + x.size());
    };
}

void bind_estimator_configs(py::module& module)
{
    py::enum_<detector_kind>(module, "detector_kind")
        .value("los", detector_kind::los)
        .value("peak", detector_kind::peak);
    using bound = estimator_config;
    bind_config<detection_config>(module, "detection_config");
    bind_config<bound, detection_config>(module, "estimator_config")
        .def(py::init())
        .def(py::init<const bound&>())
        .def_property("reference", getter(&bound::reference), setter(&bound::reference))
        .def_property("response", getter(&bound::response), setter(&bound::response))
        .FIELD(samp_rate)
        .FIELD(period_s)
        .FIELD(inverse_reference)
        .FIELD(frames_are_responses)
        .FIELD(noise_power)
        .FIELD(tone_gains);
    bind_config<grid_estimator_config, detection_config>(module, "grid_estimator_config")
        .def(py::init())
        .def_readwrite("grid", &grid_estimator_config::grid)
        .def_readwrite("pilot", &grid_estimator_config::pilot);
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
    bind_setting(module);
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
    gr::tfpilot::bind_events(module);
    gr::tfpilot::bind_blocks(module);
    gr::tfpilot::bind_kernels(module);
    gr::tfpilot::bind_bursts(module);
    gr::tfpilot::bind_deadline(module);
    module.attr("VERSION") = TFPILOT_VERSION;
    module.attr("SOAPY_MODULE_DIR") = TFPILOT_SOAPY_MODULE_DIR;
}
