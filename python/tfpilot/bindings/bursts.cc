// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/receiver/bursts.h"
#include "bindings.h"
#include "blocks/messages.h"

// The kernels of the burst search. A run of rows or columns is given as (first, last + 1).
namespace gr::tfpilot {
namespace {

using run = std::pair<int, int>;

dsp::span span_of(run given) { return { given.first, std::max(0, given.second - given.first) }; }

struct bound_correlator : dsp::burst_correlator {
    using burst_correlator::burst_correlator;

    samples piece; //!< keeps what load() was given
    const dsp::cf32* conditioned = nullptr;
};

void bind_correlator(py::module& module)
{
    py::class_<bound_correlator>(module, "BurstCorrelator")
        .def(py::init<const estimator_config&, int>())
        .def_property_readonly("row_hz", &bound_correlator::row_hz)
        .def("load",
             [](bound_correlator& self, const samples& piece) {
                 const dsp::cf32* data = exactly(piece, self.size(), "the piece");
                 self.piece = piece;
                 self.conditioned = unlocked([&] { return self.load(data); });
             })
        .def("filter",
             [](bound_correlator& self, const array<float>& gains) {
                 dsp::require(self.conditioned && gains.size() == self.size(),
                              "filter needs a loaded piece, and one gain for each of its samples");
                 self.conditioned = unlocked([&] { return self.filter(gains.data()); });
             })
        .def("conditioned",
             [](const bound_correlator& self) { return samples(self.size(), self.conditioned); })
        .def("scores",
             [](bound_correlator& self) {
                 array<float> scores(self.columns());
                 array<double> energies(self.columns());
                 unlocked([&, a = scores.mutable_data(), b = energies.mutable_data()] {
                     self.score(a, b);
                 });
                 return std::pair(scores, energies);
             })
        .def("row_peaks",
             [](bound_correlator& self, run rows, run columns) {
                 const auto peaks =
                     unlocked([&] { return self.row_peaks(span_of(rows), span_of(columns)); });
                 array<float> powers(py::ssize_t(peaks.size()));
                 for (std::size_t i = 0; i < peaks.size(); ++i)
                     powers.mutable_data()[i] = peaks[i].power;
                 return powers;
             })
        .def(
            "map",
            [](bound_correlator& self, run columns) {
                return map_message(self.map(span_of(columns)), {});
            },
            without_gil());
}

} // namespace

void bind_bursts(py::module& module)
{
    using dsp::burst_fitter;
    bind_correlator(module);
    py::class_<burst_fitter>(module, "BurstFitter")
        .def(py::init<const estimator_config&, int>())
        .def("fit",
             [](burst_fitter& self,
                const samples& piece,
                run columns,
                run usable,
                double tried_columns,
                double centre_hz,
                double reach_hz) {
                 const dsp::cf32* data = exactly(piece, self.size(), "the piece");
                 const dsp::search_window window = {
                     {}, span_of(columns), span_of(usable), tried_columns
                 };
                 return unlocked([&] {
                     return estimate_message(self.fit(data, window, centre_hz, reach_hz),
                                             self.config());
                 });
             });
    module.def("shape_of", [](const estimator_config& config) {
        const auto& shape = config.response.empty() ? config.reference : config.response;
        return samples(py::ssize_t(shape.size()), shape.data());
    });
    module.def("has_response",
               [](const estimator_config& config) { return !config.response.empty(); });
    module.def("stretch_of", &dsp::stretch_of);
    module.def("is_clipped", [](const samples& x, const estimator_config& config) {
        return dsp::is_clipped(x.data(), int(x.size()), config);
    });
    module.def("false_peak", [](const estimator_config& config, bool burst) {
        dsp::validate(config);
        return ambiguity_text(dsp::find_false_peak(config, burst, true));
    });
}

} // namespace gr::tfpilot
