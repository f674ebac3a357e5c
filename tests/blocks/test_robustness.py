# SPDX-License-Identifier: GPL-3.0-or-later
"""Running flowgraphs under setters, malformed messages and restarts."""

import gc
import math
import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, tfpilot

import helpers

MALFORMED = [
    pmt.PMT_T,
    pmt.intern("snr_db"),
    pmt.from_double(3),
    pmt.cons(pmt.from_long(1), pmt.from_long(2)),
    pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(2, [1, 2])),
    pmt.list2(pmt.PMT_T, pmt.PMT_F),
    pmt.make_vector(3, pmt.PMT_T),
    *(
        tfpilot.to_message({key: value})
        for key in (
            "snr_db",
            "frames",
            "detector",
            "echoes",
            "delay_s",
            "time_s",
            "cable_delay_s",
            "colour",
        )
        for value in ("text", math.nan, -1e300, [[1, 2]], None, 1j)
    ),
]


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


def chain(pilot, domain, count=0):
    top = gr.top_block()
    if domain == "grid":
        channel, estimator = (
            tfpilot.grid_channel(pilot, delay_s=20e-6),
            tfpilot.grid_estimator(pilot),
        )
    else:
        channel = tfpilot.rician_channel(delay_s=20e-6, snr_db=10, signal_power=1)
        estimator = tfpilot.estimator(pilot, frames=64)
    source = tfpilot.pilot_source(pilot, count, domain=domain)
    top.connect(source, channel, estimator)
    return top, source, channel, estimator, helpers.collect(top, estimator)


def reads(records, delay_s):
    return records and records[-1]["detected"] and abs(records[-1]["delay_s"] - delay_s) < 0.1e-6


@pytest.mark.parametrize("domain", ["iq", "grid"])
def test_malformed_messages_change_nothing(pilot, domain):
    top, _, channel, estimator, records = chain(pilot, domain)
    tracker = tfpilot.tracker()
    top.msg_connect(estimator, "estimate", tracker, "estimate")
    tracked = helpers.collect(top, tracker)
    with helpers.running(top):
        for message in MALFORMED:
            for block, port in (
                (channel, "command"),
                (estimator, "command"),
                (tracker, "estimate"),
            ):
                post(block, port, message)
        post(channel, "command", tfpilot.to_message({"delay_s": 31e-6}))
        helpers.until(lambda: reads(records, 31e-6) and reads(tracked, 31e-6))
    assert tracker.error is None and estimator.config().detector.name == "los"


def test_setters_from_several_threads_neither_crash_nor_stall(pilot):
    top, source, channel, estimator, records = chain(pilot, "iq")
    pilots = [tfpilot.Pilot(name) for name in ("zc", "stacked-transposed", "separable")]

    def shake(seed):
        random = np.random.default_rng(seed)
        for i in range(30):
            channel.set(
                k_factor_db=random.choice([0, math.inf]),
                beta=random.uniform(0, 1e5),
                delay_s=random.uniform(0, 1e-2),
            )
            channel.set_echoes([(1e-5, 5, 0.1j)] * (i % 3))
            estimator.set(
                frames=int(random.integers(1, 70)),
                max_doppler_hz=random.uniform(0, 2e3),
                request_map=True,
            )
            source.set_pilot(pilots[i % 3])
            estimator.set_pilot(pilots[i % 3])

    with helpers.running(top):
        threads = [threading.Thread(target=shake, args=(seed,)) for seed in range(3)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join(60)
        channel.set(delay_s=44e-6, k_factor_db=10, echoes=[])
        estimator.set_frames(64)
        helpers.until(lambda: reads(records, 44e-6))


def test_a_bad_setting_changes_none_of_those_beside_it():
    channel = tfpilot.rician_channel(snr_db=3)
    with pytest.raises(ValueError, match="beta is -1"):
        channel.set(snr_db=9, beta=-1)
    assert channel.config().snr_db == 3


@pytest.mark.parametrize(("domain", "count"), [("iq", 128), ("grid", 2)])
def test_a_second_run_repeats_the_first(pilot, domain, count, capfd):
    top, *_, records = chain(pilot, domain, count)
    helpers.run(top)
    helpers.run(top)
    assert len(records) == 4 and records[:2] == records[2:]
    assert "buffer" not in capfd.readouterr().out


def test_stop_and_start_and_a_lock_keep_the_frame_phase(pilot):
    top, *_, records = chain(pilot, "iq")
    for _ in range(3):
        with helpers.running(top):
            helpers.following(records, 3)
            top.lock()
            top.unlock()
            helpers.following(records, 3)
    assert all(reads([record], 20e-6) for record in records)


def test_two_estimators_share_a_flowgraph(pilot):
    top = gr.top_block()
    channel = tfpilot.rician_channel(delay_s=20e-6, echoes=[(26e-6, 300, 3)])
    top.connect(tfpilot.pilot_source(pilot, 256), channel)
    results = []
    for settings in ({"frames": 64}, {"frames": 128, "detector": "peak"}):
        estimator = tfpilot.estimator(pilot, **settings)
        top.connect(channel, estimator)
        results.append(helpers.collect(top, estimator))
    gc.collect()  # nothing here refers to the collectors any more
    helpers.run(top)
    assert [round(r["delay_s"] * 1e6) for records in results for r in records] == [20] * 4 + [
        26
    ] * 2


def test_a_failing_python_block_does_not_hang_the_flowgraph(pilot):
    top, sink = gr.top_block(), tfpilot.recorder("/dev/full", pilot)
    top.connect(blocks.vector_source_c([1], True), sink)
    helpers.run(top)
    assert "No space left" in str(sink.error)


def test_maps_do_not_pile_up_behind_a_slow_receiver(pilot):
    top, _, _, estimator, records = chain(pilot, "iq", 64 * 40)
    release, maps = threading.Event(), []
    slow = tfpilot.blocks.base.MessageBlock(
        "slow", "map", lambda m: (release.wait(60), maps.append(m)), read=id
    )
    estimator.set_publish_map(True)
    top.msg_connect(estimator, "map", slow, "map")
    top.start()
    helpers.until(lambda: len(records) == 40)
    release.set()
    helpers.wait_for(top)
    assert 1 <= len(maps) <= 5


def test_a_stock_block_takes_a_value_from_an_estimate(pilot):
    top, taken = gr.top_block(), []
    estimator, picker = tfpilot.estimator(pilot, frames=16), tfpilot.picker("delay_s")
    setter = blocks.msg_pair_to_var(taken.append)
    top.connect(blocks.vector_source_c(np.tile(np.roll(pilot.waveform, 50), 32)), estimator)
    top.msg_connect(estimator, "estimate", picker, "estimate")
    top.msg_connect(picker, "pair", setter, "inpair")
    helpers.run(top)
    assert taken == pytest.approx([20e-6] * 2, abs=1e-9)


def test_our_own_source_at_unit_power_is_not_clipped():
    pilot, top = tfpilot.Pilot("stacked-transposed"), gr.top_block()
    receiver = tfpilot.bench_receiver(pilot, frames=64)
    top.connect(tfpilot.pilot_source(pilot, 192), receiver)
    records = helpers.collect(top, receiver)
    helpers.run(top)
    assert [(r["detected"], r["flags"]) for r in records] == [(True, [])] * 3
