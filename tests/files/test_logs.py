# SPDX-License-Identifier: GPL-3.0-or-later
"""Logs are read back, whether long, cut off or saved again by other programs."""

import json
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot.files.results.logs import EstimateLog
from gnuradio.tfpilot.files.storage import text as decoding
from scipy.io import loadmat

from helpers import cli

TEXTS = "a.csv", "a.tsv", "a.jsonl"


def record(index):
    return {
        "index": index,
        "time_s": index / 7,
        "flags": ["gap"] * (index % 2),
        "paths": [{"delay_s": 1e-5, "power_db": -3.0}],
        "format_version": 1,
        "snr_db": None if index == 1 else 20.0,
        "delay_s": (index + 1) / 3 * 1e-5,
    }


def write_log(name, count):
    log = EstimateLog(name)
    for index in range(count):
        log.write(record(index))
    log.close()


def holds_the_records(name, count):
    columns = tfpilot.read_log(name)
    for key in ("index", "time_s", "snr_db", "delay_s"):
        expected = np.array([record(index)[key] for index in range(count)], float)
        np.testing.assert_array_equal(columns[key], expected)
    assert columns["flagged"].tolist() == [index % 2 for index in range(count)]
    assert set(columns["format_version"]) == {1}


@pytest.mark.parametrize("name", TEXTS)
def test_a_last_row_that_is_cut_off_anywhere_is_left_out_with_a_warning(name):
    write_log(name, 4)
    text = Path(name).read_text().rstrip("\n")
    for end in range(text.rindex("\n") + 2, len(text)):
        Path(name).write_text(text[:end])
        with pytest.warns(tfpilot.TfpilotWarning, match=r"line \d is cut off"):
            holds_the_records(name, 3)


@pytest.mark.parametrize("name", TEXTS)
def test_a_whole_last_row_needs_no_newline(name):
    write_log(name, 4)
    Path(name).write_text(Path(name).read_text().rstrip("\n"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        holds_the_records(name, 4)


def test_a_damaged_line_before_the_last_is_refused():
    Path("a.jsonl").write_text('{"time_s": 1}\n{"time_s": 2\n{"time_s": 3}\n')
    with pytest.raises(tfpilot.InputError, match="line 2"):
        tfpilot.read_log("a.jsonl")


@pytest.mark.parametrize("name", [*TEXTS, "a.mat", "a.npz"])
def test_a_log_may_be_longer_than_a_text_that_is_held_whole(name, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_TEXT_BYTES", 100_000)
    monkeypatch.setattr(decoding, "_PIECE_BYTES", 10_000)
    write_log(name, 5000)
    holds_the_records(name, 5000)


def test_json_lines_take_the_memory_of_their_numbers(monkeypatch):
    monkeypatch.setattr(decoding, "_PIECE_BYTES", 10_000)
    write_log("a.jsonl", 10_000)
    tracemalloc.start()
    columns = tfpilot.read_log("a.jsonl")
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 3 * sum(column.nbytes for column in columns.values())


def test_texts_are_a_cell_array_in_a_mat_file():
    log = EstimateLog("a.mat")
    for reason in ("", "Zürich", "a", "Zürich"):
        log.write({"time_s": 0, "reason": reason})
    log.close()
    cells = loadmat("a.mat")["reason"]
    assert cells.shape == (4, 1)
    assert ["".join(cell) for cell in cells.ravel()] == ["", "Zürich", "a", "Zürich"]


@pytest.mark.parametrize("form", ["list", "remarks", "numbers as text"])
def test_json_as_other_programs_save_it(form):
    records = [record(index) for index in range(3)]
    if form == "numbers as text":
        records = [
            {**each, "time_s": str(each["time_s"]), "format_version": "1"} for each in records
        ]
    lines = "\r\n".join(map(json.dumps, records))
    forms = {"list": json.dumps(records, indent=2), "remarks": f"// roof\n```\n{lines}\n```"}
    Path("a.json").write_text(forms.get(form, lines))
    holds_the_records("a.json", 3)


@pytest.mark.parametrize("head", ["time_s,delay_us", "Time (s),delay_s\ns,us"])
def test_a_column_in_another_unit_is_named_and_not_used(head):
    Path("a.csv").write_text(f"{head}\n1,25\n2,26\n")
    with pytest.warns(tfpilot.TfpilotWarning, match="'delay_u?s' is not used"):
        assert list(tfpilot.read_log("a.csv")) == ["time_s"]


@pytest.mark.parametrize(
    "command", ["simulate --track --frames 16", "sound --frames 16", "locate", "range --rehearse"]
)
def test_each_commands_log_is_drawn_without_a_warning(command):
    cli(*command.split(), "--estimates", 2, "--output", "a.csv")
    assert cli("plot", "a.csv") == ("a.png\n", "")


def test_a_key_that_the_first_row_lacked_is_named():
    log = EstimateLog("a.csv")
    log.write({"time_s": 1})
    with pytest.warns(tfpilot.TfpilotWarning, match="lacks station"):
        log.write({"time_s": 2, "station": 0})


@pytest.mark.parametrize("name", [*TEXTS, "a.npz"])
def test_a_users_own_numbers_are_read_back(name):
    log = EstimateLog(name)
    for i in range(3):
        log.write({"time_s": i, "my_count": 7 * i})
    log.close()
    assert tfpilot.read_log(name)["my_count"].tolist() == [0, 7, 14]
