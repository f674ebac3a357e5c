# SPDX-License-Identifier: GPL-3.0-or-later
"""The habits of single drivers, which the virtual radio shares, and the doctor's report."""

import sys
from pathlib import Path

import pytest
from gnuradio import blocks, soapy, tfpilot
from gnuradio.tfpilot.cli.commands import doctor
from gnuradio.tfpilot.radios.privacy import Redactor

import helpers
from modelled import devices, opened


def test_an_old_bladerf_driver_is_named_where_it_lacks_something():
    (old,) = devices("bladerf", old_driver=1)
    for wanted, cause in ({"channel": 1}, "0.4.2"), ({"clock_source": "external"}, "Debian 12"):
        with pytest.raises(tfpilot.InputError, match=cause):
            tfpilot.Radios(None, tfpilot.RadioSettings(old, **wanted), timeout_s=60)
    with pytest.raises(tfpilot.InputError, match=r"LimeSuite 23\.10"):
        lime = tfpilot.RadioSettings(*devices("lime"), clock_source="external")
        tfpilot.Radios(None, lime, timeout_s=60)


@pytest.mark.parametrize("channel", [0, 1])
def test_only_a_bladerfs_first_channel_keeps_the_zero_through_an_overflow(channel):
    side = tfpilot.RadioSettings(*devices("bladerf", overflow_every=0.3), 20, channel=channel)
    records = tfpilot.loopback(tfpilot.Radios(side, side, timeout_s=60), None, 16, frames=128)
    assert any("gap" in record["flags"] for record in records)
    assert ("zero_lost" in records[-1]["flags"]) == (channel == 1)


def test_two_plutos_would_be_one_and_are_refused():
    pair = devices("pluto,uri=usb:1.2.5", "pluto,uri=usb:1.3.5")
    first, second = (soapy.source(each, "fc32", 1, "", "", [""], [""]) for each in pair)
    first.set_gain(0, 41)
    assert second.get_gain(0) == 41
    with pytest.raises(tfpilot.InputError, match=r"two Plutos.*--tx-only"):
        tfpilot.Radios(*pair)


def test_a_pluto_drops_samples_at_a_high_rate_and_the_user_is_told():
    with pytest.warns(tfpilot.TfpilotWarning, match="3 MS/s"):
        radios = tfpilot.Radios(*devices("pluto") * 2, samp_rate=4e6, timeout_s=60)
    assert "zero_lost" in tfpilot.loopback(radios, None, 20)[-1]["flags"]


def test_a_pluto_without_an_address_is_warned_of_before_the_driver_searches(monkeypatch):
    def absent(*_):
        raise RuntimeError("no match")

    monkeypatch.setattr(soapy, "source", absent)
    with (
        pytest.warns(tfpilot.TfpilotWarning, match=r"network.*uri="),
        pytest.raises(tfpilot.InputError, match="no match"),
    ):
        tfpilot.Radios(None, "driver=plutosdr", 915e6)


def test_a_hackrfs_amplifiers_are_on_once_it_streams():
    tx, rx = devices("hackrf", "hackrf,serial=b", loss_db=150)
    sides = tfpilot.RadioSettings(tx, 52), tfpilot.RadioSettings(rx, 104)
    radios = tfpilot.Radios(*sides, timeout_s=60)
    top = tfpilot.Loopback(radios, tfpilot.Pilot("stacked-transposed", radios.samp_rate))
    records = helpers.collect(top, top.output)
    with helpers.running(top):
        helpers.following(records, 3)
    assert (radios.sink.get_gain(0, "AMP"), radios.source.get_gain(0, "AMP")) == (14, 14)

    plain = soapy.source(*devices("hackrf"), "fc32", 1, "", "", [""], [""])
    plain.set_gain(0, "AMP", 14)
    helpers.output_of(plain, blocks.head(8, 1000))
    assert plain.get_gain(0, "AMP") == 0  # the habit itself


def test_a_gain_is_never_passed_on_the_way_to_it(monkeypatch):
    radios = opened("hackrf", "rtlsdr", carrier_hz=915e6)
    radio, seen = radios.transmitter, []
    set_stage = radio._set_gain

    def watched(gain_db, stage):
        set_stage(gain_db, stage)
        seen.append(radios.sink.get_gain(0))

    monkeypatch.setattr(radio, "_set_gain", watched)
    for gain_db in (47, 48, 47):
        radios.set_tx_gain_db(gain_db)
    assert max(seen) == 48


def test_a_ranging_node_that_hears_no_peer_gives_advice_on_levels():
    command = "range", "--device", *devices("lime"), "--listen", ":*", "--estimates", 5
    _, err = helpers.cli(*command)
    assert "does not hear its peer" in err and "-12 dB" in err and "--tx-gain" in err


def test_a_rehearsal_of_ranging_takes_multipath():
    """An echo 150 m longer is the strongest path, which the peak detector takes."""
    command = "range", "--rehearse", "--echo", "2us,0,6", "--k-factor-db", 20, "--estimates", 2
    for detector, longer_m in ("los", 0), ("peak", 2e-6 * 299_792_458):
        record = helpers.cli_records(*command, "--detector", detector)[-1]
        assert record["range_m"] - record["true_range_m"] == pytest.approx(longer_m, abs=10)
    with pytest.raises(ValueError, match="multipath cannot set delay_s"):
        tfpilot.TwoWayScene(multipath={"delay_s": 1e-6})


@pytest.mark.parametrize("name", ["rtlsdr", "pluto"])
def test_the_doctor_writes_what_it_prints_without_serials_or_addresses(name):
    (device,) = devices(name, serial="10447354", uri="ip:192.0.2.7", realtime=1)
    out, err = helpers.cli("doctor", "--device", device, *["--transmit"] * (name == "pluto"))
    report = Path("radio-report.txt").read_text()
    assert out.startswith(report) and "radio-report.txt" in out and "tfpilot:" not in err
    assert "GNU Radio 3.10." in report and "dBFS RMS" in report and "it works" in report
    assert ("cannot transmit" in report, "with time stamps" in report) == (name == "rtlsdr",) * 2
    assert ("of the zero" in report) == (name == "pluto")
    assert "10447354" not in out and "192.0.2" not in out


def test_the_doctors_report_holds_a_failure_and_replaces_no_file():
    Path("radio-report.txt").write_text("mine")
    (device,) = devices("lime", serial="1D3AC9", fail="rate")
    _, err = helpers.cli("doctor", "--device", device, status=1)
    report = Path("radio-report-2.txt").read_text()
    assert "FAILED" in report and "told to fail at rate" in report and "1D3AC9" not in report + err
    assert Path("radio-report.txt").read_text() == "mine"
    command = "doctor", "--device", "driver=tfpilot_absent", "--transmit"
    assert "give --freq" in helpers.cli_error(*command, status=2)


@pytest.mark.parametrize(
    ("text", "secret"),
    [
        ("no route to 198.51.100.23:49152", "198.51"),
        ("at fe80::1c2b:3aff:fe4d:5e6f, twice", "1c2b"),
        ("mac 00:80:2f:17:b3:c1", "17:b3"),
        ("opened 0000000000000000457863c8 already", "457863"),
        ("Serial: 30914412 is busy", "30914412"),
        ("context usb:3.14.5 is gone", "3.14.5"),
        ("cannot resolve Benchbox", "Benchbox"),
        ("pluto-4.local refused", "pluto-4"),
        ("the board 31415926 stalls", "31415926"),
    ],
)
def test_what_a_driver_says_of_serials_and_addresses_is_hidden(text, secret):
    redactor = Redactor("driver=plutosdr, hostname = benchbox")
    assert redactor.versions_in({"fw_version": "0.38", "mboard_serial": "31415926"}) == (
        "fw_version 0.38"
    )
    assert secret not in redactor.applied(text) and "<hidden>" in redactor.applied(text)
    assert redactor.applied("70 to 6000 MHz at 2500000 S/s") == "70 to 6000 MHz at 2500000 S/s"


def test_in_conda_the_doctors_remedies_name_conda(monkeypatch, tmp_path, capsys):
    (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    monkeypatch.setattr(doctor, "_attempt", lambda *_, **__: (False, "ModuleNotFoundError"))
    assert not doctor.examine(sys.stdout)
    out = capsys.readouterr().out
    assert "conda-forge gnuradio" in out and "conda-forge h5py" in out and "apt" not in out
