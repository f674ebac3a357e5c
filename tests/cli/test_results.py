# SPDX-License-Identifier: GPL-3.0-or-later
"""Each output is what its ending says, and a run can be drawn and repeated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from scipy.io import loadmat

from helpers import cli, cli_error, cli_records
from reference import iq

RUN = "simulate", "--frames", 16, "--estimates", 3, "--delay", "25us", "--echo", "40us,-200,-3"
MARKS = {".png": b"\x89PNG", ".pdf": b"%PDF", ".svg": b"<svg"}


def is_what_it_says(name):
    return MARKS[Path(name).suffix] in Path(name).read_bytes()[:400]


def load(name):
    return loadmat(name, squeeze_me=True) if name.endswith("mat") else np.load(name)


@pytest.mark.parametrize("ending", ["mat", "npz"])
def test_logs_and_maps_as_arrays(ending):
    records = cli_records(*RUN, "--output", f"log.{ending}", "--map", f"map.{ending}")
    log, surface = load(f"log.{ending}"), load(f"map.{ending}")
    assert log["delay_s"].tolist() == [record["delay_s"] for record in records]
    assert log["path_delay_s"][:, 1].tolist() == [r["paths"][1]["delay_s"] for r in records]
    column = surface["power"].max(axis=0).argmax()
    assert surface["delay_s"][column] == pytest.approx(25e-6, abs=0.4e-6)
    assert log["format_version"] == surface["format_version"] == 1


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="./run setup octave installs Octave")
def test_octave_loads_our_mat_files():
    records = cli_records(*RUN, "--output", "log.mat", "--map", "map.mat")
    script = (
        "l = load('log.mat'); m = load('map.mat'); [~, k] = max(max(m.power));"
        "printf('%.17g ', l.delay_s, m.delay_s(k), numel(l.flags), ischar(l.flags{1}))"
    )
    out, _ = cli("--norc", "--no-history", "--eval", script, program="octave-cli")
    *delays, peak_s, count, is_text = map(float, out.split())
    assert delays == [record["delay_s"] for record in records] and (count, is_text) == (3, 1)
    assert peak_s == pytest.approx(25e-6, abs=0.4e-6)


@pytest.mark.parametrize("ending", MARKS)
def test_pictures(ending):
    cli(*RUN, "--screenshot", f"s{ending}", "--map", f"m{ending}", "--output", "log.csv")
    cli("plot", "log.csv", "--output", f"p{ending}")
    assert all(is_what_it_says(f"{stem}{ending}") for stem in "smp")


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "a.jsonl", "a.mat", "a.npz"])
def test_any_log_reads_back_and_is_drawn(name):
    records = cli_records(*RUN, "--track", "--output", name)
    columns = tfpilot.read_log(name)
    for key in ("time_s", "delay_s", "doppler_bound_hz", "track_delay_s"):
        assert columns[key].tolist() == [record[key] for record in records]
    assert cli("plot", name)[0] == "a.png\n" and is_what_it_says("a.png")


def test_a_map_plots_itself(pilot):
    import matplotlib

    matplotlib.use("Agg")
    surface = tfpilot.cross_ambiguity(iq.path(pilot.waveform, 16, 62.5, 0), pilot, frames=16)
    axes = surface.plot()
    assert "µs" in axes.get_xlabel() and "Hz" in axes.get_ylabel()


@pytest.mark.parametrize("kept", [("--output", "a.csv"), ("--output", "a.mat"), ("--record", "a")])
def test_config_repeats_a_run_and_typed_options_go_first(kept):
    first = cli_records(*RUN, "--seed", 4, *kept)
    assert cli_records("simulate", "--config", kept[1]) == first
    assert cli_records("simulate", "--config", kept[1], "--seed", 5) == cli_records(
        *RUN, "--seed", 5
    )


def test_an_analysis_repeats_from_another_folder():
    cli(*RUN, "--record", "a")
    Path("out").mkdir()
    first = cli_records("analyze", "a", "--detector", "peak", "--output", "out/log.jsonl")
    assert cli_records("analyze", "--config", "log.jsonl", cwd="out") == first


@pytest.mark.parametrize(
    ("command", "stored", "status", "cause"),
    [
        ("simulate", {"output": "/tmp/x.csv"}, 1, "cannot set 'output'"),
        ("simulate", {"dopler": 5}, 1, "cannot set 'dopler'"),
        ("simulate", {"command": "analyze", "options": {}}, 2, "not from simulate"),
        ("loopback", {"device": "driver=lime"}, 2, "only you can name a real radio"),
    ],
)
def test_settings_that_a_file_may_not_give(command, stored, status, cause):
    Path("a.json").write_text(json.dumps(stored))
    assert cause in cli_error(command, "--config", "a.json", status=status)
