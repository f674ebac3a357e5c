# SPDX-License-Identifier: GPL-3.0-or-later
"""What a release offered keeps working. Each folder beside this file is one release, frozen."""

import functools
import inspect
import re
import shutil
import sys
from pathlib import Path

import pytest
import yaml
from gnuradio import gr, tfpilot
from gnuradio.tfpilot.cli.main import make_parser

import experiments
import helpers

RELEASE = Path(__file__).with_name("1.0.0")
LINES = [line.split() for line in (RELEASE / "interface.txt").read_text().splitlines()]
KINDS = ("tfpilot ", "grc ", "estimate ")
NAMES = [line for line in map(" ".join, LINES) if not line.startswith(KINDS)]

# These were taken as **settings, so interface.txt does not list them.
SEARCH = {
    "frames": 16, "max_doppler_hz": 900.0, "doppler_center_hz": 10.0, "min_delay_s": 0.0,
    "max_delay_s": 1e-4, "oversample": 2, "refine": True, "max_paths": 2, "dynamic_range_db": 20.0,
    "min_separation": 2.0, "clock_drift": 1e-6, "remove_dc": True, "clip_level": 9.0, "threads": 1,
    "map_size": 64, "detector": "peak", "pfa": 1e-3, "carrier_hz": 1e9, "publish_map": False,
}  # fmt: skip
CHANNEL = {
    "delay_s": 2e-5, "doppler_hz": 300.0, "trajectory": None, "start_time_s": 0.0, "seed": 1,
    "carrier_hz": 1e9, "k_factor_db": 30.0, "kappa": None, "beta": 1e4, "snr_db": 10.0,
    "signal_power": 1.0, "profile": "dense", "delay_spread_s": 1e-7, "scatter_taps": 9,
    "max_doppler_hz": 99.0, "spectrum": "jakes", "echoes": [], "truth_interval": 4096,
}  # fmt: skip


def resolved(name):
    return functools.reduce(getattr, name.split("."), tfpilot)


def test_names_and_argument_positions():
    for line in NAMES:
        name, _, argument = line.rstrip(")").partition("(")
        found = resolved(name)
        assert name.split(".")[0] in tfpilot.__all__
        if argument:
            position, wanted = argument.split(": ")
            parameter = list(inspect.signature(found).parameters.values())[int(position)]
            assert (parameter.name, parameter.kind.name) == (wanted, "POSITIONAL_OR_KEYWORD"), line


def test_settings_by_keyword(pilot):
    received = tfpilot.propagate(list(pilot.waveform) * 16, pilot.samp_rate, **CHANNEL)
    for block in (tfpilot.estimator(pilot, **SEARCH), tfpilot.bench_receiver(pilot, **SEARCH)):
        (record,) = helpers.estimated(block, received)
        assert record["delay_s"] == pytest.approx(2e-5, abs=1e-8)
    tfpilot.bench_receiver(pilot, max_doppler_hz=900, follow_doppler_hz=500)


def test_options():
    commands = make_parser()._subparsers._group_actions[0].choices
    options = [words[1:] for words in LINES if words[0] == "tfpilot"]
    assert options and not [o for o in options if o[1] not in commands[o[0]]._option_string_actions]


def test_grc_ids_parameters_and_ports():
    wanted = [words[1:] for words in LINES if words[0] == "grc"]
    assert wanted
    for block, part, name in wanted:
        definition = yaml.safe_load((helpers.ROOT / f"grc/{block}.block.yml").read_text())
        assert definition["id"] == block and name in [item.get("id") for item in definition[part]]


def test_estimate_keys(pilot):
    (record,) = tfpilot.estimate(list(pilot.waveform) * 16, pilot, frames=16)
    assert {w[1] for w in LINES if w[0] == "estimate" and w[1:]} <= record.keys()
    assert {"delay_s", "doppler_hz", "power_db"} <= record["paths"][0].keys()


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    apps = shutil.copytree(RELEASE / "apps", tmp_path_factory.mktemp("sources") / "apps")
    if hasattr(gr.top_block(), "logger"):  # a newer GRC refuses that id, whatever the block
        headless = apps / "simulation_headless.grc"
        headless.write_text(re.sub(r"(name: |, )logger\b", r"\1writer", headless.read_text()))
    return helpers.compile_flowgraphs(apps, tmp_path_factory.mktemp("released"))


@pytest.mark.parametrize(
    ("name", "tolerance_s"),
    [("simulation_iq", 5e-9), ("simulation_grid", 0.26e-6), ("replay", 5e-9)],
)
def test_windowed_flowgraphs_follow_the_lap(compiled, screen, name, tolerance_s):
    if name == "replay":
        helpers.cli("simulate", "--estimates", 3, "--record", "capture")
    for record in helpers.drive(compiled, screen, name, [(3, "")]):
        truth_s, _ = experiments.paper_truth(record["time_s"])
        assert record["delay_s"] == pytest.approx(truth_s, abs=tolerance_s)


def test_headless_flowgraph(compiled):
    program = compiled / "tfpilot_simulation_headless.py"
    helpers.cli(program, "--estimates", 2, program=sys.executable)
    assert Path("estimates.csv").read_text().count(",true,") == 2


def test_soapy_flowgraph_locks(compiled, screen):
    last = helpers.drive(compiled, screen, "loopback_soapy", [(4, "")])[-1]
    assert last["detected"] and last["flags"] == []


def test_uhd_flowgraph_compiles(compiled):
    """Running it would look for a USRP."""
    source = (compiled / "tfpilot_loopback_uhd.py").read_text()
    assert compile(source, "loopback_uhd", "exec") and "tfpilot.bench_receiver(" in source
