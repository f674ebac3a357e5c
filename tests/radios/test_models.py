# SPDX-License-Identifier: GPL-3.0-or-later
"""First contact with each modelled radio: no option but the devices and the carrier."""

import json
import math
import re
import shlex
from pathlib import Path

import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot.flowgraphs.bench import Loopback

import helpers
from experiments import CELL

FULL_DUPLEX = "pluto", "lime", "bladerf", "b200"
PAIRS = [*((name, name) for name in FULL_DUPLEX), ("hackrf", "rtlsdr"), ("hackrf", "hackrf")]
pairs = pytest.mark.parametrize("pair", PAIRS, ids="-".join)


def model(name, **arguments):
    arguments = {"model": name, "realtime": 0, **arguments}
    return "driver=tfpilot_virtual," + ",".join(f"{k}={v}" for k, v in arguments.items())


def devices(pair, **arguments):
    if pair[0] in FULL_DUPLEX:
        return [model(pair[0], **arguments)] * 2
    return model(pair[0], serial="a", **arguments), model(pair[1], serial="b", **arguments)


def link(pair, **arguments):
    tx, rx = devices(pair, **arguments)
    return "--tx-device", tx, "--rx-device", rx, "--freq", "915M"


def is_right(record):
    """For a path that stays where it was zeroed."""
    return (
        abs(record["delay_s"]) <= record["delay_bound_s"]
        and abs(record["doppler_hz"]) <= record["doppler_bound_hz"]
    )


def assert_locked(records):
    for record in records[1:]:
        assert record["zeroed"] and record["flags"] == [] and is_right(record)
        assert abs(record["delay_s"]) < 50e-9


@pairs
@pytest.mark.parametrize("cable", [{}, {"loss_db": 40}], ids=["its own pad", "40 dB"])
def test_locks_and_zeroes(pair, cable):
    assert_locked(helpers.cli_records("loopback", *link(pair, **cable), "--zero", "--estimates", 8))


def guide_commands():
    """With each real driver's name turned into its model."""
    guide = (helpers.ROOT / "docs/bench.md").read_text().replace("\\\n", " ")
    for line in re.findall(r"^\./run (.*)", guide, re.MULTILINE):
        line = re.sub(
            r"driver=(pluto|lime|bladerf|hackrf|rtlsdr)(sdr)?", r"driver=V,model=\1", line
        )
        line = line.replace("type=b200", "type=soapy,driver=V,model=b200")
        yield shlex.split(line.replace("driver=V", "driver=tfpilot_virtual"), comments=True)


@pytest.mark.parametrize("command", list(guide_commands()), ids=" ".join)
def test_every_command_in_the_bench_guide(command, request):
    def run(*words):
        if "uhd" in words:
            return request.getfixturevalue("without_network")(helpers.cli, *words)
        return helpers.cli(*words)

    if "--calibration" in command:
        run(*next(words for words in guide_commands() if words[0] == "calibrate"))
    if command[0] != "loopback":
        assert run(*command)[0]
    elif "--tx-only" in command:
        assert "warning" not in run(*command, "--duration", 0.3)[1]
    else:
        out, err = run(*command, "--estimates", 4, "--json")
        last = json.loads(out.splitlines()[-1])
        assert last["detected"] == ("--rx-only" not in command) and "warning" not in err
        assert last["flags"] == []


@pytest.mark.parametrize("name", FULL_DUPLEX)
def test_the_soapy_flowgraph(compiled, screen, name):
    arguments = "--device-args", f"model={name}", "--freq", "2.45G"
    assert_locked(helpers.drive(compiled, screen, "loopback_soapy", [(4, "")], *arguments))


@pairs
def test_after_calibration_an_echo_half_a_cell_late_leaves_the_first_path(pair):
    out, _ = helpers.cli("calibrate", *link(pair), "--output", "c.npz", "--json")
    cell_s = CELL / json.loads(out)["samp_rate"]
    options = "--calibration", "c.npz", "--estimates", 4
    cable, echoed = (
        helpers.cli_records("loopback", *link(pair, **echo), *options)[1:]
        for echo in ({}, {"echoes": f"{cell_s / 2}:0:3"})
    )
    for alone, record in zip(cable, echoed, strict=True):
        assert abs(record["delay_s"] - alone["delay_s"]) < 0.05 * cell_s
        assert record["flags"] == [] and record["delay_bound_s"] < 0.25 * cell_s


@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    ("pair", "fault"),
    [*((pair, "overflow") for pair in PAIRS), *((pair, "underflow") for pair in PAIRS[:5])],
    ids=lambda value: value if isinstance(value, str) else "-".join(value),
)
def test_300_gaps_mislead_in_no_estimate(pair, fault):
    """The user zeroes whenever the zero is lost, so a right estimate reads zero."""
    frames, buffers = 64, 2 if pair[0] == "hackrf" else 1
    pilot, apart = tfpilot.Pilot("stacked-transposed"), buffers * 131072
    sides = devices(pair, link=f"{pair}{fault}".replace(",", ""))
    radios = tfpilot.Radios(*sides, 915e6, timeout_s=60).level_with(pilot)
    pilot.samp_rate = radios.samp_rate
    radios.source.write_setting(f"{fault}_every", repr((apart - 9) / radios.samp_rate))
    top = Loopback(radios, pilot, frames=frames, zero=True, max_doppler_hz=40e3)
    records, publish = helpers.collect(top, top.output), top.estimator.message_port_pub

    def with_a_prompt_user(port, message):
        if "zero_lost" in tfpilot.from_message(message)["flags"]:
            top.estimator.zeroed(0)
        publish(port, message)

    top.estimator.message_port_pub = with_a_prompt_user
    longest_gap = (131072 if pair[0] == "hackrf" else 21000) * (fault == "underflow")
    with helpers.running(top):
        helpers.until(lambda: top.estimator.received > 305 * (apart + longest_gap), limit_s=550)
    unflagged = [r for r in records if r["detected"] and not r["flags"]]
    assert len(unflagged) > 300 and sum("gap" in r["flags"] for r in records) > 250
    # The bounds of an unknown response are wide, so this asks for more than they do.
    assert [r for r in unflagged if not is_right(r) or abs(r["delay_s"]) > 60e-9] == []
    if fault == "overflow" and pair[1] in ("bladerf", "b200"):
        assert not any("zero_lost" in r["flags"] for r in records)


def test_a_usrps_fractions_are_in_the_recording():
    options = "--zero", "--frames", 64, "--estimates", 30, "--record", "capture", "--tx-gain", 20
    live = helpers.cli_records("loopback", *link(PAIRS[3], overflow_every=0.06), *options)
    captures = json.loads(Path("capture.sigmf-meta").read_text())["captures"]
    assert any(capture.get("tfpilot:fraction") for capture in captures)
    assert captures[0]["core:frequency"] == 915e6 - round(2.5 * 2.5e6 / 544)
    assert max(abs(r["delay_s"]) for r in live if r["detected"] and not r["flags"]) < 3e-9
    assert helpers.cli_records("analyze", "capture") == live


def test_the_receive_gain_is_measured_and_no_amplifier_goes_on_unasked():
    pilot = tfpilot.Pilot("stacked-transposed")
    for loss_db in (0, 30, 90):
        radios = tfpilot.Radios(*devices(PAIRS[5], loss_db=loss_db, link=loss_db), timeout_s=60)
        radios.level_with(pilot)
        assert -16 < radios.level.peak_dbfs < -8 and radios.source.get_gain(0, "AMP") == 0
        assert radios.sink.get_gain(0) == 0
    assert radios.receiver.gain_db > 51  # where the driver would have switched it on
    radios.receiver.set_gain(110)
    assert radios.source.get_gain(0, "AMP") == 14 and radios.source.get_gain(0) == 110


def test_silence_is_explained_and_the_transmit_gain_stays():
    _, err = helpers.cli("loopback", *link(PAIRS[0], loss_db=100), "--estimates", 3)
    assert re.search(r"nothing is heard.* -3\d dBFS.*A at 0 dB of 0 to 89.*--tx-gain", err)
    command = "calibrate", *link(PAIRS[0], loss_db=100), "--estimates", 1, "--output", "c.npz"
    assert "--tx-gain" in helpers.cli(*command, status=1)[1]


def test_a_limesdr_gets_the_ports_of_its_band_and_the_wrong_ones_cost_30_db_each():
    def snr_db(*options):
        command = "loopback", "--device", model("lime", loss_db=0), "--freq", "3.5G", *options
        return helpers.cli_records(*command, "--estimates", 2)[1]["paths"][0]["power_db"]

    gain = "--rx-gain", 20
    assert snr_db(*gain) - snr_db(*gain, "--rx-antenna", "LNAL") == pytest.approx(30, abs=1)


def test_the_second_channel():
    command = "loopback", "--device", model("bladerf"), "--channel", 1, "--zero", "--estimates", 3
    assert_locked(helpers.cli_records(*command))


@pytest.mark.parametrize("offset", [0, "-90k"])
def test_the_offset_is_no_doppler(offset):
    command = "loopback", "--device", model("lime", cfo=700), "--offset", offset, "--estimates", 2
    assert helpers.cli_records(*command)[1]["doppler_hz"] == pytest.approx(700, abs=0.1)


def test_two_radios_on_one_reference_do_not_drift_whatever_they_call_it():
    sides = "--tx-device", model("b200"), "--rx-device", model("bladerf"), "--estimates", 2
    free, shared = (
        helpers.cli_records("loopback", *sides, *clock)[1]
        for clock in ((), ("--clock-source", "external"))
    )
    assert abs(free["doppler_hz"]) > 100 and abs(shared["doppler_hz"]) < 0.1
    assert free["clock_drift"] == pytest.approx(
        -free["doppler_hz"] / 2.4e9, abs=4 * free["clock_drift_std"]
    )


def test_a_rate_that_one_side_lacks_becomes_the_nearest_that_both_offer():
    out, err = helpers.cli(
        "loopback", *link(PAIRS[4]), "--samp-rate", "2.4M", "--estimates", 2, "--json"
    )
    assert "2000000 S/s for 2400000" in err
    assert math.isclose(json.loads(out.splitlines()[1])["time_s"], 1.5 * 512 * 544 / 2e6)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("hackrf", "", "half duplex"),
        ("rtlsdr", "", "cannot transmit"),
        ("rtlsdr", "--rx-only --freq 2.45G", "it covers 24 to 1764 MHz"),
        ("pluto", "--samp-rate 30M", "offers 1, 2, 3, …, 10 MS/s"),
        ("pluto", "--clock-source external", "offers no choice"),
        ("bladerf", "--rx-clock-source gpsdo", "choose from internal, ref_in"),
        ("pluto", "--rx-antenna RX", "choose from A_BALANCED"),
        ("pluto", "--channel 1", "no transmit channel 1"),
        ("lime", "--tx-gain 70", "from -12 to 64"),
        ("b200,reference=0", "--clock-source external --timeout 0.5", "does not lock"),
        ("usrp", "", "choose from pluto"),
    ],
)
def test_the_impossible_is_refused_with_the_reason(name, options, cause):
    assert cause in helpers.cli_error(
        "loopback", "--device", model(name), *options.split(), status=1
    )
