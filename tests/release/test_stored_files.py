# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that a release wrote open whole, and ours still hold what they held."""

import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio import tfpilot
from gnuradio.tfpilot.gui.screen import application

import helpers
from releases import FOLDERS, each

LOGS = ("log.csv", "log.tsv", "log.jsonl", "log.mat", "log.npz", "fixes.csv", "ranges.csv")
SOUNDINGS = ("sounding.h5", "sounding.mat", "sounding.npz")


def lines_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def stored_columns(path):
    """What a file holds, read without our readers."""
    if path.suffix == ".npz":
        return dict(np.load(path))
    if path.suffix == ".mat":
        return {k: v for k, v in scipy.io.loadmat(path).items() if not k.startswith("__")}
    if path.suffix == ".h5":
        with h5py.File(path) as file:
            return {name: file[name][()] for name in file}
    if path.suffix == ".jsonl":
        rows = lines_of(path)
    else:
        dialect = "excel-tab" if path.suffix == ".tsv" else "excel"
        rows = list(csv.DictReader(path.read_text().splitlines(), dialect=dialect))
    with_units = [key for key in rows[0] if key.endswith(("_s", "_hz", "_db", "_m", "_mps"))]
    cells = {key: [None if row[key] == "" else row[key] for row in rows] for key in with_units}
    return {key: np.array(column, float) for key, column in cells.items()}


def assert_the_simulated_path(records):
    assert [r["delay_s"] for r in records] == pytest.approx([25e-6] * 2, abs=5e-9)
    assert [r["doppler_hz"] for r in records] == pytest.approx([700] * 2, abs=2)
    assert [r["flags"] for r in records] == [[], []]


def test_each_release_has_its_names_flowgraphs_example_and_a_recording():
    for pattern in ("interface.txt", "apps/*.grc", "cpp/*.cc", "simulated.sigmf-meta"):
        assert FOLDERS and all(any(folder.glob(pattern)) for folder in FOLDERS), pattern


@each("simulated.sigmf-meta")
def test_a_simulations_recording(path):
    assert_the_simulated_path(helpers.cli_records("analyze", path))


@each("bench.jsonl")
def test_a_bench_recording_gives_what_the_live_run_logged(path):
    records, logged = helpers.cli_records("analyze", path.with_suffix("")), lines_of(path)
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


@each("log.jsonl")
def test_a_logs_records_pass_through_the_tracker_the_score_and_the_dashboard(path):
    application(visible=False)
    track, score, display = tfpilot.Track(2.4e9), tfpilot.Score(), tfpilot.dashboard()
    records = lines_of(path)
    for record in records:
        tracked = track.update(record)
        score.add(record)
        display.feed.add_estimate({**record, **tracked})
        display.widget.refresh()
    assert (score.estimates, tracked["track_state"]) == (len(records), "locked")
    assert score.detections == sum(record["detected"] for record in records)
    assert display.widget.readouts.cards["State"].value.text() == "locked"
    assert not display.widget.cursor_text.text()


@each("log.csv")
def test_a_log_keeps_its_columns(path):
    helpers.cli("simulate", "--frames", 32, "--estimates", 1, "--track", "--output", "log.csv")
    with open("log.csv") as ours, open(path) as theirs:
        now, then = next(csv.DictReader(ours)), next(csv.DictReader(theirs))
    assert [key for key in now if key in then] == list(then)
    assert now["format_version"] == then["format_version"]


@each("study")
def test_a_study_is_recognised_and_left_as_it_is(path):
    shutil.copytree(path, "out")
    options = "--trials", 8, "--kappa", 0.5, 1, "--snr-db", 0, "--pilot", "separable"
    helpers.cli("study", *options, "--workers", 1, "--out", "out")
    for file in path.iterdir():
        assert Path("out", file.name).read_bytes() == file.read_bytes()


@each("map.npz")
def test_a_saved_map_has_the_same_arrays(path):
    """`map.json` says from where in the recording it was made, and with which settings."""
    application(visible=False)
    recording, display = tfpilot.open_recording(path.with_name("simulated")), tfpilot.dashboard()
    window = json.loads(path.with_suffix(".json").read_text())
    samples = np.concatenate(list(recording.chunks()))[window.pop("first_sample") :]
    display.feed.add_map(tfpilot.cross_ambiguity(samples, recording.pilot, **window))
    display.widget.save_data(Path("map.npz"))
    now, then = np.load("map.npz"), np.load(path)
    for name in then:
        np.testing.assert_allclose(now[name], then[name], rtol=1e-4, atol=1e-7 * (name == "power"))


@each(*LOGS, *SOUNDINGS, "map.npz")
def test_a_result_is_read_whole(path):
    read, stored = tfpilot.read_log(path), stored_columns(path)
    stored.pop("impulse_response", None)  # read_log says that it leaves these out
    numbers = {k: v for k, v in stored.items() if np.asarray(v).dtype.kind in "biufc"}
    assert numbers
    for name, values in numbers.items():
        if name not in read and np.isnan(values).all():
            continue
        is_turned = path.name == "sounding.mat"  # MATLAB's arrays have time last
        np.testing.assert_array_equal(
            np.squeeze(read[name]), np.squeeze(values.T if is_turned else values), name
        )


@each(*LOGS, *SOUNDINGS, "map.npz")
def test_a_result_is_drawn_without_a_warning(path):
    assert helpers.cli("plot", path, "--output", "figure.png")[1] == ""
    assert Path("figure.png").read_bytes().startswith(b"\x89PNG")


@each("*.settings.json")
def test_config_repeats_the_run(path):
    """The receiver may improve, so the results need only agree within their bounds."""
    log = Path(shutil.copytree(path.parent, "release"), path.name.removesuffix(".settings.json"))
    if (zero := path.with_name("zero.json")).exists():
        shutil.copy(zero, ".")
    command = json.loads(path.read_text())["command"]
    helpers.cli(command, "--config", log, "--headless", "--output", log.name)
    now, then = stored_columns(Path(log.name)), stored_columns(log)
    assert then.keys() <= now.keys() and now["time_s"].shape == then["time_s"].shape
    if command == "range":  # which readings meet depends on when the peer's messages arrive
        assert now["range_m"][-1] == pytest.approx(then["range_m"][-1], abs=0.5)
        return
    tolerances = {"time_s": 1e-9, "delay_s": 5e-9, "doppler_hz": 2, "x_m": 0.5, "y_m": 0.5}
    for name in tolerances.keys() & then.keys():
        np.testing.assert_allclose(now[name], then[name], atol=tolerances[name], err_msg=name)


@each("calibration.npz")
def test_a_calibration(path):
    records = helpers.cli_records("analyze", path.with_name("simulated"), "--calibration", path)
    assert_the_simulated_path(records)


@each("paths.csv")
def test_a_table_of_paths(path):
    options = "--frames", 16, "--estimates", 2, "--snr-db", 20
    assert_the_simulated_path(helpers.cli_records("simulate", "--paths", path, *options))


@each("zero.json")
def test_a_ranging_pairs_zero(path):
    """Without it, the 40 ns would add 12 m."""
    scene = "--distance", 80, "--speed", 0, "--fixed-delay", "40ns", "--estimates", 3
    records = helpers.cli_records(
        "range", "--rehearse", *scene, "--zero-file", shutil.copy(path, ".")
    )
    assert [r["range_m"] for r in records] == pytest.approx([80] * 3, abs=0.5)
    assert [r["flags"] for r in records] == [[]] * 3
