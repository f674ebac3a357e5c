// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "blocks/messages.h"
#include "dsp/channel/channel.h"
#include "dsp/grid/grid_channel.h"
#include "dsp/grid/grid_estimator.h"
#include "dsp/link/period_check.h"
#include "dsp/numeric/gain_control.h"
#include "dsp/receiver/receiver.h"

// The kernels on NumPy arrays. An object serves one thread at a time.
namespace gr::tfpilot {
namespace {

using dsp::cf32;

bool is_entry(const pmt::pmt_t& item)
{
    return pmt::is_pair(item) && pmt::is_symbol(pmt::car(item));
}

//! Through PMT's own bindings, reading an estimate takes a quarter as long as making it.
py::object plain_data(const pmt::pmt_t& value, const py::function& convert_other)
{
    if (!value)
        throw py::type_error("None is not a message");
    if (pmt::is_real(value))
        return py::float_(pmt::to_double(value));
    if (pmt::is_null(value))
        return py::none();
    if (pmt::is_bool(value))
        return py::bool_(pmt::to_bool(value));
    if (pmt::is_integer(value))
        return py::int_(pmt::to_long(value));
    if (pmt::is_vector(value)) {
        py::list items;
        for (std::size_t i = 0; i < pmt::length(value); ++i)
            items.append(plain_data(pmt::vector_ref(value, i), convert_other));
        return items;
    }
    std::size_t size = 0;
    if (pmt::is_f64vector(value)) {
        const double* values = pmt::f64vector_elements(value, size);
        return array<double>(py::ssize_t(size), values);
    }
    if (pmt::is_c64vector(value)) {
        const dsp::cf64* values = pmt::c64vector_elements(value, size);
        return array<dsp::cf64>(py::ssize_t(size), values);
    }
    if (!pmt::is_pair(value))
        return convert_other(value);
    py::dict record;
    for (auto rest = is_entry(value) ? pmt::list1(value) : value; !pmt::is_null(rest);
         rest = pmt::cdr(rest)) {
        dsp::require(pmt::is_pair(rest) && is_entry(pmt::car(rest)),
                     "the message is not a dictionary");
        record[py::str(pmt::symbol_to_string(pmt::caar(rest)))] =
            plain_data(pmt::cdar(rest), convert_other);
    }
    return record;
}

void bind_messages(py::module& module)
{
    module.def("plain_data", &plain_data);
    module.def("float_array", [](const pmt::pmt_t& vector) { // PMT's own goes through a list
        std::size_t size = 0;
        const float* values = pmt::f32vector_elements(vector, size);
        return array<float>(py::ssize_t(size), values);
    });
    module.def("vector_of", [](const array<float>& values) {
        return pmt::init_f32vector(values.size(), values.data());
    });
    module.def("complex_vector_of", [](const samples& values) {
        return pmt::init_c32vector(values.size(), values.data());
    });
    module.def("outside_text", &outside_text);
}

//! The receiver with its last estimate, from which a map's message takes its levels.
struct bound_receiver : dsp::receiver {
    using receiver::receiver;

    pmt::pmt_t keep(dsp::estimate result)
    {
        last = std::move(result);
        warning = period.apply(*this, last);
        return estimate_message(last, tuned_config());
    }

    dsp::period_check period;
    dsp::estimate last;
    std::string warning; //!< that came with it, or ""
    samples block;       //!< keeps what process() was given, for map()
};

void bind_estimators(py::module& module)
{
    using dsp::block_place;
    py::class_<block_place>(module, "BlockPlace")
        .def(py::init<double>())
        .def_readonly("centre_s", &block_place::centre_s)
        .def_property_readonly(
            "has_gap", [](const block_place& self) { return (self.flags & dsp::flag::gap) != 0; });
    py::class_<bound_receiver>(module, "Receiver")
        .def(py::init<const estimator_config&>())
        .def("reset", &bound_receiver::reset)
        .def("configure", &bound_receiver::configure)
        .def("block_length", &bound_receiver::block_length)
        .def("ambiguity",
             [](const bound_receiver& self) { return ambiguity_text(self.ambiguity()); })
        .def("take", &bound_receiver::take)
        .def("shortfall", &bound_receiver::shortfall)
        .def("request_zero", &bound_receiver::request_zero)
        .def("push",
             [](bound_receiver& self, const samples& x) { return self.push(x.data(), x.size()); })
        .def("full", &bound_receiver::full)
        .def("received_frame",
             [](const bound_receiver& self) {
                 dsp::require(self.last.detected, "the last interval held no path");
                 const auto frame = self.received_frame();
                 return samples(py::ssize_t(frame.size()), frame.data());
             })
        .def(
            "conditioned",
            [](bound_receiver& self) {
                const auto seen = self.conditioned();
                std::optional<std::pair<double, double>> strongest;
                if (self.last.detected)
                    strongest = { self.last.strongest().delay_s, self.last.strongest().doppler_hz };
                return py::make_tuple(samples(self.block_length(), seen.samples),
                                      seen.delay_shift_s,
                                      seen.doppler_shift_hz,
                                      seen.drift_undone,
                                      strongest);
            })
        .def_readonly("warning", &bound_receiver::warning)
        .def("slipped", &bound_receiver::slipped)
        .def("pull",
             [](bound_receiver& self) { return unlocked([&] { return self.keep(self.pull()); }); })
        .def("process",
             [](bound_receiver& self, const samples& block) {
                 const cf32* data = exactly(block, self.block_length(), "the interval");
                 self.block = block;
                 return unlocked([&] { return self.keep(self.process(data)); });
             })
        .def("run",
             [](bound_receiver& self, const samples& block, const block_place& place) {
                 const cf32* data = exactly(block, self.block_length(), "the interval");
                 self.block = block;
                 return unlocked([&] { return self.keep(self.run(data, place)); });
             })
        .def("map", [](bound_receiver& self) {
            return unlocked([&] { return map_message(self.map(), self.last); });
        });
    module.def("validate", [](const estimator_config& config) { dsp::validate(config); });
    module.def("own_ambiguity", [](const estimator_config& config) {
        return map_message(dsp::own_ambiguity(config), {});
    });
    module.def("delay_cell", [](const std::vector<cf32>& frame) {
        dsp::reference::validate(frame);
        return dsp::reference(frame, int(frame.size())).delay_cell();
    });
}

void bind_assembler(py::module& module)
{
    using dsp::block_assembler;
    py::class_<block_assembler>(module, "BlockAssembler")
        .def(py::init<const estimator_config&>())
        .def("take", &block_assembler::take)
        .def("stream", &block_assembler::stream)
        .def("shortfall", &block_assembler::shortfall)
        .def("push",
             [](block_assembler& self, const samples& x) { return self.push(x.data(), x.size()); })
        .def("full", &block_assembler::full)
        .def("pull", [](block_assembler& self) {
            auto taken = py::make_tuple(samples(self.length(), self.block()), self.place());
            self.clear();
            return taken;
        });
}

void bind_channel(py::module& module)
{
    using dsp::channel;
    py::class_<channel>(module, "Channel")
        .def(py::init<const channel_config&>())
        .def("paths_at",
             [](channel& self, double time_s) { return paths_message(self.paths_at(time_s)); })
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
    module.def("signal_power", [](const samples& x) {
        dsp::power_meter meter;
        meter.add(x.data(), x.size());
        return meter.power();
    });
    module.def("power_warning", &dsp::power_warning);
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
    bind_messages(module);
    bind_estimators(module);
    bind_assembler(module);
    bind_channel(module);
    bind_grid(module);
    module.def("levelling_gain", [](const samples& x) {
        return dsp::levelling_gain(x.data(), x.size(), x.shape(x.ndim() - 1));
    });
    module.def(
        "blank_faults",
        [](samples& x) { return dsp::blank_faults(x.mutable_data(), x.size()); },
        py::arg().noconvert());
    module.def("simd_paths", &dsp::simd_paths);
    module.def("use_simd_path", &dsp::use_simd_path);
}

} // namespace gr::tfpilot
