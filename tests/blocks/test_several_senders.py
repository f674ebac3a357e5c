# SPDX-License-Identifier: GPL-3.0-or-later
"""A message block keeps every message of every sender, and ends with the last of them."""

import threading
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, tfpilot
from gnuradio.tfpilot.gui.screen import application

import helpers

STATIONS = tfpilot.Stations.at([(0, 0, 20), (900, 0, 20), (0, 700, 20), (900, 700, 20)])


class Sender(gr.sync_block):
    """A user's block. It sends its records once `go` is set, and ends."""

    def __init__(self, records, go=True):
        super().__init__("sender", in_sig=None, out_sig=[np.float32])
        self.message_port_register_out(pmt.intern("out"))
        self.records, self.go, self.ended = list(records), threading.Event(), threading.Event()
        if go:
            self.go.set()

    def work(self, _inputs, _outputs):
        if not self.go.wait(0.01):
            return 0
        while self.records:
            self.message_port_pub(pmt.intern("out"), tfpilot.to_message(self.records.pop(0)))
        return -1

    def stop(self):
        self.ended.set()
        return True


class Box(gr.hier_block2):
    def __init__(self, inputs=(), outputs=()):
        super().__init__("box", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
        for port in inputs:
            self.message_port_register_hier_in(port)
        for port in outputs:
            self.message_port_register_hier_out(port)


def send(top, records, receiver, port="estimate", go=True):
    sender = Sender(records, go)
    top.connect(sender, blocks.null_sink(4))
    top.msg_connect(sender, "out", receiver, port)
    return sender


def estimator_of(top, pilot, frames):
    estimator = tfpilot.estimator(pilot, frames=64)
    top.connect(tfpilot.pilot_source(pilot, frames), estimator)
    return estimator


def two_estimators(top, pilot, receiver):
    for frames in (64, 6400):
        top.msg_connect(estimator_of(top, pilot, frames), "estimate", receiver, "estimate")


def run_one_after_the_other(top, first, second):
    top.start()
    assert first.ended.wait(60)
    second.go.set()
    helpers.wait_for(top)


def numbered(*numbers):
    return [{"index": number} for number in numbers]


def test_two_estimators_into_a_logger(pilot):
    top = gr.top_block()
    two_estimators(top, pilot, tfpilot.logger("log.csv"))
    helpers.run(top)
    assert len(Path("log.csv").read_text().splitlines()) == 1 + 101


def test_two_estimators_into_a_collector_in_each_of_three_runs(pilot):
    top, sink = gr.top_block(), tfpilot.collector()
    two_estimators(top, pilot, sink)
    for runs in (1, 2, 3):
        helpers.run(top)
        assert sorted(r["index"] for r in sink.records) == sorted([0, *range(100)] * runs)


def test_a_chain_passes_everything_on_to_a_stock_block(pilot):
    top, scorer, tracker = gr.top_block(), tfpilot.scorer(), tfpilot.tracker()
    picker, stock = tfpilot.picker("index", flagged=True), blocks.message_debug()
    channel = tfpilot.rician_channel(pilot.samp_rate)
    top.connect(tfpilot.pilot_source(pilot, 6400), channel, blocks.null_sink(8))
    top.msg_connect(channel, "truth", scorer, "truth")
    two_estimators(top, pilot, scorer)
    top.msg_connect(scorer, "estimate", tracker, "estimate")
    top.msg_connect(estimator_of(top, pilot, 128), "estimate", tracker, "estimate")
    top.msg_connect((tracker, "estimate"), (picker, "estimate"))
    top.msg_connect(picker, "pair", stock, "store")
    helpers.run(top)
    assert stock.num_messages() == 103


def test_a_stock_sender_beside_a_python_one():
    top, sink = gr.top_block(), tfpilot.collector()
    stock = blocks.copy(4)  # any block can be given a port
    stock.message_port_register_out(pmt.intern("out"))
    top.connect(ends := Sender([]), stock, blocks.null_sink(4))
    top.msg_connect(stock, "out", sink, "estimate")
    run_one_after_the_other(top, ends, send(top, numbered(1, 2), sink, go=False))
    assert sink.records == numbered(1, 2)


@pytest.mark.parametrize(
    ("make", "port", "count"),
    [
        (tfpilot.dashboard, "estimate", lambda view: view.feed.score.estimates),
        (lambda: tfpilot.plan_view(STATIONS), "fix", lambda view: len(view.history)),
        (tfpilot.range_view, "range", lambda view: len(view.history)),
    ],
    ids=["dashboard", "plan_view", "range_view"],
)
def test_views(pilot, make, port, count):
    application(visible=False)
    top, view = gr.top_block(), make()
    view.widget.timer.stop()  # nothing is drawn, so any record will do
    records = tfpilot.estimate(np.tile(pilot.waveform, 32), pilot, frames=16)
    first, second = (send(top, records, view, port, go) for go in (True, False))
    run_one_after_the_other(top, first, second)
    assert count(view) == 4


def test_a_locator_whose_stations_come_from_two_senders(pilot):
    top, locator = gr.top_block(), tfpilot.locator(STATIONS)
    (record,) = tfpilot.estimate(np.tile(pilot.waveform, 16), pilot, frames=16)
    heard = [{**record, "station": i, "stations": 4} for i in range(4)]
    fixes = helpers.collect(top, locator, "fix")
    first, second = send(top, heard[:2], locator), send(top, heard[2:], locator, go=False)
    run_one_after_the_other(top, first, second)
    assert len(fixes) == 1


def test_a_locator_whose_senders_interleave_gives_each_ones_fix(pilot):
    top, locator = gr.top_block(), tfpilot.locator(STATIONS)
    (record,) = tfpilot.estimate(np.tile(pilot.waveform, 16), pilot, frames=16)
    heard = [{**record, "time_s": t, "station": i, "stations": 4} for i in range(4) for t in (1, 2)]
    fixes = helpers.collect(top, locator, "fix")
    first, second = send(top, heard[:4], locator), send(top, heard[4:], locator, go=False)
    run_one_after_the_other(top, first, second)
    assert [fix["time_s"] for fix in fixes] == [1, 2]


def test_senders_and_receiver_inside_hierarchical_blocks():
    top, senders, outer, inner = gr.top_block(), Box(outputs=["x"]), Box(["x"]), Box(["x"])
    sink = tfpilot.collector()
    top.msg_connect(senders, "x", outer, "x")
    outer.msg_connect(outer, "x", inner, "x")
    inner.msg_connect(inner, "x", sink, "estimate")
    first, second = (send(senders, numbered(i), senders, "x", go=i == 1) for i in (1, 2))
    run_one_after_the_other(top, first, second)
    assert sink.records == numbered(1, 2)


def test_senders_that_end_come_and_go_under_lock():
    top, sink = gr.top_block(), tfpilot.collector()
    early = send(top, numbered(1), sink)
    removed, kept = (send(top, numbered(i), sink, go=False) for i in (0, 2))
    top.start()
    assert early.ended.wait(60)
    top.lock()
    top.msg_disconnect(removed, "out", sink, "estimate")
    added = [send(top, numbered(i), sink, go=False) for i in (3, 4)]
    top.unlock()
    for sender in (removed, kept, *added):
        sender.ended.clear()
        sender.go.set()
        assert sender.ended.wait(60)
    helpers.wait_for(top)
    assert sink.records == numbered(1, 2, 3, 4)


def test_senders_of_an_earlier_flowgraph_are_not_waited_for():
    earlier, top, sink = gr.top_block(), gr.top_block(), tfpilot.collector()
    send(earlier, [], sink, go=False)
    with helpers.running(earlier):
        pass
    send(top, numbered(1, 2), sink)
    helpers.run(top)
    assert sink.records == numbered(1, 2)


def test_a_loop_of_message_blocks_ends():
    top, picker = gr.top_block(), tfpilot.picker("index")
    back = tfpilot.blocks.base.MessageBlock("back", "pair", id, output="estimate", read=id)
    top.msg_connect(picker, "pair", back, "pair")
    top.msg_connect(back, "estimate", picker, "estimate")
    top.msg_connect(picker, "pair", stock := blocks.message_debug(), "store")
    first, second = (send(top, numbered(i), picker, go=i == 1) for i in (1, 2))
    run_one_after_the_other(top, first, second)
    assert stock.num_messages() == 2


def test_a_sender_that_lags_is_scored_against_the_truth_of_its_own_time():
    top, scorer = gr.top_block(), tfpilot.scorer()
    still = {"valid_s": 1.0, "doppler_hz": 0.0, "delay_rate": 0.0, "doppler_rate_hz_s": 0.0}
    send(top, [{**still, "time_s": t, "delay_s": t * 1e-6} for t in (1, 2, 3)], scorer, "truth")
    records = helpers.collect(top, scorer)
    first, second = (send(top, [{"time_s": t}], scorer, go=t > 3) for t in (3.5, 1.5))
    run_one_after_the_other(top, first, second)
    assert [r["true_delay_s"] for r in records] == pytest.approx([3e-6, 1e-6])
