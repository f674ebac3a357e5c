# SPDX-License-Identifier: GPL-3.0-or-later
"""A Python block lives as long as a flowgraph needs it, and no longer."""

import gc
import weakref
from pathlib import Path

import pytest
from gnuradio import blocks, gr, tfpilot
from gnuradio.tfpilot.gui.screen import application

import helpers

pytestmark = pytest.mark.filterwarnings("ignore:the pilot has a false peak")


def estimating(top, pilot, frames=32):
    estimator = tfpilot.estimator(pilot, frames=16)
    top.connect(tfpilot.pilot_source(pilot, frames), estimator)
    return estimator


def is_freed(reference):
    gc.collect()
    return reference() is None


@pytest.mark.parametrize(
    "make",
    [tfpilot.collector, tfpilot.tracker, tfpilot.picker, tfpilot.dashboard],
)
def test_a_message_block_is_freed_with_its_flowgraph(pilot, make):
    application(visible=False)
    top, block = gr.top_block(), make()
    top.msg_connect(estimating(top, pilot), "estimate", block, "estimate")
    reference = weakref.ref(block)
    del block
    assert not is_freed(reference)
    with helpers.running(top):
        pass
    assert not is_freed(reference)
    del top
    assert is_freed(reference)


@pytest.mark.parametrize(
    "make",
    [
        tfpilot.bench_receiver,
        tfpilot.sounder,
        tfpilot.burst_estimator,
        lambda pilot: tfpilot.recorder("capture", pilot),
        lambda pilot: tfpilot.stations_estimator(tfpilot.PilotFamily(2)),
    ],
)
def test_a_stream_block_is_freed_with_its_flowgraph(pilot, make):
    top, block = gr.top_block(), make(pilot)
    top.connect(tfpilot.pilot_source(pilot, 4), block)
    reference = weakref.ref(block)
    del block
    assert not is_freed(reference)
    helpers.run(top)
    del top
    assert is_freed(reference)


def test_a_scorer_is_freed_although_its_inner_blocks_reference_it(pilot):
    top, block = gr.top_block(), tfpilot.scorer()
    top.msg_connect(estimating(top, pilot, 8), "estimate", block, "estimate")
    reference = weakref.ref(block)
    helpers.run(top)
    del top, block
    assert is_freed(reference)


def test_a_logger_is_freed_without_the_garbage_collector(pilot):
    top, block = gr.top_block(), tfpilot.logger("log.csv")
    top.msg_connect(estimating(top, pilot), "estimate", block, "estimate")
    top.run()
    reference = weakref.ref(block)
    del top, block
    assert reference() is None


def test_dropped_blocks_do_not_wait_for_pythons_own_collections():
    thresholds, alive = gc.get_threshold(), weakref.WeakSet()
    gc.set_threshold(10**9)
    try:
        for _ in range(600):
            alive.add(tfpilot.picker())
    finally:
        gc.set_threshold(*thresholds)
    assert len(alive) < 300


class CallsBack(gr.top_block):
    def __init__(self, pilot, frames, records):
        super().__init__()
        self.records = records
        sink = tfpilot.collector(self.take)
        self.msg_connect(estimating(self, pilot, frames), "estimate", sink, "estimate")

    def take(self, record):
        self.records.append(record)


def test_a_flowgraph_that_its_own_block_references_is_freed_but_not_while_it_runs(pilot):
    records = []
    top = CallsBack(pilot, 0, records)
    top.start()
    reference = weakref.ref(top)
    del top
    assert not is_freed(reference) and helpers.following(records, 2)
    reference().stop()
    helpers.wait_for(reference())
    assert is_freed(reference)


@pytest.mark.parametrize("filled_first", [True, False])
def test_a_block_inside_a_hierarchical_block_that_only_the_flowgraph_references(
    pilot, filled_first
):
    top, nothing = gr.top_block(), gr.io_signature(0, 0, 0)
    box = gr.hier_block2("box", nothing, nothing)
    box.message_port_register_hier_in("in")
    steps = [
        lambda box: top.msg_connect(estimating(top, pilot), "estimate", box, "in"),
        lambda box: box.msg_connect(box, "in", tfpilot.logger("log.csv"), "estimate"),
    ]
    for step in reversed(steps) if filled_first else steps:
        step(box)
    del box
    gc.collect()
    helpers.run(top)
    assert len(Path("log.csv").read_text().splitlines()) == 1 + 2


def test_an_estimator_outlives_the_blocks_that_it_sent_to(pilot):
    estimator, samples = tfpilot.estimator(pilot, frames=16), list(pilot.waveform) * 16
    first = helpers.estimated(estimator, samples)
    gc.collect()
    top, debug = gr.top_block(), blocks.message_debug()
    top.connect(tfpilot.pilot_source(pilot, 16), estimator)
    top.msg_connect(estimator, "estimate", debug, "store")
    helpers.run(top)
    assert len(first) == debug.num_messages() == 1


def test_a_block_that_is_disconnected_while_it_runs_is_freed_after_the_last_unlock(pilot):
    top, source = gr.top_block(), tfpilot.pilot_source(pilot)
    block = tfpilot.bench_receiver(pilot)
    top.connect(source, blocks.null_sink(8))
    top.connect(source, block)
    reference = weakref.ref(block)
    with helpers.running(top):
        top.lock()
        top.lock()
        top.disconnect(block)
        del block
        top.unlock()
        freed_early = is_freed(reference)
        top.unlock()
        assert not freed_early and is_freed(reference)
