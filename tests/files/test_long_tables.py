# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables that are long, or that were cut off while they were written."""

import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot.files.storage import tables
from gnuradio.tfpilot.files.storage import text as decoding

import helpers

pytestmark = pytest.mark.filterwarnings("error::gnuradio.tfpilot.TfpilotWarning")
HEADER = "time_s,delay_s,doppler_hz,gain_re,gain_im,delay_rate"


def calls_to_load(text):
    Path("a.csv").write_text(text)
    calls = []
    sys.setprofile(lambda *_: calls.append(0))
    try:
        paths = tfpilot.load_paths("a.csv")
    finally:
        sys.setprofile(None)
    assert paths.delay_s[0] == 1.5e-6
    return len(calls)


@pytest.mark.parametrize(
    "text_of",
    [
        lambda count: "# run 7, of 12\n" * count + "delay;gain\n1,5e-6;1\n",
        lambda count: "delay,gain\n" + "1.5e-6,1\n" * 10 * count,
    ],
    ids=["remarks", "rows"],
)
def test_the_work_is_linear_in_the_lines(text_of):
    assert calls_to_load(text_of(4000)) < 11 * calls_to_load(text_of(400))


def test_a_table_has_no_limit_and_takes_a_few_times_its_size(monkeypatch):
    values = np.random.default_rng(0).random((40_000, 6))
    values[:, :2].sort(axis=0)
    np.savetxt("a.csv", values, delimiter=",", header=HEADER)
    monkeypatch.setattr(decoding, "MAX_TEXT_BYTES", 2 << 20)
    tracemalloc.start()
    paths = tfpilot.load_paths("a.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert decoding.MAX_TEXT_BYTES < Path("a.csv").stat().st_size > peak / 3
    assert np.array_equal(paths.gain, values[:, 3] + 1j * values[:, 4])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("size", range(20, 27))
def test_a_file_may_be_cut_into_pieces_anywhere(monkeypatch, encoding, size):
    monkeypatch.setattr(decoding, "_PIECE_BYTES", size)
    Path("a.csv").write_bytes('x,y,name\r\n1,2,Tür\r\n3,4,"a\r\nb"\r\n5,6,Café'.encode(encoding))
    table = tables.Table(Path("a.csv"))
    assert table.texts(2) == ["Tür", "a b", "Café"] and not table.ends_in_newline
    assert [row.line for row in table.rows] == [2, 3, 5]


@pytest.mark.parametrize(("heading", "cell"), [("", ""), (",line_of_sight", ",1.0")])
def test_a_torn_last_row_of_our_own_table_is_left_out(heading, cell):
    last = f"1.95,2.5e-06,10.0,0.25,-0.125,0.0{cell}"
    for length in range(1, len(last)):
        Path("a.csv").write_text(
            f"{HEADER}{heading}\n0.0,1e-06,0.0,1.0,0.5,0.0{cell}\n{last[:length]}"
        )
        with pytest.warns(tfpilot.TfpilotWarning, match="line 3 is cut off"):
            assert tfpilot.load_paths("a.csv").gain.tolist() == [1 + 0.5j]


@pytest.mark.parametrize(
    "rows", ["0,1e-6,0,1,0,0\n0,2e-6,0,1,0,0", "0.0,1e-06,0.0,1.0,0.0,0.0\n" * 2]
)
def test_a_whole_last_row_needs_no_newline(rows):
    Path("a.csv").write_text(f"{HEADER}\n{rows.strip()}")
    assert len(tfpilot.load_paths("a.csv").gain) == 2


def test_a_sounded_table_says_which_path_is_the_line_of_sight():
    options = "--frames", 64, "--estimates", 2
    channel = "--delay", "20us", "--doppler", 700, "--snr-db", 30
    helpers.cli("sound", *channel, *options, "--save-paths", "p.csv")
    paths = tfpilot.load_paths("p.csv")
    assert paths.line_of_sight.sum() == 2 and paths.delay_s.min() < 19e-6
    for record in helpers.cli_records("simulate", "--paths", "p.csv", *options):
        assert record["true_delay_s"] == pytest.approx(20e-6, abs=2e-8)
        assert record["true_doppler_hz"] == pytest.approx(700, abs=5)
