// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "blocks/messages.h"
#include "dsp/channel/channel.h"
#include "dsp/grid/grid_channel.h"
#include "dsp/grid/grid_estimator.h"
#include "dsp/receiver/assemble/block_assembler.h"
#include "dsp/receiver/burst_estimator.h"
#include "dsp/receiver/estimator.h"
#include <pybind11/numpy.h>

// The kernels on NumPy arrays. An object serves one thread at a time.
namespace gr::tfpilot {
namespace {

using dsp::cf32;
template <typename T>
using array = py::array_t<T, py::array::c_style | py::array::forcecast>;
using samples = array<cf32>;

template <typename Call>
auto unlocked(const Call& call)
{
    const py::gil_scoped_release release;
    return call();
}

const cf32* exactly(const samples& x, std::int64_t count, const char* what)
{
    dsp::require(x.size() == count, "{} has {} values; it needs {}", what, x.size(), count);
    return x.data();
}

void bind_results(py::module& module)
{
    py::class_<dsp::found_path>(module, "FoundPath")
        .def(py::init<double, double, double>())
        .def_readonly("delay_s", &dsp::found_path::delay_s)
        .def_readonly("doppler_hz", &dsp::found_path::doppler_hz)
        .def_readonly("power", &dsp::found_path::power);
    using dsp::estimate;
    py::class_<estimate>(module, "Estimate")
        .def(py::init<const estimate&>())
        .def_readwrite("index", &estimate::index)
        .def_readwrite("detected", &estimate::detected)
        .def_readwrite("flags", &estimate::flags)
        .def_readwrite("delay_s", &estimate::delay_s)
        .def_readwrite("doppler_hz", &estimate::doppler_hz)
        .def_readwrite("paths", &estimate::paths)
        .def_readonly("time_s", &estimate::time_s)
        .def_readonly("delay_std_s", &estimate::delay_std_s)
        .def_readonly("doppler_std_hz", &estimate::doppler_std_hz)
        .def_readonly("noise", &estimate::noise)
        .def_readonly("envelope", &estimate::envelope)
        .def("message", &estimate_message);
    py::class_<dsp::power_map>(module, "PowerMap")
        .def_readwrite("delay_start_s", &dsp::power_map::delay_start_s)
        .def_readwrite("doppler_start_hz", &dsp::power_map::doppler_start_hz)
        .def("message", &map_message);
    module.def("float_array", [](const pmt::pmt_t& vector) { // PMT's own goes through a list
        std::size_t size = 0;
        const float* values = pmt::f32vector_elements(vector, size);
        return array<float>(py::ssize_t(size), values);
    });
    module.attr("AMBIGUOUS") = dsp::flag::ambiguous;
    module.attr("GAP") = dsp::flag::gap;
    module.attr("ZERO_LOST") = dsp::flag::zero_lost;
}

void bind_estimators(py::module& module)
{
    using dsp::estimator, dsp::burst_estimator, dsp::block_assembler;
    py::class_<estimator>(module, "Estimator")
        .def(py::init<const estimator_config&>())
        .def("configure", &estimator::configure)
        .def("block_length", &estimator::block_length)
        .def("ambiguity", [](const estimator& self) { return ambiguity_text(self.ambiguity()); })
        .def("process",
             [](estimator& self, const samples& block, std::int64_t start, bool with_map) {
                 const cf32* data = exactly(block, self.block_length(), "the block");
                 return unlocked([&] {
                     auto result = self.process(data, start);
                     return std::pair(std::move(result),
                                      with_map ? std::optional(self.map()) : std::nullopt);
                 });
             });
    py::class_<burst_estimator>(module, "BurstEstimator")
        .def(py::init<const estimator_config&>())
        .def("ambiguity",
             [](const burst_estimator& self) { return ambiguity_text(self.ambiguity()); })
        .def("push",
             [](burst_estimator& self, const samples& x) {
                 unlocked([&] { self.push(x.data(), x.size()); });
             })
        .def(
            "finish",
            [](burst_estimator& self) {
                auto result = self.finish();
                return std::pair(std::move(result), self.map());
            },
            without_gil());
    py::class_<dsp::radio_time>(module, "RadioTime").def(py::init<std::uint64_t, double>());
    py::class_<dsp::radio_clock>(module, "RadioClock")
        .def(py::init())
        .def("lost_before", &dsp::radio_clock::lost_before);
    py::class_<block_assembler>(module, "BlockAssembler")
        .def(py::init<int, int, double>())
        .def("radio_tagged", &block_assembler::radio_tagged)
        .def("push",
             [](block_assembler& self, const samples& x) { return self.push(x.data(), x.size()); })
        .def("block",
             [](const py::object& owner) {
                 const auto& self = owner.cast<const block_assembler&>();
                 return samples(self.length(), self.block(), owner);
             })
        .def("full", &block_assembler::full)
        .def("start", &block_assembler::start)
        .def("flags", &block_assembler::flags)
        .def("clear", &block_assembler::clear);
    module.def("delay_cell", [](const std::vector<cf32>& frame) {
        dsp::reference::validate(frame);
        return dsp::reference(frame, int(frame.size())).delay_cell();
    });
}

void bind_channel(py::module& module)
{
    using dsp::channel;
    py::class_<channel>(module, "Channel")
        .def(py::init<const channel_config&>())
        .def("process", [](channel& self, const samples& x, bool last) {
            self.push(x.data(), x.size());
            if (last)
                self.finish();
            samples y(self.ready());
            cf32* out = y.mutable_data();
            unlocked([&] { return self.pull(out, self.ready()); });
            self.take_truths();
            return y;
        });
    module.def("line_of_sight", [](const link_config& link, double time_s) {
        dsp::validate(link, INFINITY);
        const dsp::truth truth = dsp::line_of_sight(link, time_s);
        return std::pair(truth.delay_s, truth.doppler_hz);
    });
}

py::tuple cell_of(const dsp::grid_cell& cell) { return py::make_tuple(cell.row, cell.column); }

void bind_grid(py::module& module)
{
    using dsp::grid_channel, dsp::grid_estimator, dsp::grid_shape, dsp::grid_detector;
    py::class_<grid_shape>(module, "GridShape")
        .def(py::init<const grid_geometry&>())
        .def_readonly("rows", &grid_shape::rows)
        .def_readonly("columns", &grid_shape::columns)
        .def_readonly("alpha", &grid_shape::alpha)
        .def("frame_cells", &grid_shape::frame_cells);
    py::class_<grid_channel>(module, "GridChannel")
        .def(py::init<const grid_channel_config&>())
        .def("configure", &grid_channel::configure)
        .def("draw",
             [](const grid_channel& self, std::int64_t frame) {
                 samples h({ self.shape().rows, self.shape().columns });
                 self.draw(frame, h.mutable_data(), self.shape().columns);
                 return h;
             })
        .def("noise",
             [](const grid_channel& self, std::int64_t frame, int pilot_cells, int count) {
                 samples w(count);
                 std::fill_n(w.mutable_data(), count, cf32());
                 self.add_noise(frame, pilot_cells, w.mutable_data(), count);
                 return w;
             })
        .def("process", [](grid_channel& self, const samples& pilot, std::int64_t frame) {
            const cf32* x = exactly(pilot, self.shape().pilot_cells(), "the pilot");
            samples y({ self.shape().frame_rows(), self.shape().frame_columns() });
            cf32* out = y.mutable_data();
            unlocked([&] { self.process(frame, x, out); });
            return y;
        });
    const auto frame_of = [](const grid_estimator& self, const samples& y) {
        return exactly(y, self.shape().frame_cells(), "the received frame");
    };
    py::class_<grid_estimator>(module, "GridEstimator")
        .def(py::init<const grid_estimator_config&>())
        .def("filter",
             [frame_of](grid_estimator& self, const samples& y) {
                 samples q({ self.shape().rows, self.shape().columns });
                 cf32* out = q.mutable_data();
                 unlocked([&] { self.filter(frame_of(self, y), out); });
                 return q;
             })
        .def("decide", [frame_of](grid_estimator& self, const samples& y) {
            const auto decision = unlocked([&] { return self.decide(frame_of(self, y)); });
            return std::pair(cell_of(decision.peak), cell_of(decision.los));
        });
    py::class_<grid_detector>(module, "GridDetector")
        .def(py::init<std::vector<double>>())
        .def("decide", [](const grid_detector& self, const array<float>& power) {
            dsp::require(power.ndim() == 2 && power.size() > 0, "the map must be a matrix");
            const auto decision = self.decide(
                power.data(), int(power.shape(0)), int(power.shape(1)), detector_kind::los);
            return std::pair(cell_of(decision.peak), cell_of(decision.los));
        });
}

} // namespace

void bind_kernels(py::module& module)
{
    bind_results(module);
    bind_estimators(module);
    bind_channel(module);
    bind_grid(module);
    module.def("simd_paths", &dsp::simd_paths);
    module.def("use_simd_path", &dsp::use_simd_path);
}

} // namespace gr::tfpilot
