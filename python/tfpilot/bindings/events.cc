// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "dsp/stream/timeline.h"

namespace gr::tfpilot {
namespace {

using namespace pybind11::literals;

py::list values_of(const py::object& event)
{
    py::list values;
    for (const auto name : event.attr("__match_args__"))
        values.append(event.attr(name));
    return values;
}

//! An event prints and compares by these fields, as a dataclass does.
template <typename Event>
py::class_<Event>
bind_event(py::module& module, const char* name, const py::tuple& fields, const char* doc)
{
    py::class_<Event> bound(module, name, doc);
    bound.attr("__match_args__") = fields;
    bound.def("__repr__", [name](const py::object& self) {
        return py::str("{}({})").format(name, py::repr(values_of(self)).attr("strip")("[]"));
    });
    bound.def("__eq__", [](const py::object& self, const py::object& other) {
        return py::isinstance<Event>(other) && values_of(self).equal(values_of(other));
    });
    return bound;
}

dsp::gap checked_gap(std::optional<double> samples, double uncertainty, bool restart)
{
    if (!samples)
        return { 0, INFINITY, restart };
    dsp::require_range("a gap's samples", *samples, -1, INFINITY);
    dsp::require_range("a gap's uncertainty", uncertainty, 0, INFINITY);
    return { *samples, uncertainty, restart };
}

dsp::timestamp checked_timestamp(double seconds, double fraction)
{
    dsp::require_range("a timestamp's seconds", seconds, -1e15, 1e15);
    dsp::require_range("a timestamp's fraction", fraction, -1e15, 1e15);
    return { std::int64_t(std::floor(seconds)), seconds - std::floor(seconds) + fraction };
}

//! The constructor of an event that holds one positive number.
template <typename Event>
auto positive(const char* name)
{
    return py::init([name](double value) {
        dsp::require_positive(name, value);
        return Event{ value };
    });
}

dsp::zero_request checked_zero(double cable_delay_s)
{
    dsp::require(std::abs(cable_delay_s) <= 1,
                 "cable_delay_s is {}; it must be within a second",
                 cable_delay_s);
    return { cable_delay_s };
}

dsp::adjustment
checked_adjustment(double duration_s, std::optional<double> delay_step_s, double delay_rate_step)
{
    dsp::require_range("an adjustment's duration_s", duration_s, 0, 1e6);
    dsp::require_range("an adjustment's delay_step_s", delay_step_s.value_or(0), -1e6, 1e6);
    dsp::require_range("an adjustment's delay_rate_step", delay_rate_step, -1, 1);
    return { duration_s, delay_step_s, delay_rate_step };
}

void bind_timeline(py::module& module)
{
    using dsp::change, dsp::timeline;
    py::class_<change>(module, "Change")
        .def_readonly("lost", &change::lost)
        .def_readonly("breaks", &change::breaks)
        .def_readonly("unknown", &change::unknown)
        .def_readonly("restart", &change::restart)
        .def_readonly("retuned", &change::retuned)
        .def_readonly("blurs", &change::blurs)
        .def_readonly("opening", &change::opening)
        .def_readonly("timed", &change::timed)
        .def_readonly("warning", &change::warning);
    py::class_<timeline>(module, "Timeline")
        .def(py::init<const estimator_config&>())
        .def(py::init<double, std::optional<double>, double>(),
             "samp_rate"_a,
             "carrier_hz"_a = py::none(),
             "offset_hz"_a = 0)
        .def("advance", &timeline::advance)
        .def("take", &timeline::take)
        .def("tuned", &timeline::tuned)
        .def_property_readonly("position", &timeline::position)
        .def_property_readonly("fraction", &timeline::fraction)
        .def_property_readonly("uncertainty", &timeline::uncertainty)
        .def_property_readonly("time", &timeline::time)
        .def_property_readonly("carrier_hz", &timeline::carrier_hz);
}

} // namespace

void bind_events(py::module& module)
{
    bind_event<dsp::gap>(
        module,
        "Gap",
        py::make_tuple("samples", "uncertainty", "restart"),
        "`Gap(samples=None, uncertainty=0, restart=False)`: samples are missing here.\n\n"
        "Their number need not be whole, and is None if unknown. `uncertainty` is how many\n"
        "samples those that follow may lie from the place that this gives them. `restart` says\n"
        "that the flowgraph was interrupted, as by `lock()`.")
        .def(py::init(&checked_gap),
             "samples"_a = py::none(),
             "uncertainty"_a = 0,
             "restart"_a = false)
        .def_readonly("samples", &dsp::gap::samples)
        .def_readonly("uncertainty", &dsp::gap::uncertainty)
        .def_readonly("restart", &dsp::gap::restart);
    bind_event<dsp::timestamp>(
        module,
        "Timestamp",
        py::make_tuple("seconds", "fraction"),
        "`Timestamp(seconds, fraction=0)`: the next sample's time on the radio's clock.\n\n"
        "It comes in two parts, since one number holds a date only to a quarter of a microsecond.\n"
        "A time that is later than the samples since the last one account for shows a gap.")
        .def(py::init(&checked_timestamp), "seconds"_a, "fraction"_a = 0)
        .def_readonly("seconds", &dsp::timestamp::seconds)
        .def_readonly("fraction", &dsp::timestamp::fraction);
    bind_event<dsp::tuning>(
        module,
        "Tuning",
        py::make_tuple("frequency_hz"),
        "`Tuning(frequency_hz)`: the radio is tuned to this frequency from the next sample on.")
        .def(positive<dsp::tuning>("frequency_hz"), "frequency_hz"_a)
        .def_readonly("frequency_hz", &dsp::tuning::frequency_hz);
    bind_event<dsp::sample_rate>(
        module,
        "SampleRate",
        py::make_tuple("samp_rate"),
        "`SampleRate(samp_rate)`: the radio's rate. Any but the pilot's gives a warning.")
        .def(positive<dsp::sample_rate>("samp_rate"), "samp_rate"_a)
        .def_readonly("samp_rate", &dsp::sample_rate::samp_rate);
    bind_event<dsp::slip>(
        module,
        "Slip",
        py::tuple(),
        "`Slip()`: an earlier run found from the pilot that samples were lost just before here.")
        .def(py::init());
    bind_event<dsp::zero_request>(
        module,
        "Zero",
        py::make_tuple("cable_delay_s"),
        "`Zero(cable_delay_s=0)`: the next steady path is the reference, and reads this delay.")
        .def(py::init(&checked_zero), "cable_delay_s"_a = 0)
        .def_readonly("cable_delay_s", &dsp::zero_request::cable_delay_s);
    bind_event<dsp::adjustment>(
        module,
        "Adjustment",
        py::make_tuple("duration_s", "delay_step_s", "delay_rate_step"),
        "`Adjustment(duration_s=0, delay_step_s=None, delay_rate_step=0)`: the bench is "
        "changed.\n\n"
        "Estimates of the next `duration_s` are flagged `gap`. If the path itself was moved, the\n"
        "two steps say how, so that the receiver does not take that for a slip.")
        .def(py::init(&checked_adjustment),
             "duration_s"_a = 0,
             "delay_step_s"_a = py::none(),
             "delay_rate_step"_a = 0)
        .def_readonly("duration_s", &dsp::adjustment::duration_s)
        .def_readonly("delay_step_s", &dsp::adjustment::delay_step_s)
        .def_readonly("delay_rate_step", &dsp::adjustment::delay_rate_step);
    bind_timeline(module);
}

} // namespace gr::tfpilot
