# SPDX-License-Identifier: GPL-3.0-or-later
"""What a user meets around the results: help, warnings, Ctrl-C and the window's end."""

import os
import pty
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot.cli.main import make_parser
from gnuradio.tfpilot.cli.options import quantities

import helpers
from helpers import cli
from reference import iq

QUICK = "--frames", 16, "--estimates", 3


def test_every_option_has_a_text_and_every_command_examples_that_parse():
    parser = make_parser()
    for command in parser.commands.values():
        assert [action.dest for action in command._actions if not action.help] == []
        examples = command.epilog.splitlines()[1:]
        assert examples and all(parser.parse_args(line.split()[1:]) for line in examples)


def test_an_option_without_effect_is_said():
    assert "--delay-spread applies only" in cli("simulate", *QUICK, "--delay-spread", "1us")[1]


@pytest.mark.parametrize(("text", "mps"), [("5km/h", 5 / 3.6), ("3m/s", 3), ("60mph", 26.8224)])
def test_speeds_take_units(text, mps):
    assert quantities.speed(text) == pytest.approx(mps)


def test_a_profile_of_the_wrong_type_is_named():
    with pytest.raises((ValueError, TypeError), match="profile"):
        tfpilot.rician_channel(helpers.RATE, profile=[0, 1e-6])


@pytest.mark.parametrize("after_s", [0, 0.06, 0.12, 0.2, 0.35])
def test_an_early_ctrl_c_is_neither_lost_nor_a_failure(after_s):
    with helpers.started("simulate", "--estimates", 10**6) as process:
        # Until our imports begin, the signal is the interpreter's business.
        helpers.until(lambda: "numpy" in Path(f"/proc/{process.pid}/maps").read_text())
        time.sleep(after_s)
        process.send_signal(signal.SIGINT)
        _, err = process.communicate(timeout=30)
    assert process.returncode in (0, 130) and err in ("", "tfpilot: interrupted\n")


def test_a_short_runs_window_stays_until_it_is_closed(screen):
    ours, theirs = pty.openpty()
    env = helpers.environment(DISPLAY=screen)
    with helpers.started("simulate", *QUICK, stdin=theirs, stdout=theirs, env=env) as process:
        assert any("close the window" in line for line in process.stderr)
        assert process.poll() is None
    os.close(ours)
    os.close(theirs)


def test_pipes_get_no_progress_bar_and_no_librarys_warning(pilot):
    samples = np.tile(pilot.waveform, 64)
    samples[100:200] = np.inf, np.nan, 3e38, *[1e30] * 97
    samples.tofile("a.cf32")
    for options in (["--frames", 16], ["--bursts"], ["--burst"]):
        out, err = cli("analyze", "a.cf32", "--samp-rate", "2.5M", *options)
        assert "\r" not in out + err and "Warning" not in err and "encountered" not in err


def test_the_ambiguity_warning_offers_our_pilot_only_to_those_who_send_ours():
    code = tfpilot.zadoff_chu(63, 5)
    code.astype("c8").tofile("ref.cf32")
    iq.path(code, 32, 9, 0).astype("c8").tofile("a.cf32")
    options = "analyze", "a.cf32", "--samp-rate", "1M", "--frames", 32, "--max-doppler", "20k"
    _, err = cli(*options, "--reference", "ref.cf32")
    assert "false peak" in err and "stacked" not in err


def test_a_long_search_says_that_it_is_still_at_work():
    slow = "--pilot", "zc", "--length", 54401, "--frames", 64
    with helpers.started("simulate", *slow) as process:
        line = next(line for line in process.stderr if "warning" not in line)
    assert line.startswith("tfpilot: still searching after") and "--max-doppler" in line
