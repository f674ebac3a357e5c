# SPDX-License-Identifier: GPL-3.0-or-later
"""The bench receiver, through the unmodified gr-soapy blocks and the virtual radio."""

import itertools
import json
import math
import signal
import time

import numpy as np
import pytest
import sigmf
from gnuradio import blocks, tfpilot
from gnuradio.tfpilot.flowgraphs.bench import Loopback

import experiments
import helpers
from helpers import RATE, following

PILOT = tfpilot.Pilot("stacked-transposed")
BLOCK_S = 512 * PILOT.frame_s
_links = itertools.count()


def device(**arguments):
    arguments = {"link": next(_links), "realtime": 0, "snr_db": 0, **arguments}
    return ",".join(
        ["driver=tfpilot_virtual", *(f"{key}={value}" for key, value in arguments.items())]
    )


def bench(arguments, **receiver):
    top = Loopback(tfpilot.Radios(arguments, arguments, timeout_s=60), PILOT, **receiver)
    return top, helpers.collect(top, top.output)


def measure(count, arguments, **receiver):
    top, records = bench(arguments, count=count, **receiver)
    with helpers.running(top):
        helpers.until(lambda: len(records) == count or top.estimator.error)
    assert top.estimator.error is None
    return records


def off_by(record, delay_s):
    return abs(math.remainder(record["delay_s"] - delay_s, PILOT.frame_s))


@pytest.mark.parametrize("seed", range(20))
def test_locks_within_a_second_and_reads_a_step_after_zeroing(seed):
    random = np.random.default_rng(seed)
    latency, cfo = random.uniform(0, 0.05), random.uniform(-1e5, 1e5)
    top, records = bench(device(latency=latency, cfo=cfo, seed=seed))
    with helpers.running(top):
        first = helpers.until(lambda: [r for r in records if r["detected"]])[0]
        assert first["time_s"] + BLOCK_S / 2 - latency < 1
        assert off_by(first, latency) < 10e-9 and abs(first["doppler_hz"] - cfo) < 1
        top.estimator.zero()
        helpers.until(lambda: abs(records[-1]["doppler_hz"]) < 1)
        top.radios.source.write_setting("latency", repr(latency + 1e-6))
        top.radios.source.write_setting("cfo", repr(cfo + 200))
        helpers.until(lambda: abs(records[-1]["doppler_hz"] or 0) > 100)
        after = following(records, 4)[2:]
    for record in after:
        assert abs(record["delay_s"] - 1e-6) < 10e-9 and abs(record["doppler_hz"] - 200) < 1
        assert record["flags"] == []


def test_zero_by_message_reads_the_cable_and_goes_negative():
    top, records = bench(device(latency=0.01), cable_delay_s=50e-9)
    with helpers.running(top):
        following(records, 2)
        for message in (
            {"zero": "now", "colour": 1},
            [1, 2],
            {"cable_delay_s": "long"},
            {"zero": True},
        ):
            top.estimator.to_basic_block()._post(
                tfpilot.to_message("command"), tfpilot.to_message(message)
            )
        helpers.until(lambda: abs(records[-1]["delay_s"] - 50e-9) < 3e-9)
        top.radios.source.write_setting("latency", repr(0.01 - 0.7e-6))
        helpers.until(lambda: abs(records[-1]["delay_s"] + 650e-9) < 3e-9)


@pytest.mark.parametrize("ppm", [40, -40])
def test_clocks_40_ppm_apart_cost_under_1_db(ppm):
    records = measure(12, device(latency=0.02, cfo=-ppm * 2400, ppm=ppm))[1:]
    for record in records:
        assert record["flags"] == [] and off_by(record, 0.02 + ppm * 1e-6 * record["time_s"]) < 5e-9
        assert abs(record["doppler_hz"] + ppm * 2400) < 0.1
        assert record["snr_db"] > 10 * math.log10(512 * 544) - 1


def test_the_zero_takes_the_drift_with_it():
    records = measure(60, device(ppm=25, cfo=6e4), zero=True)[1:]
    assert max(abs(record["delay_s"]) for record in records) < 10e-9


def test_a_pilot_too_weak_for_the_short_search_is_found_in_the_whole_block():
    records = measure(3, device(latency=1e-4, cfo=-71e3, snr_db=-32))
    assert all(
        r["detected"] and off_by(r, 1e-4) < 0.1e-6 and abs(r["doppler_hz"] + 71e3) < 2
        for r in records
    )


@pytest.mark.parametrize(
    ("key", "value", "back"), [("snr_db", "-90", "0"), ("cfo", "9e5", repr(5 / PILOT.frame_s))]
)
def test_a_lost_pilot_is_searched_for_again(key, value, back):
    top, records = bench(device())
    with helpers.running(top):
        helpers.until(lambda: records and records[-1]["detected"])
        top.radios.source.write_setting(key, value)
        helpers.until(lambda: not records[-1]["detected"])
        top.radios.source.write_setting(key, back)
        helpers.until(lambda: records[-1]["detected"] and not records[-1]["flags"])
    assert records[-1]["doppler_hz"] == pytest.approx(float(back), abs=1)


def longest_run_without_lock(records):
    runs = itertools.groupby(records, lambda r: r["detected"] and "gap" not in r["flags"])
    return max(len(list(run)) for locked, run in runs if not locked)


@pytest.mark.parametrize("ppm", [0, 30])
def test_100_overflows_with_hardware_time_keep_the_zero(ppm):
    records = measure(
        420,
        device(overflow_every=0.11, gap_samples=20000, cfo=31e3, ppm=ppm, latency=0),
        frames=128,
    )
    assert sum("gap" in record["flags"] for record in records) >= 100
    for record in records:
        assert "zero_lost" not in record["flags"]
        assert record["flags"] or off_by(record, ppm * 1e-6 * record["time_s"]) < 10e-9
    assert longest_run_without_lock(records) < 3


@pytest.mark.parametrize(
    ("fault", "hw_time", "gap_samples"),
    [("overflow", 0, 20000), ("underflow", 1, 20000), ("underflow", 0, 20000), ("underflow", 1, 3)],
)
def test_100_gaps_of_unknown_length_never_go_unflagged(fault, hw_time, gap_samples):
    """The user zeroes whenever the zero is lost, so a right estimate reads zero."""
    arguments = device(
        **{f"{fault}_every": 0.151}, hw_time=hw_time, gap_samples=gap_samples, cfo=-52e3
    )
    top, records = bench(arguments, frames=128, zero=True, count=600)
    publish = top.estimator.message_port_pub

    def with_a_prompt_user(port, message):
        if "zero_lost" in tfpilot.from_message(message)["flags"]:
            top.estimator.zeroed(0)
        publish(port, message)

    top.estimator.message_port_pub = with_a_prompt_user
    with helpers.running(top):
        helpers.until(lambda: len(records) == 600)
    assert sum("zero_lost" in record["flags"] for record in records) >= 100
    unflagged = [record for record in records if record["detected"] and not record["flags"]]
    assert len(unflagged) > 300
    assert (
        max(abs(r["delay_s"]) for r in unflagged) < 20e-9
        and max(abs(r["doppler_hz"]) for r in unflagged) < 1
    )
    assert longest_run_without_lock(records) <= 3


def test_zero_lost_lasts_until_the_user_zeroes_again():
    top, records = bench(device(), zero=True)
    with helpers.running(top):
        following(records, 3)
        top.radios.source.write_setting("underflow", "1000")
        helpers.until(lambda: records[-1]["flags"] == ["zero_lost"])
        assert all(
            r["flags"] == ["zero_lost"] and off_by(r, 1000 / RATE) < 5e-9
            for r in following(records, 5)
        )
        top.estimator.zero()
        helpers.until(lambda: records[-1]["flags"] == [] and abs(records[-1]["delay_s"]) < 5e-9)


@pytest.mark.parametrize("cfo", [0, 300, 20 / PILOT.frame_s])
def test_dc_and_an_iq_image_are_no_paths(cfo):
    front_end = {
        "dc": 0.3,
        "iq_gain_db": 2,
        "iq_phase_deg": 10,
        "adc_bits": 8,
        "cfo": cfo,
        "latency": 1e-4,
    }
    for record in measure(3, device(**front_end, snr_db=25)):
        assert len(record["paths"]) == 1 and record["flags"] == [] and off_by(record, 1e-4) < 10e-9
    assert not any(record["detected"] for record in measure(3, device(**front_end, snr_db=-100)))


def test_echoes_are_listed_after_a_weaker_direct_path():
    record = measure(2, device(latency=1e-4, echoes="2e-6:40:10;7e-6:-300:3"))[-1]
    paths = [(path["delay_s"] * 1e6, path["doppler_hz"]) for path in record["paths"]]
    np.testing.assert_allclose(paths, [(100, 0), (102, 40), (107, -300)], atol=0.1)
    assert off_by(record, 1e-4) < 10e-9


def loopback(*options, **arguments):
    return ("loopback", "--device", device(**arguments), *options)


def test_clipping_is_flagged():
    assert (
        "clipped" in helpers.cli_records(*loopback("--rx-gain", 20, "--estimates", 2))[-1]["flags"]
    )


def test_the_radio_streams_no_faster_than_real_time():
    began = time.monotonic()
    measure(5, device(realtime=1))
    assert time.monotonic() - began > 5 * BLOCK_S


def test_two_devices_and_the_rate_that_they_really_set():
    arguments = device(rate_step=7e4, latency=1e-4, cfo=5e4)
    devices = "--tx-device", f"{arguments},serial=a", "--rx-device", f"{arguments},serial=b"
    out, err = helpers.cli("loopback", *devices, "--estimates", 2, "--json")
    record = json.loads(out.splitlines()[-1])
    assert (
        "2520000 S/s" in err
        and off_by(record, 1e-4) < 5e-9
        and abs(record["doppler_hz"] - 5e4) < 0.1
    )


def test_transmit_only_and_receive_only():
    assert helpers.cli(*loopback("--tx-only", "--duration", 0.3, realtime=1))[0] == ""
    records = helpers.cli_records(*loopback("--rx-only", "--estimates", 2))
    assert [record["detected"] for record in records] == [False, False]


def test_the_emulator_puts_a_moving_user_on_the_cable():
    """In the latency the Doppler changes by over 1 Hz, and the truth must allow for that."""
    command = loopback("--emulate", "--freq", "8.1G", "--estimates", 8, latency=0.4, cfo=31e3)
    records = helpers.cli_records(*command)
    assert len(records) == 8
    for record in records:
        delay_s, doppler_hz = experiments.paper_truth(record["time_s"] - 0.4)
        assert abs(doppler_hz - experiments.paper_truth(record["time_s"])[1]) > 1
        assert record["true_delay_s"] == pytest.approx(delay_s, abs=0.1e-9)
        assert record["true_doppler_hz"] == pytest.approx(doppler_hz, abs=0.01)
        assert off_by(record, delay_s) < 5e-9 and abs(record["doppler_hz"] - doppler_hz) < 0.2
        assert record["flags"] == []


@pytest.mark.parametrize("hw_time", [0, 1])
def test_replay_gives_the_live_estimates_from_a_valid_recording(hw_time):
    faults = {
        "overflow_every": 0.17,
        "underflow_every": 0.41,
        "hw_time": hw_time,
        "ppm": 10,
        "cfo": 4e4,
    }
    options = (
        "--zero",
        "--cable-delay",
        "5ns",
        "--frames",
        128,
        "--estimates",
        25,
        "--record",
        "capture",
    )
    live = helpers.cli_records(*loopback(*options, **faults))
    assert len(live) == 25 and any("gap" in record["flags"] for record in live)
    assert helpers.cli_records("analyze", "capture.sigmf-meta") == live
    described = sigmf.fromfile("capture")
    described.validate()
    assert (
        len(described.get_captures()) > 3 and described.get_annotations()[0]["core:label"] == "zero"
    )


def test_a_recording_opens_after_a_kill():
    with helpers.started(
        *loopback("--record", "cut", "--zero", "--json", overflow_every=0.25, realtime=1)
    ) as process:
        live = [json.loads(process.stdout.readline()) for _ in range(5)]
        process.send_signal(signal.SIGKILL)
    sigmf.fromfile("cut").validate()
    assert helpers.cli_records("analyze", "cut")[:5] == live


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        (
            ("loopback", "--device", "driver=tfpilot_absent", "--freq", "1G"),
            1,
            "cannot open",
        ),
        (loopback("--samp-rate", "1G"), 1, "no sample rate near"),
        (loopback("--timeout", 0.5, stall_after=0.2), 1, "stopped delivering"),
        (loopback(lattency=1), 1, "no argument 'lattency'"),
        (loopback("--tx-gain", 99), 1, "gain of 99"),
        (("loopback", "--device", "driver=tfpilot_absent"), 2, "give --freq"),
        (("loopback", "--device", "serial=1"), 2, "names no driver="),
        (("loopback",), 2, "--device"),
    ],
)
def test_radio_failures_are_one_clear_line(command, status, cause):
    assert cause in helpers.cli_error(*command, status=status)


def test_the_transmitter_starts_at_its_lowest_gain_and_inside_full_scale():
    radios = tfpilot.Radios(device(), None, timeout_s=60)
    assert radios.sink.get_gain(0) == radios.sink.get_gain_range(0).minimum()
    radios.sink = blocks.vector_sink_c()
    with helpers.running(Loopback(radios, PILOT, {"snr_db": -10, "kappa": 0})):
        helpers.until(lambda: len(radios.sink.data()) > 500_000)
    assert 0.3 < np.abs(radios.sink.data()).max() < 1


@pytest.mark.parametrize("ppm", [0, 20])
def test_a_carrier_offset_is_not_motion_and_an_unzeroed_radio_has_no_range(ppm):
    records = helpers.cli_records(
        *loopback("--track", "--estimates", 20, cfo=55e3, ppm=ppm, snr_db=20)
    )[1:]
    for record in records:
        assert record["track_state"] == "locked" and record["zeroed"] is False
        assert record["track_delay_s"] == pytest.approx(record["delay_s"], abs=2e-9)
        unknown = "range_m", "velocity_mps", "track_range_m", "track_velocity_mps"
        assert [record[key] for key in unknown] == [None] * 4
    assert records[-1]["track_carrier_offset_hz"] == (None if ppm else pytest.approx(55e3, abs=20))
    assert "not zeroed" in helpers.cli(*loopback("--estimates", 2))[0]


def test_zeroing_gives_a_range_and_starts_the_track_anew():
    top, _ = bench(device(cfo=55e3), cable_delay_s=100e-9)
    tracker = tfpilot.tracker(2.4e9, PILOT.frame_s)
    top.msg_connect(top.output, "estimate", tracker, "estimate")
    records = helpers.collect(top, tracker)
    with helpers.running(top):
        following(records, 4)
        top.estimator.zero()
        helpers.until(lambda: records[-3]["zeroed"])
    for record in (record for record in records if record["zeroed"]):
        assert (record["range_m"], record["track_range_m"]) == pytest.approx((30, 30), abs=1)
        assert (record["velocity_mps"], record["track_velocity_mps"]) == pytest.approx(
            (0, 0), abs=0.02
        )


def test_an_offset_beyond_the_search_is_named():
    out, err = helpers.cli(*loopback("--estimates", 3, cfo=-310e3, ppm=129))
    assert "outside the window" in out and "0 of 3" in out and "--doppler-center -310000" in err
