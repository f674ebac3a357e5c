# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that version 1.0.0 wrote open whole, and ours still hold what they held."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot.gui.screen import application

import helpers

RELEASE = Path(__file__).with_name("1.0.0")


def lines_of(name):
    return [json.loads(line) for line in (RELEASE / name).read_text().splitlines()]


def test_a_simulations_recording():
    records = helpers.cli_records("analyze", RELEASE / "simulated.sigmf-meta")
    assert [r["delay_s"] for r in records] == pytest.approx([25e-6] * 2, abs=5e-9)
    assert [r["doppler_hz"] for r in records] == pytest.approx([700] * 2, abs=2)
    assert [r["flags"] for r in records] == [[], []]


def test_a_bench_recording_gives_what_the_live_run_logged():
    records, logged = helpers.cli_records("analyze", RELEASE / "bench"), lines_of("bench.jsonl")
    assert [r["detected"] for r in records] == [r["detected"] for r in logged]
    for now, then in zip(records, logged, strict=True):
        assert now["time_s"] == then["time_s"] and ("gap" in now["flags"]) == bool(then["flags"])
        if then["detected"] and not then["flags"]:
            assert now["flags"] == [] and now["delay_s"] == pytest.approx(then["delay_s"], abs=1e-9)
            assert now["doppler_hz"] == pytest.approx(then["doppler_hz"], abs=1)


def test_the_longer_bench_recording(recordings):
    records = helpers.cli_records("analyze", recordings.parent / "released/0934777/bench")
    assert [("gap" in r["flags"], r["detected"]) for r in records] == [
        (i == 4, i > 0) for i in range(8)
    ]
    kept = records[1:4] + records[5:]
    assert all(abs(r["delay_s"]) < 3e-9 and r["flags"] == [] for r in kept)


def test_a_logs_records_pass_through_the_tracker_the_score_and_the_dashboard():
    application(visible=False)
    track, score, display = tfpilot.Track(2.4e9), tfpilot.Score(), tfpilot.dashboard()
    for record in lines_of("log.jsonl"):
        tracked = track.update(record)
        score.add(record)
        display.feed.add_estimate({**record, **tracked})
        display.widget.refresh()
    assert (score.estimates, score.detections, tracked["track_state"]) == (8, 7, "locked")
    assert display.widget.readouts.cards["State"].value.text() == "locked"
    assert not display.widget.cursor_text.text()


def test_a_log_keeps_its_columns():
    helpers.cli("simulate", "--frames", 32, "--estimates", 1, "--track", "--output", "log.csv")
    with open("log.csv") as ours, open(RELEASE / "log.csv") as theirs:
        now, then = next(csv.DictReader(ours)), next(csv.DictReader(theirs))
    assert [key for key in now if key in then] == list(then)
    assert now["format_version"] == then["format_version"]


def test_a_study_is_recognised_and_left_as_it_is():
    shutil.copytree(RELEASE / "study", "out")
    options = "--trials", 8, "--kappa", 0.5, 1, "--snr-db", 0, "--pilot", "separable"
    helpers.cli("study", *options, "--workers", 1, "--out", "out")
    for path in (RELEASE / "study").iterdir():
        assert Path("out", path.name).read_bytes() == path.read_bytes()


def test_a_saved_map_has_the_same_arrays():
    application(visible=False)
    recording, display = tfpilot.open_recording(RELEASE / "simulated"), tfpilot.dashboard()
    window = {"frames": 32, "min_delay_s": 20e-6, "max_delay_s": 30e-6}
    samples = np.concatenate(list(recording.chunks()))
    display.feed.add_map(tfpilot.cross_ambiguity(samples, recording.pilot, **window))
    display.widget.save_data(Path("map.npz"))
    now, then = np.load("map.npz"), np.load(RELEASE / "map.npz")
    for name in then:
        np.testing.assert_allclose(now[name], then[name], rtol=1e-4, atol=1e-7 * (name == "power"))
