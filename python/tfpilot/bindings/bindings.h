// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/numeric/common.h"
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

namespace py = pybind11;

namespace gr::tfpilot {

using without_gil = py::call_guard<py::gil_scoped_release>;

template <typename T>
using array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using samples = array<dsp::cf32>;

template <typename Call>
auto unlocked(const Call& call)
{
    const py::gil_scoped_release release;
    return call();
}

inline const dsp::cf32* exactly(const samples& x, std::int64_t count, const char* what)
{
    dsp::require(x.size() == count, "{} has {} values; it needs {}", what, x.size(), count);
    return x.data();
}

void bind_configs(py::module& module);
void bind_events(py::module& module);
void bind_blocks(py::module& module);
void bind_kernels(py::module& module);
void bind_bursts(py::module& module);
void bind_deadline(py::module& module);

} // namespace gr::tfpilot
