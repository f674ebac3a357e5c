# SPDX-License-Identifier: GPL-3.0-or-later
"""The unmodified gr-uhd and libuhd, which reach the virtual B200 through uhd-soapysdr."""

import pytest

import helpers

USRP = "type=soapy,driver=tfpilot_virtual,model=b200"
LOOPBACK = "loopback", "--backend", "uhd", "--freq", "2.45G", "--zero", "--estimates", 5


def assert_locked(records):
    assert records[-1]["zeroed"] and abs(records[-1]["delay_s"]) < 10e-9
    assert not any("zero_lost" in record["flags"] for record in records)


def test_one_usrp_keeps_its_zero_through_overflows(without_network):
    device = "--device", f"{USRP},overflow_every=0.3", "--estimates", 11
    records = without_network(helpers.cli_records, *LOOPBACK, *device)
    assert_locked([record for record in records if "gap" not in record["flags"]])
    assert any("gap" in record["flags"] for record in records)


def two(arguments=""):
    sources = "--clock-source", "external", "--time-source", "external"
    return "--tx-device", f"{USRP},serial=a", "--rx-device", f"{USRP},serial=b{arguments}", *sources


def test_two_usrps_start_on_a_common_pulse(without_network):
    assert_locked(without_network(helpers.cli_records, *LOOPBACK, *two()))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (two(",reference=0"), "does not lock to the clock source 'external'"),
        (("--device", f"{USRP},reference=0", "--time-source", "external"), "no pulse per second"),
        (("--device", f"{USRP},fail=setup"), "told to fail at setup"),
        (("--device", f"{USRP},stall=rate"), "did not set the sample rate"),
    ],
)
def test_failures_are_one_clear_line(without_network, options, cause):
    command = *LOOPBACK, *options, "--timeout", 1
    assert cause in without_network(helpers.cli_error, *command, status=1)


@pytest.mark.usefixtures("without_network")
def test_the_flowgraph(compiled, screen):
    arguments = "--address", USRP, "--freq", "2.45G"
    assert_locked(
        helpers.drive(compiled, screen, "loopback_uhd", [(4, "")], *arguments, isolated=True)
    )


def test_the_doctor(without_network):
    out, _ = without_network(helpers.cli, "doctor", "--backend", "uhd", "--device", USRP)
    assert "internal, external, gpsdo" in out and "dBFS RMS" in out


@pytest.mark.parametrize("step", ["clock", "setup"])
def test_a_usrp_may_be_slow_to_change_its_clock_and_to_set_its_streams_up(without_network, step):
    """Each takes longer than the timeout, or than half a second before the timed start."""
    slow = f"{USRP},slow={step},slow_s={4 if step == 'clock' else 0.7}"
    options = "--device", slow, "--clock-source", "external", "--rx-gain", 60
    assert_locked(without_network(helpers.cli_records, *LOOPBACK, *options))
