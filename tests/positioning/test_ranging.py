# SPDX-License-Identifier: GPL-3.0-or-later
"""Two-way ranging against the equations of two clocks, and through every kind of fault."""

import json

import numpy as np
import pytest
from gnuradio import blocks, gr, tfpilot
from gnuradio.tfpilot.positioning.exchange import endpoint

import helpers
import two_nodes
from helpers import RATE
from two_nodes import Bench, Node, pair


@pytest.mark.parametrize("name", "ab")
def test_the_source_sends_the_marked_pilot(name):
    top, sink, count = gr.top_block(), blocks.vector_sink_c(), 200_000
    top.connect(tfpilot.ranging_source(name), blocks.head(8, count), sink)
    helpers.run(top)
    node = pair(0).nodes[name]
    expected = node.sent(np.arange(0, count + 8, 8) / node.period, 0, count)
    assert np.abs(sink.data() - expected).max() < 2e-3


@pytest.mark.timeout(400)
def test_twenty_cold_starts():
    errors = []
    for seed in range(20):
        extreme = {0: (-20e-6, 20e-6), 1: (20e-6, -20e-6)}.get(seed)
        with Bench(pair(seed, drifts=extreme)) as bench:
            bench.until_ranging(limit_s=3)
            errors += list(bench.errors())
    rms = np.sqrt(np.mean(np.square(errors), axis=0))
    print(dict(zip(two_nodes.KEYS, rms, strict=True)))
    assert (rms < (0.3, 0.05, 1e-9, 2e-9)).all()


@pytest.mark.parametrize("slots", [0, 0.25, -0.25, 1.25], ids=lambda slots: f"{slots} frame rates")
def test_carriers_that_put_both_pilots_on_the_same_lines(slots):
    drift = -slots * RATE / 544 / 2.4e9
    with Bench(pair(3, drifts=(0, drift), speed=0, wander=0)) as bench:
        bench.until_ranging()
        assert np.abs(bench.errors()[:, 0]).max() < 0.3


@pytest.mark.parametrize("leak_db", [-20, 0, 55])
def test_the_leak_may_be_weaker_than_the_peer_or_far_stronger(leak_db):
    with Bench(pair(4, leak_db=leak_db, snr_db=20)) as bench:
        bench.until_ranging()
        assert np.abs(bench.errors()[:, 0]).max() < 0.3


@pytest.fixture
def bench():
    with Bench(pair(7, drifts=(-8e-6, 11.857e-6), speed=2, apart_s=0.04), frames=128) as made:
        made.until_ranging()
        yield made
        assert np.abs(made.errors()[:, 0]).max() < 1.5
        times_s = [record["time_s"] for record in made.ranges]
        assert times_s == sorted(set(times_s))


@pytest.mark.parametrize("tagged", [True, False], ids=["tagged", "silent"])
@pytest.mark.parametrize("name", "ab")
def test_overflows(bench, name, tagged):
    for count, after in (1, 30_000), (544, 100), (31_337, 60_000), (5 * 7 * 9 * 544, 0):
        bench.lose(name, count, after, tagged)
        bench.step(2)
        bench.until_ranging(limit_s=0.5)


@pytest.mark.parametrize("name", "ab")
def test_an_underflow_delays_a_transmitter(bench, name):
    for late in 1, 544, 12_345:
        now_s = max(node.hears_from for node in bench.link.nodes.values()) + bench.at["a"] / RATE
        bench.link.nodes[name].underflows.append((now_s + 0.005, late / RATE))
        bench.step(3)
        bench.until_ranging(limit_s=0.5)


@pytest.mark.parametrize(("name", "reason"), [("b", "peer_not_heard"), ("a", "self_not_heard")])
def test_a_transmitter_that_falls_silent_is_named(bench, name, reason):
    bench.link.gains[name] = 0
    bench.step(3)
    assert bench.step(7) == 0 and bench.records[-1]["reason"] == reason
    assert bench.records[-1]["range_m"] is None
    bench.link.gains[name] = 1
    bench.until_ranging()


def test_a_lost_and_a_restarted_peer(bench):
    address = bench.nodes["b"].exchange.address
    bench.nodes.pop("b").close()
    bench.step(2)
    assert bench.step(8) == 0 and bench.records[-1]["reason"] == "peer_silent"
    old, b = list(bench.relay.passed), bench.link.nodes["b"]
    b.sends_from = b.hears_from + bench.at["b"] / RATE + 0.0123
    bench.nodes["b"] = Node("b", address, frames=128)
    bench.nodes["b"].exchange.connect(bench.nodes["a"].exchange.address)
    bench.relay.change = lambda message: [*old, message]
    bench.until_ranging()


def test_late_repeated_and_reordered_messages(bench):
    held = []
    bench.relay.change = lambda message: held.append(message) or []
    bench.step(2)
    assert bench.step(8) == 0
    bench.relay.change = lambda message: [*held[::-1], *held]
    assert bench.step(3) >= len(held) - 1
    bench.relay.change = lambda message: [message, message, *bench.relay.passed[:5]]
    bench.until_ranging()


def test_messages_of_an_earlier_run_give_no_range():
    """The two runs have the same frame numbers, and differ only in the distance."""
    with Bench(pair(7, distance=300), frames=128) as earlier:
        earlier.until_ranging()
        earlier.step(6)
    with Bench(pair(7, distance=900), frames=128) as later:
        later.relay.change = lambda _: earlier.relay.passed
        assert later.step(12) == 0


def spoiled(message):
    fields = json.loads(message)
    yield from (b"", b"\xff\xfe", b"[]", b"null", b"[" * 2000, message[:-9], b" " * 9000)
    yield b"\x80\x04K\x01."  # a pickle
    for key in "run", "number", "seen", "samp_rate", "reading":
        yield json.dumps({**fields, key: [{}]}).encode()
    for value in "1", None, float("nan"), float("inf"), 10**400, True:
        reading = {**fields["reading"], "lag_s": value}
        yield json.dumps({**fields, "reading": reading}).encode()


def test_malformed_messages_are_counted_and_change_nothing(bench):
    bench.relay.change = lambda message: list(spoiled(message))
    bench.step(2)
    assert bench.step(3) == 0
    assert bench.nodes["a"].exchange.ignored >= 3 * len(list(spoiled(bench.relay.passed[-1])))
    bench.relay.change = lambda message: [*spoiled(message), message]
    bench.until_ranging()


def test_a_peer_with_another_carrier_is_refused():
    with Bench(pair(7), frames=128, carrier_hz=2.45e9) as bench:
        assert bench.step(10) == 0 and bench.records[-1]["reason"] == "peer_settings"


def test_a_zero_is_measured_stored_and_used():
    cables = {"cables": 200e-9, "speed": 0}
    with Bench(pair(1, distance=5, **cables), 128, zero_at_m=5, zero_file="zero.json") as bench:
        bench.until_ranging()
        bench.step(9)
    assert bench.ranges[0]["flags"] == ["uncalibrated"]
    assert bench.ranges[0]["range_m"] == pytest.approx(5 + 200e-9 * 299_792_458, abs=0.5)
    assert bench.ranges[-1]["flags"] == []
    with Bench(pair(2, distance=700, cables=200e-9), 128, zero_file="zero.json") as bench:
        bench.until_ranging()
        assert np.abs(bench.errors()[:, 0]).max() < 0.5 and not bench.ranges[0]["flags"]
    with pytest.raises(tfpilot.InputError, match="zero again"):
        tfpilot.ranger(samp_rate=5e6, listen=":*", peer=None, zero_file="zero.json")


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        (None, "127.0.0.1:5581"),
        ("7000", "127.0.0.1:7000"),
        ("lab-pc", "lab-pc:5581"),
        ("tcp://[::1]:9", "[::1]:9"),
    ],
)
def test_addresses(address, expected):
    assert endpoint(address, "a") == f"tcp://{expected}"


def test_a_taken_port_is_named():
    first = tfpilot.ranger(listen=":*", peer=None)
    assert first.exchange.address.startswith("tcp://127.0.0.1:")
    with pytest.raises(tfpilot.InputError, match="cannot listen"):
        tfpilot.ranger(listen=first.exchange.address, peer=None)
    first.exchange.close()
