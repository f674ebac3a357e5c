# SPDX-License-Identifier: GPL-3.0-or-later
"""An emulated channel through the radios, zeroed on the bare cable and scored."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import gr, tfpilot
from gnuradio.tfpilot.blocks.tags import tagged
from gnuradio.tfpilot.receiver.latency import LatencySearch, amplitude_changes

import helpers
from modelled import STILL, devices, is_clean, is_close, misleads, opened

# At its closest this user's Doppler falls by 96 Hz a second at 2.4 GHz, so 11 ms would be 1 Hz.
PASSING = {"trajectory": tfpilot.Trajectory.straight_pass(), "start_time_s": 18.5}
users = pytest.mark.parametrize("user", [STILL, PASSING], ids=["still", "moving"])


def assert_right(records):
    assert all(is_clean(record) and is_close(record) for record in records)
    assert not any(map(misleads, records))


@users
@pytest.mark.parametrize("model", ["pluto", "lime", "bladerf", "b200"])
def test_each_radio_reads_the_emulated_user(model, user):
    records = tfpilot.loopback(opened(model, latency=0.137), user, 8)
    assert len(records) == 8
    assert_right(records)
    if user is STILL:
        assert {(r["true_delay_s"], r["true_doppler_hz"]) for r in records} == {(25e-6, 700)}


def test_a_steady_clock_offset_and_the_cables_delay_do_not_enter_the_score():
    radios = opened(ppm=30, cfo=-72e3, latency=0.21)
    records = tfpilot.loopback(radios, STILL, 8, cable_delay_s=40e-9)
    assert_right(records)
    assert records[-1]["true_delay_s"] == pytest.approx(25.04e-6, abs=1e-12)


@users
def test_free_clocks_serve_at_a_low_carrier(user):
    with pytest.warns(tfpilot.TfpilotWarning, match=r"free clocks.*1 Hz from 2\.8 s"):
        assert_right(tfpilot.loopback(opened("hackrf", "rtlsdr", carrier_hz=100e6), user, 8))


def test_free_clocks_are_warned_of_before_the_run_and_their_bounds_hold():
    with pytest.warns(tfpilot.TfpilotWarning, match=r"1 Hz from 0\.033 s.*share a reference"):
        radios = opened("hackrf", "hackrf,serial=b", carrier_hz=915e6)
        pilot = tfpilot.Pilot("stacked-transposed", radios.samp_rate)
        top = tfpilot.Loopback(radios.level_with(pilot), pilot, STILL, count=12)
    records = top.collect(12)
    assert all(map(is_clean, records)) and not any(map(misleads, records))


@pytest.mark.filterwarnings("error::gnuradio.tfpilot.TfpilotWarning")
def test_two_radios_on_one_reference_need_no_warning():
    sides = (
        tfpilot.RadioSettings(device, clock_source="external")
        for device in devices("b200", "bladerf")
    )
    assert_right(tfpilot.loopback(tfpilot.Radios(*sides, timeout_s=60), STILL, 6))


def test_an_echo_stronger_than_the_first_path_is_no_slip():
    user = {"delay_s": 20e-6, "doppler_hz": -4e3, "echoes": [(32e-6, -3.8e3, 2)]}
    assert_right(tfpilot.loopback(opened("pluto"), user, 4))


@pytest.mark.parametrize("latency", [-30_000, 1234, 700_001])
def test_the_marks_give_the_latency_and_an_unmarked_pilot_gives_none(pilot, latency):
    """A receiver that starts after the transmitter has a negative latency."""
    first, length = 750_000, 64 * 544
    for bypass in ("marked", "plain"):
        channel = tfpilot.rician_channel()
        channel.set(bypass=bypass)
        sent = helpers.output_of(tfpilot.pilot_source(pilot, 1600), channel)
        heard = sent[first - latency :][:length] * np.exp(0.01j * np.arange(length))
        heard = tfpilot.propagate(heard, k_factor_db=math.inf, snr_db=-10)
        delay = (latency - first) % 544
        search = LatencySearch(first)
        search.add(amplitude_changes(heard, pilot.waveform, delay, 0.01 / 2 / np.pi), first)
        wanted = pytest.approx(latency, abs=64) if bypass == "marked" else None
        assert search.latency(len(sent)) == wanted


@pytest.mark.parametrize(
    "settings", [{"snr_db": -20}, {"snr_db": 3, "echoes": [(9e-6, 90, 3)]}, {"noise_power": 7}]
)
def test_the_output_power_holds_whatever_the_channel_does(pilot, settings):
    channel = tfpilot.rician_channel(output_power=0.04, **settings)
    out = helpers.output_of(tfpilot.pilot_source(pilot, 500), channel)
    assert np.mean(np.abs(out) ** 2) == pytest.approx(0.04, rel=0.03)


def test_the_command_scores_and_its_recording_replays_with_the_same_score():
    command = "loopback", "--device", *devices("b200", overflow_every=0.9), "--zero"
    options = "--trajectory", "circle", "--estimates", 10, "--record", "run", "--json"
    out, err = helpers.cli(*command, *options)
    live = [json.loads(line) for line in out.splitlines()]
    clean = list(filter(is_clean, live))
    assert len(live) == 10 and 6 <= len(clean) < 10
    assert_right(clean)
    for record in clean:
        speed_mps = -record["true_doppler_hz"] / 2.4e9 * 299_792_458
        assert record["velocity_mps"] == pytest.approx(speed_mps, abs=0.1) and abs(speed_mps) > 40
    again, summary = helpers.cli("analyze", "run", "--json")
    assert again == out and "RMS error" in summary and summary in err
    sigmf.fromfile("run").validate()

    shorter = list(filter(is_clean, tfpilot.analyze("run", frames=256)))
    assert len(shorter) >= 12
    assert_right(shorter)


def test_a_zero_that_missed_the_cable_is_not_made_on_the_channel(pilot):
    """As in a replay with intervals longer than the bare cable lasted."""
    frames = np.tile(pilot.waveform, 16)
    for step_s, zeroed in (0.0, False), (None, True):
        stream = [frames, tfpilot.Zero(), tfpilot.Adjustment(0, step_s), *[frames] * 4]
        last = tfpilot.estimate(stream, pilot, frames=16, requires_zero=True)[-1]
        assert last["detected"] and last["zeroed"] is zeroed


def test_a_damaged_truth_is_refused():
    tfpilot.loopback(opened(), STILL, 1, frames=64, record="run")
    meta = Path("run.sigmf-meta")
    meta.write_text(meta.read_text().replace('"delay_rate": 0.0', '"delay_rate": "fast"'))
    with pytest.raises(tfpilot.InputError, match="not SigMF that can be read"):
        tfpilot.open_recording("run")


def test_an_adjustment_travels_as_a_tag_as_it_does_among_arrays(pilot):
    """Eight samples would be a slip, and nine are one in spite of the announcement."""
    settings = {"frames": 16, "watch_zero": True}
    for moved, lost in (8, False), (9, True):
        before, after = (np.tile(np.roll(pilot.waveform, by), 96) for by in (0, moved))
        stream = [before, tfpilot.Adjustment(1e-3, 8 / pilot.samp_rate), after]
        records = tfpilot.estimate(stream, pilot, **settings)
        assert [r["flags"] for r in records[5:7]] == [[], ["gap"]]
        assert records[-1]["flags"] == ["zero_lost"] * lost
        ((key, value),) = list(tagged(stream, None))[1][0]
        tags = [gr.python_to_tag((len(before), tfpilot.to_message(key), value))]
        block = tfpilot.estimator(pilot, **settings)
        assert helpers.estimated(block, np.concatenate([before, after]), tags=tags) == records


def test_an_emulated_channel_is_sounded_from_the_cable():
    command = "sound", "--device", *devices("pluto"), "--delay", "25us", "--output", "s.npz"
    record = helpers.cli_records(*command, "--estimates", 2)[-1]
    assert is_close(record) and record["true_delay_s"] == 25e-6 and record["gain_db"]
