// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pybind11/complex.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;

namespace gr::tfpilot {

using without_gil = py::call_guard<py::gil_scoped_release>;

void bind_configs(py::module& module);
void bind_events(py::module& module);
void bind_blocks(py::module& module);
void bind_kernels(py::module& module);
void bind_deadline(py::module& module);

} // namespace gr::tfpilot
