# SPDX-License-Identifier: GPL-3.0-or-later
"""The run that steps the emulator's SNR or K factor."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot.study.sweep_figure import sweep_figure

import helpers
from modelled import STILL, devices, opened


def test_the_errors_follow_the_cramer_rao_bound_of_a_tone():
    command = "loopback", "--device", *devices("pluto"), "--tx-gain", 20, "--frames", 64
    channel = "--delay", "25us", "--doppler", 700, "--k-factor-db", "inf"
    outputs = "--plot", "errors.png", "--output", "steps.csv"
    steps = helpers.cli_records(
        *command, *channel, "--snr-steps", "-10,-20,-50", "--estimates", 40, *outputs
    )
    assert [step["snr_db"] for step in steps] == [-10, -20, -50]
    assert steps[2]["detections"] < 3 and steps[2]["simulated_delay_error_s"] is None
    for step in steps[:2]:
        samples, snr = 64 * 544, 10 ** (step["snr_db"] / 10)
        least_hz = 2e6 / (2 * math.pi) * math.sqrt(6 / (snr * samples**3))  # Rife and Boorstyn
        assert step["cramer_rao_doppler_hz"] == pytest.approx(least_hz, rel=0.02)
        assert step["detections"] == 40 and step["with_flags"] + step["misleading"] <= 4
        for name, unit in ("delay", "s"), ("doppler", "hz"):
            for source in ("", "simulated_"):
                ratio = step[f"{source}{name}_error_{unit}"] / step[f"cramer_rao_{name}_{unit}"]
                assert 0.5 < ratio < 2
    assert Path("errors.png").read_bytes().startswith(b"\x89PNG")
    with open("steps.csv") as file:
        assert [float(row["snr_db"]) for row in csv.DictReader(file)] == [-10, -20, -50]


@pytest.mark.parametrize(
    ("name", "option", "axis"),
    [
        ("a.csv", "--k-steps", "K factor"),
        ("a.jsonl", "--k-steps", "K factor"),
        ("a.mat", "--snr-steps", "SNR"),
    ],
)
def test_the_steps_are_read_back_and_drawn_from_any_log(name, option, axis):
    command = "loopback", "--device", *devices(), "--frames", 64, "--estimates", 2
    steps = helpers.cli_records(*command, option, "10,0", "--output", name)
    columns = tfpilot.read_log(name)
    for key in "detections", "with_flags", "delay_error_s", "cramer_rao_doppler_hz":
        assert columns[key].tolist() == [step[key] for step in steps]
    axes = sweep_figure(columns, name).axes[0]
    assert axis in axes.get_xlabel()
    drawn = [[0, 1e9 * steps[1]["delay_error_s"]], [10, 1e9 * steps[0]["delay_error_s"]]]
    assert axes.lines[0].get_xydata().tolist() == drawn
    helpers.cli("plot", name, "--output", "a.svg")
    assert "through the radios" in Path("a.svg").read_text()


def test_the_k_factor_is_stepped_through_slips():
    """The radios' own noise counts, and the line of sight keeps K/(K+1) of the power."""
    radios = opened(snr_db=0, underflow_every=2.5)
    user = {**STILL, "echoes": [(60e-6, -300, 0.3)]}
    weak, strong = tfpilot.sweep(radios, user, 50, k_steps_db=np.array([-10, 20]), frames=128)
    assert strong["total_snr_db"] == pytest.approx(0, abs=1) and strong["snr_db"] is None
    ratio = weak["cramer_rao_delay_s"] / strong["cramer_rao_delay_s"]
    assert ratio == pytest.approx(math.sqrt(11 / 1.01), rel=0.1)
    assert weak["detections"] == strong["detections"] == 50
    assert strong["delay_error_s"] < weak["delay_error_s"] < 30e-9


def test_a_dead_cable_ends_the_run_with_advice():
    with pytest.raises(tfpilot.InputError, match="nothing is heard"):
        tfpilot.sweep(opened(snr_db=-100), STILL, snr_steps_db=[0], max_doppler_hz=1500)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--snr-steps 0,5 --k-steps 0,5", "either the SNR or the K factor"),
        ("--snr-steps 0,5 --snr-db 3", "--snr-db cannot be given"),
        ("--k-steps 5:0:1", "FROM:TO:STEP"),
        ("--plot p.png", "does not apply"),
    ],
)
def test_what_cannot_be_stepped_is_refused(options, cause):
    command = "loopback", "--device", *devices(), *options.split()
    assert cause in helpers.cli_error(*command, status=2)
