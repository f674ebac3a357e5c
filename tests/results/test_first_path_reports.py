# SPDX-License-Identifier: GPL-3.0-or-later
"""A weak first path, a stale calibration and the allowance for hidden echoes reach the user."""

import json
import math
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot.cli.main import make_parser
from gnuradio.tfpilot.cli.output.report import Report
from gnuradio.tfpilot.gui.screen import application

import helpers
from helpers import cli, cli_error, cli_records
from reference.two_way import C

STILL = "simulate", "--frames", 16, "--estimates", 2, "--delay", "25us", "--k-factor-db", "inf"
BLOCKED = *STILL, "--echo", "40us,0,15"
SHARE_DB = -10 * math.log10(1 + 10**1.5)


def clean(pilot):
    return tfpilot.propagate(np.tile(pilot.waveform, 16), delay_s=25e-6, k_factor_db=math.inf)


@pytest.mark.parametrize("log", ["log.csv", "log.jsonl", "log.mat"])
def test_a_weak_first_path_is_in_the_table_and_the_log(log):
    out, _ = cli(*BLOCKED, "--output", log)
    assert out.count("weak first path (-15 dB)") == 2 and "2 had a weak first path" in out
    assert tfpilot.read_log(log)["first_path_db"] == pytest.approx([SHARE_DB] * 2, abs=0.5)


def test_a_strong_first_path_gets_no_remark():
    assert "weak" not in cli(*STILL)[0]


def test_the_dashboard_tells_of_a_weak_first_path_and_a_stale_calibration(pilot):
    application(visible=False)
    (record,) = tfpilot.estimate(clean(pilot), pilot, frames=16)
    display = tfpilot.dashboard()
    display.feed.add_estimate({**record, "first_path_db": -15.2, "flags": ["stale_calibration"]})
    display.widget.refresh()
    cards = display.widget.readouts.cards
    assert cards["Integrated SNR"].note.text() == "weak first path (-15 dB)"
    assert cards["State"].note.text() == "calibrate again"


def test_the_command_says_that_a_calibration_is_stale(pilot, capsys):
    (record,) = tfpilot.estimate(clean(pilot), pilot, frames=16)
    report = Report(make_parser().parse_args(["simulate"]), pilot.frame_s, pilot.samp_rate)
    with pytest.warns(tfpilot.TfpilotWarning, match="no longer fits.*tfpilot calibrate"):
        report.add({**record, "flags": ["stale_calibration"]})
    assert "stale_calibration" in capsys.readouterr().out


def test_a_stale_calibration_costs_no_fix(pilot):
    (record,) = tfpilot.estimate(clean(pilot), pilot, frames=16)
    places, user = [(0, 0, 10), (900, 60, 25), (840, 780, 8), (-90, 720, 12)], (300, 200, 1.5)
    stale = {**record, "flags": ["stale_calibration"]}
    estimates = [{**stale, "delay_s": math.dist(place, user) / C} for place in places]
    with pytest.warns(tfpilot.TfpilotWarning, match="no longer fits"):
        fix = tfpilot.Locator(tfpilot.Stations.at(places)).locate(estimates, 0)
    assert (fix["x_m"], fix["y_m"]) == pytest.approx(user[:2], abs=1e-3)


def test_no_hidden_echo_is_kept_by_logs_and_recordings():
    kept = "--record", "cable", "--output", "log.csv"
    first = cli_records(*STILL, "--hidden-echo-db", "-inf", *kept)
    assert cli_records("simulate", "--config", "log.csv") == first
    assert tfpilot.analyze("cable.sigmf-meta").settings["hidden_echo_db"] == -math.inf
    json.loads(Path("cable.sigmf-meta").read_text(), parse_constant=pytest.fail)
    bounds = [record["delay_bound_s"] for record in cli_records("analyze", "cable.sigmf-meta")]
    assert bounds == pytest.approx([record["delay_bound_s"] for record in first])


@pytest.mark.parametrize("value", ['"-inf"', "-Infinity"])
def test_no_hidden_echo_in_a_file_written_by_hand(value):
    Path("cable.json").write_text(f'{{"hidden_echo_db": {value}}}')
    assert "--hidden-echo-db=-inf" in cli(*STILL, "--config", "cable.json")[1]


def test_no_hidden_echo_by_setter_and_by_command(pilot):
    (expected,) = tfpilot.estimate(clean(pilot), pilot, frames=16, hidden_echo_db=-math.inf)
    by_setter, by_command = (tfpilot.estimator(pilot, frames=16) for _ in range(2))
    by_setter.set_hidden_echo_db(-math.inf)
    command = tfpilot.to_message({"hidden_echo_db": -math.inf})
    by_command.to_basic_block()._post(pmt.intern("command"), command)
    for block in by_setter, by_command:
        assert helpers.estimated(block, clean(pilot)) == [expected]
        assert block.config().hidden_echo_db == -math.inf


@pytest.mark.parametrize("value", ["41", "inf"])
def test_too_strong_a_hidden_echo_is_refused(value):
    assert "from -inf to 40" in cli_error(*STILL, "--hidden-echo-db", value, status=2)


def test_the_bound_grows_with_the_hidden_echo(pilot):
    def bound_s(db):
        (record,) = tfpilot.estimate(clean(pilot), pilot, frames=16, hidden_echo_db=db)
        return record["delay_bound_s"]

    assert bound_s(-math.inf) < bound_s(-6) < bound_s(6)
