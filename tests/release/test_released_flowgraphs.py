# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs that a release shipped still compile and run."""

import functools
import math
import re
import shutil
import sys
from pathlib import Path

import pytest
from gnuradio import gr

import experiments
import helpers
from releases import each


@pytest.fixture(scope="module")
def programs_of(tmp_path_factory):
    """Compiles all the flowgraphs in a folder, once."""

    @functools.cache
    def compiled(folder):
        apps = shutil.copytree(folder, tmp_path_factory.mktemp("sources") / "apps")
        if hasattr(gr.top_block(), "logger"):  # a newer GRC refuses that id, whatever the block
            headless = apps / "simulation_headless.grc"
            headless.write_text(re.sub(r"(name: |, )logger\b", r"\1writer", headless.read_text()))
        return helpers.compile_flowgraphs(apps, tmp_path_factory.mktemp("released"))

    return compiled


@pytest.fixture
def program(programs_of, path):
    return programs_of(path.parent) / f"tfpilot_{path.stem}.py"


@pytest.fixture
def drive(program, screen, path):
    return functools.partial(helpers.drive, program.parent, screen, path.stem)


@each("apps/*.grc")
def test_each_compiles(program):
    assert compile(program.read_text(), program.name, "exec")


@each("apps/simulation_iq.grc", "apps/simulation_grid.grc", "apps/replay.grc")
def test_windowed_flowgraphs_follow_the_lap(drive, path):
    if path.stem == "replay":
        helpers.cli("simulate", "--estimates", 3, "--record", "capture")
    tolerance_s = 0.26e-6 if path.stem == "simulation_grid" else 5e-9
    for record in drive([(3, "")]):
        truth_s, _ = experiments.paper_truth(record["time_s"])
        assert record["delay_s"] == pytest.approx(truth_s, abs=tolerance_s)


@each("apps/simulation_headless.grc")
def test_headless_flowgraph(program):
    helpers.cli(program, "--estimates", 2, program=sys.executable)
    assert Path("estimates.csv").read_text().count(",true,") == 2


@each("apps/loopback_soapy.grc")
def test_soapy_flowgraph_locks(drive):
    last = drive([(4, "")])[-1]
    assert last["detected"] and last["flags"] == []


@each("apps/loopback_uhd.grc")
def test_uhd_flowgraph_has_the_bench_receiver(program):
    """Running it would look for a USRP."""
    assert "tfpilot.bench_receiver(" in program.read_text()


@each("apps/simulation_locate.grc")
def test_locating_flowgraph_follows_the_circle(drive):
    for fix in drive([(4, "")]):
        assert math.dist((fix["x_m"], fix["y_m"]), (450, 350)) == pytest.approx(200, abs=0.2)


@each("apps/range_soapy.grc")
def test_ranging_flowgraph_alone_hears_no_peer(drive):
    assert drive([(2, "")], "--listen", ":*")[-1]["reason"] == "peer_not_heard"
