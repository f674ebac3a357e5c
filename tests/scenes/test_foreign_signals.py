# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel as an emulator for other people's signals."""

import math
import re
from pathlib import Path

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import blocks, digital, gr, tfpilot, zeromq

import helpers
from helpers import RATE
from reference import iq

LIGHT_MPS = 299_792_458
CLEAN = {"k_factor_db": math.inf, "snr_db": math.inf}
RICH = {
    "delay_s": 7.3e-6,
    "doppler_hz": 431.0,
    "k_factor_db": 3,
    "echoes": [(11.1e-6, -250, 0.4j)],
    "snr_db": math.inf,
    "seed": 4,
}


def power(samples):
    return np.mean(np.abs(samples) ** 2)


def lte_bursts(floor=0.0):
    """Power 7100 for 3 slots in each 10, and the noise of a recording throughout."""
    random, on = np.random.default_rng(0), np.arange(200_000) % 19_200 < 5760
    return iq.noise(random, len(on), 7100) * on + iq.noise(random, len(on)) * floor**0.5, on


def stock_ofdm():
    top, sink = gr.top_block(), blocks.vector_sink_c()
    data = blocks.vector_source_b(np.random.default_rng(0).integers(0, 256, 9600).tolist())
    packets = blocks.stream_to_tagged_stream(1, 1, 96, "packet_length")
    top.connect(data, packets, digital.ofdm_tx(), sink)
    helpers.run(top)
    return np.array(sink.data()), slice(None)


def by_block(samples, **settings):
    return helpers.through(tfpilot.rician_channel(RATE, **settings), samples)


@pytest.mark.parametrize("route", [by_block, tfpilot.propagate])
@pytest.mark.parametrize("signal", [lte_bursts, lambda: lte_bursts(1), stock_ofdm])
def test_an_automatic_power_gives_the_snr_over_the_samples_that_carry_signal(signal, route):
    sent, on = signal()
    noise = route(sent, signal_power="auto", snr_db=12, k_factor_db=math.inf) - sent
    assert 10 * np.log10(power(sent[on]) / power(noise)) == pytest.approx(12, abs=0.2)


def test_an_automatic_power_does_not_depend_on_the_cuts():
    sent = lte_bursts()[0][:30_000]
    cut, whole = (
        helpers.through(tfpilot.rician_channel(signal_power="auto"), sent, n) for n in (63, 10**6)
    )
    np.testing.assert_array_equal(cut, whole)


def test_a_power_far_from_the_default_is_named(capfd):
    sent, _ = lte_bursts()
    with pytest.warns(tfpilot.TfpilotWarning, match=r'is 7\.\d+e\+03 .* 3[89] dB over .*"auto"'):
        tfpilot.propagate(sent)
    by_block(sent)
    assert len(re.findall("3[89] dB over snr_db", "".join(capfd.readouterr()))) == 1
    for settings in {"signal_power": 7100}, {"snr_db": math.inf}, {"noise_power": 1}:
        by_block(sent, **settings)
    by_block(sent / 7100**0.5)
    assert "snr_db" not in "".join(capfd.readouterr())


def test_a_noise_power_holds_whatever_comes_in_until_an_snr_replaces_it():
    silence = np.zeros(1 << 17)
    block = tfpilot.rician_channel(noise_power=3.5, echoes=[(0, 0, 2)], signal_power=9)
    assert power(helpers.through(block, silence)) == pytest.approx(3.5, rel=0.02)
    block.set_snr_db(10)
    assert power(helpers.through(block, silence)) == pytest.approx(9 * 5 / 10, rel=0.02)
    with pytest.raises(ValueError, match="give only one"):
        tfpilot.rician_channel(noise_power=1, snr_db=3)
    with pytest.raises(ValueError, match="noise_power is -1"):
        block.set_noise_power(-1)
    with pytest.raises(ValueError, match="signal_power is 'loud'"):
        tfpilot.rician_channel(signal_power="loud")


def test_an_echo_without_its_gain_is_refused_with_what_it_needs():
    with pytest.raises(TypeError, match="delay_s, doppler_hz and gain"):
        tfpilot.rician_channel(echoes=[(1e-6, 3)])


def test_the_command_takes_a_noise_power():
    link = "--delay 5us --k-factor-db inf --frames 64 --estimates 1 --noise-power 100"
    (record,) = helpers.cli_records("simulate", *link.split())
    assert record["snr_db"] == pytest.approx(10 * math.log10(64 * 544 / 100), abs=1)


def table_of_paths():
    Path("paths.csv").write_text("delay_s,doppler_hz,gain\n2.1e-6,300,1\n5.5e-6,-90,0.5j\n")
    return {"paths": tfpilot.load_paths("paths.csv"), "snr_db": math.inf}


@pytest.mark.parametrize("slot", [11_520, 1001])
@pytest.mark.parametrize("kind", ["scatter", "table"])
def test_lock_step_serves_a_sender_that_waits_for_each_slot_on_zeromq(slot, kind):
    """Requests and replies, as between the stacks of a base station and a handset."""
    settings = table_of_paths() if kind == "table" else {**RICH, "profile": "tdl-a"}
    sent = iq.noise(np.random.default_rng(0), 40 * slot).astype(np.complex64)
    with zmq.Context() as context, context.socket(zmq.REP) as tx, context.socket(zmq.REQ) as rx:
        for socket in tx, rx:
            socket.rcvtimeo, socket.linger = 20_000, 0
        port = tx.bind_to_random_port("tcp://127.0.0.1")
        source = zeromq.req_source(8, 1, f"tcp://127.0.0.1:{port}", 10)
        sink = zeromq.rep_sink(8, 1, "tcp://127.0.0.1:*", 10)
        channel = tfpilot.rician_channel(RATE, lock_step=True, **settings)
        top, received = gr.top_block(), b""
        top.connect(source, channel, sink)
        rx.connect(sink.last_endpoint())
        with helpers.running(top):
            for number, samples in enumerate(sent.reshape(-1, slot), 1):
                tx.recv()
                tx.send(samples.tobytes())
                while len(received) < 8 * slot * number:
                    rx.send(np.uint32(slot).tobytes())
                    received += rx.recv()
    assert channel.latency() == (384 if kind == "table" else 192)
    later = tfpilot.propagate(np.pad(sent, (channel.latency(), 0)), **settings)
    np.testing.assert_allclose(np.frombuffer(received, np.complex64), later[: len(sent)], atol=1e-4)


def test_the_truth_in_lock_step_holds_the_latency(pilot):
    link = {"delay_s": 25e-6, "lock_step": True, "k_factor_db": math.inf}
    (record,) = tfpilot.simulate(link, 1, pilot, frames=64)
    assert record["true_delay_s"] == pytest.approx(25e-6 + 192 / RATE)
    assert record["delay_s"] == pytest.approx(record["true_delay_s"], abs=1e-8)


def error_of_prediction_db(response, settings, count=60_000):
    """Of many tones, each of which the channel multiplies by its response."""
    tones = np.linspace(-0.36, 0.36, 23) * RATE
    turns = np.outer(np.arange(count) / RATE, tones) + np.random.default_rng(0).random(23)
    parts, at = np.exp(2j * np.pi * turns), np.arange(1000, count - 1000, 37)
    received = by_block(parts.sum(axis=1), **settings)[at]
    predicted = np.sum(response(at / RATE, tones) * parts[at], axis=1)
    return 10 * np.log10(power(received - predicted) / power(received))


@pytest.mark.parametrize(
    "settings",
    [
        {"profile": "tdl-a", "max_doppler_hz": 10, "delay_s": 3.3e-6, "snr_db": math.inf},
        {**RICH, "profile": "tdl-d", "delay_spread_s": 1e-6},
        {**RICH, "lock_step": True},
        {**RICH, "trajectory": tfpilot.Trajectory.circle(), "start_time_s": 100},
        table_of_paths,
    ],
)
def test_the_true_response_predicts_the_noiseless_output(settings):
    settings = settings() if callable(settings) else settings

    def response(time_s, frequency_hz):
        return tfpilot.true_response(time_s, frequency_hz, RATE, **settings)

    assert error_of_prediction_db(response, settings) < -40


def test_a_block_that_has_run_gives_the_response_of_its_past():
    block = tfpilot.rician_channel(RATE, **RICH)
    helpers.through(block, np.ones(300_000))
    assert error_of_prediction_db(block.true_response, RICH) < -40
    assert block.true_response(0.01, [0, 1e5]).shape == (2,)
    with pytest.raises(ValueError, match="time_s is -1"):
        block.true_response(-1, 0)


def test_the_truth_holds_every_path_with_its_gain():
    tone = 0.21
    block = tfpilot.rician_channel(RATE, truth_interval=4096, **RICH)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(np.exp(2j * np.pi * tone * np.arange(40_000))), block, sink)
    truths = helpers.collect(top, block, "truth")
    helpers.run(top)
    assert len(truths) == 10
    for truth in truths[1:]:
        paths, n = truth["paths"], truth["sample_index"]
        assert len(paths["gain"]) == 1 + 1 + 100
        assert paths["doppler_hz"][:2].tolist() == [431, -250]
        each = paths["gain"] * np.exp(2j * np.pi * tone * (n - paths["delay_s"] * RATE))
        assert sink.data()[n] == pytest.approx(each.sum(), abs=2e-3)


@pytest.mark.parametrize("k_factor_db", [0, 20])
@pytest.mark.parametrize("profile", ["tdl-d", "tdl-e"])
def test_a_tdl_profile_keeps_its_delay_spread_at_any_k(profile, k_factor_db):
    """TR 38.901, section 7.7.6."""
    block = tfpilot.rician_channel(RATE, profile=profile, delay_spread_s=1e-6)
    block.set_k_factor_db(k_factor_db)
    draws = [tfpilot.from_message(block.paths_at(t)) for t in np.arange(6000) * 1e-3]
    delays, powers = draws[0]["delay_s"], np.mean([abs(d["gain"]) ** 2 for d in draws], axis=0)
    assert 10 * np.log10(powers[0] / powers[1:].sum()) == pytest.approx(k_factor_db, abs=0.2)
    assert np.cov(delays, aweights=powers, bias=True) ** 0.5 == pytest.approx(1e-6, rel=0.03)


def test_the_line_of_sight_of_tdl_d_has_the_set_doppler_and_the_manual_says_so():
    for given, expected_hz in ({}, 0), ({"doppler_hz": 0.7 * 1500}, 1050):
        gain = by_block(np.ones(250_000), profile="tdl-d", snr_db=math.inf, **given)
        assert np.abs(np.fft.fft(gain)).argmax() * 10 == expected_hz
    assert "`doppler_hz=0.7 * max_doppler_hz`" in (helpers.ROOT / "docs/blocks.md").read_text()


def pass_range_m(time_s):
    return np.hypot(600e3, 7500 * (time_s - 100))


@pytest.mark.parametrize(
    ("heading", "scale"), [("delay_ms", 1e3 / LIGHT_MPS), ("Slant range (km)", 1e-3)]
)
def test_a_table_of_delays_gives_a_smooth_delay_and_its_doppler(heading, scale):
    rows = [f"{t},{pass_range_m(t) * scale:.12g}" for t in range(0, 201, 2)]
    Path("pass.csv").write_text("\n".join([f"time,{heading}", *rows]))
    route = tfpilot.load_trajectory("pass.csv")
    for at in 31.3, 100.9, 187.7:
        settings = {"trajectory": route, "start_time_s": at, "carrier_hz": 2e9, **CLEAN}
        gain, middle = by_block(np.ones(20_000), **settings), at + 15_000 / RATE
        closing_mps = -(7500**2) * (middle - 100) / pass_range_m(middle)
        doppler_hz = np.angle(np.vdot(gain[11_000:18_999], gain[11_001:19_000])) * RATE / 2 / np.pi
        assert doppler_hz == pytest.approx(closing_mps * 2e9 / LIGHT_MPS, abs=0.5)
        assert np.argmax(np.abs(gain) > 0.5) == pytest.approx(
            pass_range_m(at) / LIGHT_MPS * RATE, abs=1
        )


def test_the_command_follows_a_table_of_delays():
    Path("pass.csv").write_text("time_s,delay_us\n0,30\n10,29\n")
    link = "--trajectory pass.csv --carrier 2G --k-factor-db inf --frames 64 --estimates 1"
    (record,) = helpers.cli_records("simulate", *link.split())
    assert record["delay_s"] == pytest.approx(30e-6, abs=1e-8)
    assert record["doppler_hz"] == pytest.approx(2e9 * 1e-7, abs=1)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("time,delay\n0,1e-3\n", "one delay"),
        ("time,delay\n0,1e-3\n1,-1e-3\n", "line 3.*negative"),
        ("time,delay\n0,1e-3\n0,2e-3\n", "comes twice"),
        ("time,delay (km)\n0,1\n1,2\n", "unit"),
        ("time,lag\n0,1\n1,2\n", "or time and delay"),
    ],
)
def test_a_bad_table_of_delays_is_explained(text, named):
    Path("pass.csv").write_text(text)
    with pytest.raises(tfpilot.InputError, match=named):
        tfpilot.load_trajectory("pass.csv")


def test_the_silence_after_a_long_step_in_delay_is_stated(capfd):
    block = tfpilot.rician_channel(RATE, **CLEAN)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c([1], True), blocks.throttle(8, RATE), block, sink)
    with helpers.running(top):
        helpers.until(lambda: sink.nitems_read(0) > 400_000)
        block.set_delay_s(1e-3)
        assert "silent" not in "".join(capfd.readouterr())
        block.command(pmt.cons(pmt.intern("delay_s"), pmt.from_double(0.1)))
        end = block.nitems_written(0) + 300_000
        helpers.until(lambda: sink.nitems_read(0) > end)
    stated = int(re.search(r"silent for up to (\d+) samples", "".join(capfd.readouterr()))[1])
    assert 0.7 * stated < np.sum(np.array(sink.data()) == 0) <= stated < 0.1 * RATE


@pytest.mark.parametrize("table", ["pass.csv", np.array([[0, 1e-5], [1, 2e-5]])])
def test_a_table_in_the_place_of_a_trajectory_says_how_to_make_one(table):
    for use in (
        lambda: tfpilot.propagate(np.ones(9), trajectory=table),
        lambda: tfpilot.rician_channel().set_trajectory(table),
        lambda: list(tfpilot.simulate(channel={"trajectory": table}, estimates=1)),
    ):
        with pytest.raises(ValueError, match=r"load_trajectory.*Trajectory\.of_delays"):
            use()


def test_a_limit_on_the_command_line_has_its_unit():
    for option, value, unit in ("--echo", "28,0,0", " s"), ("--doppler", "9M", " Hz"):
        assert helpers.cli_error("simulate", option, value, status=2).strip().endswith(unit)
