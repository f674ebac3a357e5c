# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples that go missing with no tag to say so."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import gr, tfpilot
from scipy import signal

import helpers
from helpers import RATE
from reference import iq

PILOT = tfpilot.Pilot("stacked-transposed")
FRAMES = 128
BLOCK = FRAMES * 544


def slipped(lost, at, ppm=0):
    """Seven blocks, with samples missing `at` so many blocks in."""
    whole = iq.drifting(PILOT.waveform, 7 * FRAMES + lost // 544 + 1, 62.5, 700 / RATE, ppm * 1e-6)
    kept = np.delete(whole, range(int(at * BLOCK), int(at * BLOCK) + lost))[: 7 * BLOCK]
    return (0.1 * (kept + iq.noise(np.random.default_rng(lost), len(kept)))).astype(np.complex64)


@pytest.mark.parametrize(
    ("lost", "at", "ppm"),
    [
        (131_149, 4.4, 0),
        (131_149, 4.03, 0),
        (131_149, 4.97, 30),
        (1, 4.5, 0),
        (1, 4.2, 0),
        (3, 4.7, -60),
    ],
)
def test_a_slip_is_a_gap_and_then_the_zero_is_lost_if_that_is_watched(lost, at, ppm):
    received = slipped(lost, at, ppm)
    plain = helpers.estimated(tfpilot.estimator(PILOT, frames=FRAMES), received)
    assert [record["flags"] for record in plain] == [[]] * 4 + [["gap"], [], []]
    received.tofile("a.cf32")
    watched = helpers.cli_records("analyze", "a.cf32", "--frames", FRAMES, "--pilot", PILOT.name)
    assert [record["flags"] for record in watched] == [[]] * 4 + [
        ["gap"],
        ["gap", "zero_lost"],
        ["zero_lost"],
    ]


def test_a_slips_sidelobes_do_not_fill_the_list_of_paths():
    record = tfpilot.estimate(slipped(131_149, 4.4), PILOT, frames=FRAMES, max_paths=16)[4]
    delays = {round(2 * path["delay_s"] * RATE) / 2 for path in record["paths"]}
    assert record["flags"] == ["gap"] and len(record["paths"]) <= 3
    assert delays == {62.5, (62.5 - 131_149) % 544}


def test_a_slip_between_two_blocks_flags_the_one_after():
    records = tfpilot.estimate(slipped(131_149, 5), PILOT, frames=FRAMES)
    assert [record["flags"] for record in records] == [[]] * 5 + [["gap"], []]


def test_a_recording_keeps_the_slip_for_any_reader():
    bench = tfpilot.bench_receiver(PILOT, zero=True, record="r", frames=FRAMES)
    live = helpers.estimated(bench, slipped(131_149, 4.4))
    assert live[-1]["flags"] == ["zero_lost"] and live[-1]["range_m"] is None
    sigmf.fromfile("r").validate()
    captures = json.loads(Path("r.sigmf-meta").read_text())["captures"]
    assert [(c["core:sample_start"], c.get("tfpilot:gap")) for c in captures] == [
        (0, None),
        (5 * BLOCK, "slip"),
    ]
    assert tfpilot.open_recording("r").gaps == {5 * BLOCK: None}
    assert helpers.cli_records("analyze", "r") == live

    top, plain = gr.top_block(), tfpilot.estimator(PILOT, frames=FRAMES)
    source = tfpilot.player("r")
    top.connect(source, plain)
    top.connect(source, tfpilot.recorder("copy", PILOT))
    records = helpers.collect(top, plain)
    helpers.run(top)
    assert records[-1]["flags"] == ["zero_lost"]
    assert tfpilot.open_recording("copy").slips == {5 * BLOCK: None}


@pytest.mark.parametrize("frames", [1, 10])
def test_the_real_slip_in_the_gps_recording(recordings, frames):
    """Real samples at 12 MS/s with the carrier at 3 MHz, here brought to 4 MS/s."""
    real = np.fromfile(recordings / "gps_real_if.bin", np.int8)
    signal.resample_poly(real * (-1j) ** (np.arange(len(real)) % 4), 1, 3).astype(
        np.complex64
    ).tofile("a.cf32")
    chips = np.fromfile(recordings / "gps_prn5_chips.ref.cf32", np.complex64)
    signal.resample(chips[np.arange(12000) * 1023 // 12000], 4000).astype(np.complex64).tofile(
        "code.cf32"
    )
    options = (
        "--reference",
        "code.cf32",
        "--samp-rate",
        4e6,
        "--frames",
        frames,
        "--max-doppler",
        400,
    )
    records = helpers.cli_records("analyze", "a.cf32", *options)
    sound = [r for r in records if r["detected"] and not r["flags"]]
    assert len(sound) > 0.6 * len(records) and all(r["time_s"] < 0.09 for r in sound)
    assert [r["delay_s"] for r in sound] == pytest.approx([467.58e-6] * len(sound), abs=0.25e-6)
    assert not any("zero_lost" in r["flags"] for r in records if r["time_s"] < 0.08)
    assert "zero_lost" in records[-1]["flags"] and math.isclose(
        records[-1]["delay_s"], 387.16e-6, abs_tol=0.25e-6
    )


def test_a_pilot_that_is_only_arriving_says_so():
    received = slipped(0, 0)[: 2 * BLOCK]
    received[: BLOCK // 2] = 0.1 * iq.noise(np.random.default_rng(1), BLOCK // 2)
    first, second = helpers.estimated(tfpilot.bench_receiver(PILOT, frames=FRAMES), received)
    assert (first["detected"], first["reason"], second["reason"]) == (False, "arriving", None)
