# SPDX-License-Identifier: GPL-3.0-or-later
"""A driver that throws or stalls, at each of its steps."""

import signal
import time

import pytest

import helpers

STEPS = "open rate gain frequency antenna bandwidth setup start read write stop close"


def loopback(arguments):
    return "loopback", "--device", f"driver=tfpilot_virtual,{arguments}", "--estimates", 1


def last_words(*command):
    """What follows the line that says what is being sent. gr-soapy prints sO for an overflow."""
    _, err = helpers.cli(*command, status=1)
    (line,) = [line for line in err.splitlines() if "transmitting the" not in line]
    return line


@pytest.mark.parametrize("model", ["model=pluto,", ""], ids=["while levelling", "while estimating"])
@pytest.mark.parametrize("step", STEPS.split())
def test_a_driver_that_throws_gives_its_cause_in_one_line(step, model):
    if step == "antenna" and not model:
        model = "model=lime,"  # the others keep the port that they have
    options = ["--tx-antenna", "A"] * (step == "antenna" and "pluto" in model)
    line = last_words(*loopback(f"{model}realtime=0,fail={step}"), *options)
    assert line.startswith("tfpilot: ") and f"told to fail at {step}" in line


@pytest.mark.parametrize("step", STEPS.split())
def test_a_driver_that_stalls_gives_one_line(step):
    line = last_words(*loopback(f"model=lime,realtime=0,stall={step}"), "--timeout", 1)
    assert "model=lime" in line and ("within" in line or "samples" in line)


@pytest.mark.parametrize("step", ["stop", "read"])
def test_a_stall_after_the_levelling_too(step):
    assert "tfpilot_virtual" in last_words(*loopback(f"stall={step}"), "--timeout", 1)


@pytest.mark.parametrize("step", ["open", "frequency", "setup", "read", "stop"])
def test_ctrl_c_ends_a_wait_that_would_last_an_hour(step):
    command = *loopback(f"model=pluto,realtime=0,stall={step}"), "--timeout", 3600
    with helpers.started(*command) as process:
        helpers.until(lambda: "VirtualRadio" in open(f"/proc/{process.pid}/maps").read())  # noqa: SIM115
        time.sleep(1.5)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130 and process.stderr.read() == "tfpilot: interrupted\n"
