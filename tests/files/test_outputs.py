# SPDX-License-Identifier: GPL-3.0-or-later
"""Outputs under a full disk, a kill, and a second run."""

import csv
import gc
import json
import os
import resource
import shutil
import signal
import warnings
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest
from gnuradio import blocks, gr, tfpilot
from gnuradio.tfpilot.files.results.logs import EstimateLog
from gnuradio.tfpilot.files.storage.creating import write_file
from gnuradio.tfpilot.files.storage.growing_arrays import GrowingArrays
from scipy.io import loadmat

import helpers
from helpers import cli, cli_error

STILL = "--frames", 16, "--delay", "25us", "--doppler", 0, "--snr-db", 20, "--k-factor-db", "inf"
ENDLESS = *STILL, "--estimates", 10**6


def limit_files_to(size):
    _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, most))


@contextmanager
def room_for(size):
    before, _ = resource.getrlimit(resource.RLIMIT_FSIZE)
    limit_files_to(size)
    try:
        yield
    finally:
        limit_files_to(before)


def runs_out_of_room(size, command, option, name):
    limited = {"preexec_fn": lambda: limit_files_to(size)}
    line = cli_error(command, *ENDLESS, option, name, status=1, **limited)
    assert line == f"tfpilot: {name}: File too large"
    assert not list(Path().glob("*.part"))


def arrays_of(name):
    if name.endswith("mat"):
        return {key: np.transpose(values) for key, values in loadmat(name).items()}
    if name.endswith("npz"):
        return dict(np.load(name))
    with h5py.File(name) as file:
        return {key: values[()] for key, values in file.items()}


@pytest.mark.parametrize("name", ["s.h5", "s.mat", "s.npz"])
def test_a_full_disk_leaves_only_true_soundings(name):
    runs_out_of_room(1_000_000, "sound", "--output", name)
    saved = arrays_of(name)
    count = saved["time_s"].size
    assert count > 0 and saved["index"].ravel().tolist() == list(range(count))
    assert len(saved["profile"]) == count
    assert len(saved["impulse_response"]) == len(saved["frequency_response"])
    assert len(saved["impulse_response"]) == saved["snapshot_time_s"].size
    peaks_s = saved["delay_axis_s"].ravel()[np.abs(saved["impulse_response"]).argmax(axis=1)]
    assert peaks_s == pytest.approx(25e-6, abs=0.3e-6)


@pytest.mark.parametrize(
    ("command", "option", "name"),
    [
        ("simulate", "--output", "a.csv"),
        ("simulate", "--output", "a.tsv"),
        ("simulate", "--output", "a.jsonl"),
        ("sound", "--save-paths", "p.csv"),
    ],
)
def test_a_full_disk_leaves_whole_rows(command, option, name):
    runs_out_of_room(20_000, command, option, name)
    text = Path(name).read_text()
    if name.endswith("jsonl"):
        rows = [json.loads(line) for line in text.splitlines()]
    else:
        rows = list(csv.reader(text.splitlines(), delimiter="\t" if "tsv" in name else ","))
    assert text.endswith("\n") and len(rows) > 2 and len(set(map(len, rows))) == 1


def test_a_log_whose_first_row_found_no_room_still_gets_its_headings():
    log = EstimateLog("a.csv")
    with room_for(10), pytest.raises(OSError, match=r"a\.csv"):
        log.write({"time_s": 1, "delay_s": 2})
    log.write({"time_s": 3, "delay_s": 4})
    assert Path("a.csv").read_text() == "time_s,delay_s\n3,4\n"


def test_a_file_that_finds_no_room_leaves_the_old_one():
    Path("a.png").write_text("precious")
    with room_for(10), pytest.raises(OSError, match=r"'a\.png'"):
        write_file(Path("a.png"), bytes(100), "overwrite")
    assert Path("a.png").read_text() == "precious" and os.listdir() == ["a.png"]


def numbered_rows(first, count):
    numbers = np.arange(first, first + count) + 1.0
    return {"number": numbers, "row": np.outer(numbers, np.ones(3))}


def count_of_true_rows(name):
    saved = arrays_of(name)
    for key, expected in numbered_rows(0, len(saved["number"])).items():
        assert np.array_equal(saved[key], expected)
    return len(saved["number"])


@pytest.mark.parametrize("name", ["a.h5", "a.npz"])
def test_arrays_keep_their_saved_rows_wherever_the_room_ends(name):
    for room in range(12_000, 40_000, 3001):
        arrays, saved = GrowingArrays(Path(name), "overwrite"), 0
        with room_for(room), pytest.raises(OSError, match=name):
            while True:
                arrays.add(numbered_rows(saved, 50))
                arrays.save({"version": 1})
                saved += 50
        arrays.file.release()
        assert count_of_true_rows(name) == saved > 0


def test_hdf5_holds_true_rows_after_each_single_write(monkeypatch):
    """So a kill may come at any time. The rows are enough to split nodes of the chunk index."""
    arrays, counts, write = GrowingArrays(Path("a.h5")), [], os.pwrite

    def look_then_write(*arguments):
        counts.append(count_of_true_rows(shutil.copy("a.h5", "killed.h5")))
        return write(*arguments)

    monkeypatch.setattr(os, "pwrite", look_then_write)
    for number in range(400):
        arrays.add(numbered_rows(number, 1))
        if number % 19 == 0:
            arrays.save({"version": 1})
    arrays.file.release()
    assert len(counts) > 60 and counts == sorted(counts) and count_of_true_rows("a.h5") == 400


@pytest.mark.parametrize(
    ("command", "option", "name"),
    [
        ("simulate", "--output", "a.csv"),
        ("simulate", "--output", "a.mat"),
        ("simulate", "--record", "a.sigmf-data"),
        ("sound", "--output", "a.npz"),
        ("sound", "--output", "a.h5"),
        ("sound", "--save-paths", "a.csv"),
    ],
)
def test_a_second_run_is_refused_until_the_first_is_killed(command, option, name):
    Path("other.png").write_text("precious")
    second = command, *STILL, "--estimates", 1, option, name, "--force"
    with helpers.started(command, *ENDLESS, option, name, "--force", "--json") as first:
        for _ in range(3):
            first.stdout.readline()
        first.send_signal(signal.SIGSTOP)
        os.waitpid(first.pid, os.WUNTRACED)
        before = Path(name).read_bytes()
        assert f"{name} is in use" in cli_error(*second, "--screenshot", "other.png", status=1)
        assert Path(name).read_bytes() == before and Path("other.png").read_text() == "precious"
    cli(*second)


def run_into(pilot, name):
    """A flowgraph that has written a file of this name, and ended."""
    top, source = gr.top_block(), blocks.vector_source_c(np.tile(pilot.waveform, 32))
    if name.endswith("cf32"):
        top.connect(source, tfpilot.recorder(name, pilot, if_exists="overwrite"))
    elif name.endswith("h5"):
        top.connect(source, tfpilot.sounder(pilot, output=name, frames=16, if_exists="overwrite"))
    else:
        top.connect(source, estimator := tfpilot.estimator(pilot, frames=16))
        top.msg_connect(estimator, "estimate", tfpilot.logger(name, "overwrite"), "estimate")
    helpers.run(top)
    return top


@pytest.mark.parametrize("name", ["a.csv", "a.mat", "a.h5", "a.cf32"])
def test_a_program_may_use_a_name_again(pilot, name):
    _alive = [run_into(pilot, name) for _ in range(2)]
    if name.endswith("cf32"):
        assert tfpilot.open_recording(name).length == 32 * len(pilot.waveform)
    else:
        assert tfpilot.read_log(name)["index"].tolist() == [0, 1]


@pytest.mark.parametrize(("name", "command"), [("a.csv", "simulate"), ("a.h5", "sound")])
def test_a_flowgraph_that_has_ended_leaves_its_name_to_other_programs(pilot, name, command):
    _alive = run_into(pilot, name)
    cli(command, *STILL, "--estimates", 3, "--output", name, "--force")
    assert tfpilot.read_log(name)["index"].tolist() == [0, 1, 2]


def test_so_does_a_recorder_that_has_ended(pilot):
    _alive = run_into(pilot, "a.cf32")
    cli("simulate", *STILL, "--estimates", 3, "--record", "a.cf32", "--force")
    assert tfpilot.open_recording("a.cf32").length != 32 * len(pilot.waveform)


@pytest.mark.parametrize("name", ["a.jsonl", "a.npz"])
def test_a_writer_goes_on_after_a_pause_unless_its_name_was_taken(name):
    old = EstimateLog(name)
    for time_s in (1, 2):
        old.write({"time_s": time_s})
        old.flush()
    assert tfpilot.read_log(name)["time_s"].tolist() == [1, 2]
    new = EstimateLog(name, "overwrite")
    new.write({"time_s": 3})
    new.close()
    with pytest.raises(FileExistsError, match="another run"):
        old.write({"time_s": 4})
    old.close()
    assert tfpilot.read_log(name)["time_s"].tolist() == [3]


@pytest.mark.parametrize("option", ["--plot", "--map"])
def test_a_folder_that_cannot_be_written_is_refused_before_the_run(option):
    out, err = cli("sound", *ENDLESS, option, "/proc/a.png", status=1)
    assert not out and "no file can be made in /proc" in err


@pytest.mark.parametrize("name", ["a.mat", "a.npz", "a.h5"])
def test_growing_arrays_close_their_files_when_they_are_dropped(name):
    arrays = GrowingArrays(Path(name))
    arrays.add({"rows": np.ones((2, 3))})
    arrays.save({})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResourceWarning)
        del arrays
        gc.collect()
    assert not [warning for warning in caught if warning.category is ResourceWarning]
