// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "blocks/messages.h"
#include "blocks/plumbing.h"
#include "blocks/stream_cursor.h"
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/tfpilot/estimator.h>
#include <gnuradio/tfpilot/grid_channel.h>
#include <gnuradio/tfpilot/grid_estimator.h>
#include <gnuradio/tfpilot/pilot_source.h>
#include <gnuradio/tfpilot/rician_channel.h>

namespace gr::tfpilot {
namespace {

template <typename Block, typename... Bases>
auto bind_adjustable(py::module& module, const char* name)
{
    using config = decltype(std::declval<Block>().config());
    return py::class_<Block, Bases..., gr::block, gr::basic_block, std::shared_ptr<Block>>(module,
                                                                                           name)
        .def(py::init(&Block::make))
        .def(
            "config", [](const Block& self) { return self.config(); }, without_gil())
        .def(
            "configure",
            [](Block& self, const config& next) { self.configure(next); },
            without_gil())
        .def("configure_data", &Block::configure_data, without_gil())
        .def(
            "command", [](Block& self, const pmt::pmt_t& m) { self.command(m); }, without_gil());
}

//! The helpers that the Python blocks share with the C++ blocks.
void bind_plumbing(py::module& module)
{
    using basic = const basic_block_sptr&;
    using cursor = stream_cursor;
    py::class_<cursor>(module, "StreamCursor")
        .def(py::init())
        .def("start",
             [](cursor& self, basic block) { return self.start(*cast_to_block_sptr(block)); })
        .def("stop", [](cursor& self, basic block) { self.stop(*cast_to_block_sptr(block)); })
        .def("announce",
             [](cursor& self, basic block) { self.announce(*cast_to_block_sptr(block)); })
        .def("events",
             [](cursor& self,
                basic block,
                const py::array_t<gr_complex, py::array::c_style>& samples,
                double samp_rate) {
                 return self.events(
                     *cast_to_block_sptr(block), samples.data(), int(samples.size()), samp_rate);
             })
        .def_static("left_at_end",
                    [](basic block) { return cursor::left_at_end(*cast_to_block_sptr(block)); })
        .def_static("available",
                    [](basic block) {
                        return cast_to_block_sptr(block)->detail()->input(0)->items_available();
                    })
        .def("position", &cursor::position)
        .def("advance", &cursor::advance);
    module.def("has_room_for_map", [](basic sender) { return has_room_for_map(*sender); });
}

} // namespace

void bind_blocks(py::module& module)
{
    bind_plumbing(module);
    py::class_<pilot_source, gr::sync_block, gr::block, gr::basic_block, pilot_source::sptr>(
        module, "pilot_source")
        .def(py::init(&pilot_source::make))
        .def("set_frame", &pilot_source::set_frame, without_gil())
        .def("set_peak", &pilot_source::set_peak, without_gil())
        .def("power", &pilot_source::power, without_gil());
    bind_adjustable<rician_channel>(module, "rician_channel")
        .def("latency", &rician_channel::latency, without_gil())
        .def(
            "paths_at",
            [](rician_channel& self, double time_s) {
                return paths_message(self.paths_at(time_s));
            },
            without_gil());
    bind_adjustable<grid_channel>(module, "grid_channel");
    bind_adjustable<estimator, gr::sync_block>(module, "estimator")
        .def("request_map", &estimator::request_map, without_gil())
        .def("ambiguity", &estimator::ambiguity, without_gil());
    bind_adjustable<grid_estimator, gr::sync_block>(module, "grid_estimator")
        .def("request_map", &grid_estimator::request_map, without_gil());
}

} // namespace gr::tfpilot
