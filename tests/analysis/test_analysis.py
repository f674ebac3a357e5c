# SPDX-License-Identifier: GPL-3.0-or-later
"""One call in Python gives what analyze, sound, locate and range give of recordings."""

import json
import logging
import signal
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot

import helpers
import routes
from helpers import RATE, cli, cli_records
from reference import iq

CODE = np.exp(2j * np.pi * np.random.default_rng(0).random(500)).astype(np.complex64)


@pytest.fixture
def coded():
    """Someone else's code, repeated, 70.3 samples late and 300 Hz off, with a loss half way."""
    CODE.tofile("code.cf32")
    whole = iq.path(CODE, 100, 70.3, 300 / RATE)
    whole += iq.noise(np.random.default_rng(1), len(whole), 0.1)
    captures = [
        {"core:sample_start": 0, "core:frequency": 1e9, "core:datetime": "2025-01-01T00:00:00Z"},
        {"core:sample_start": 25_000, "core:global_index": 25_123},
    ]
    return routes.write_sigmf("coded", np.delete(whole, range(25_000, 25_123)), captures)


@pytest.mark.parametrize(
    ("options", "arguments"),
    [
        ((), {}),
        (("--start", "1ms", "--duration", "15ms"), {"start_s": 1e-3, "duration_s": 15e-3}),
        (("--burst",), {"mode": "burst"}),
        (("--bursts", "--wave-speed", "2e8"), {"mode": "bursts", "wave_speed_mps": 2e8}),
    ],
)
def test_a_foreign_reference(coded, options, arguments):
    analysis = tfpilot.analyze("coded", reference="code.cf32", **arguments)
    records = list(analysis)
    assert records == cli_records("analyze", "coded", "--reference", "code.cf32", *options)
    assert records == list(tfpilot.analyze(coded, reference=tfpilot.Pilot(CODE), **arguments))
    sound = [record for record in records if not record["flags"]]
    assert len(sound) > len(records) / 2
    assert [r["delay_s"] * RATE % 500 for r in sound] == pytest.approx([70.3] * len(sound), abs=0.1)
    soundings = [each.estimate for each in analysis.soundings()]
    assert soundings == cli_records("sound", "coded", "--reference", "code.cf32", *options)


def test_what_is_chosen_is_logged_and_can_be_read(coded, caplog):
    with caplog.at_level(logging.INFO, "gnuradio.tfpilot"):
        analysis = tfpilot.analyze("coded", reference="code.cf32")
    assert analysis.settings["max_doppler_hz"] > 9e3 and analysis.settings["carrier_hz"] == 1e9
    assert f"taking --frames {analysis.settings['frames']} --max-doppler" in caplog.text


def test_a_bench_recording_with_its_zero_and_its_track():
    radio = "--device", "driver=tfpilot_virtual,realtime=0", "--zero", "--frames", 128
    live = cli_records("loopback", *radio, "--estimates", 6, "--record", "a")
    analysis = tfpilot.analyze("a")
    assert analysis.bench and list(analysis) == live and live[-1]["zeroed"]
    track = analysis.new_track()
    assert [{**r, **track.update(r)} for r in analysis] == cli_records("analyze", "a", "--track")


def test_swapped_i_and_q_are_named():
    samples = iq.path(CODE, 64, 70, 0) + iq.noise(np.random.default_rng(0), 64 * len(CODE), 100)
    (samples.imag + 1j * samples.real).astype(np.complex64).tofile("a.cf32")
    given = {"pilot": tfpilot.Pilot(CODE), "frames": 64}
    with pytest.warns(tfpilot.TfpilotWarning, match="try swap_iq"):
        assert not any(record["detected"] for record in tfpilot.analyze("a.cf32", **given))
    assert all(record["detected"] for record in tfpilot.analyze("a.cf32", swap_iq=True, **given))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"mode": "once"}, "choose repeated, burst, bursts"),
        ({"mode": "burst", "frames": 4}, "not to bursts"),
        ({"start_s": 9}, "past the end"),
        ({"pilot": "zc", "reference": "code.cf32"}, "not both"),
        ({"channel": 1}, "this one is open"),
    ],
)
def test_arguments_that_do_not_fit_are_refused(coded, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        tfpilot.analyze(coded, **arguments)


def test_a_users_recording_of_the_stations():
    Path("masts.csv").write_text("name,x,y,z\na,0,0,9\nb,900,0,9\nc,0,900,9\nd,900,900,9\n")
    options = "--stations", "masts.csv", "--frames", 128, "--k-factor-db", "inf"
    live = cli_records("locate", *options, "--estimates", 2, "--record", "a")
    fixes = list(tfpilot.locate("masts.csv", "a"))
    assert fixes == cli_records("locate", "a", "--stations", "masts.csv")
    assert [fix["x_m"] for fix in fixes[:2]] == pytest.approx([f["true_x_m"] for f in live], abs=1)


def test_the_two_sides_of_a_rehearsal():
    cli("range", "--rehearse", "--speed", 0, "--frames", 256, "--estimates", 3, "--record", "r")
    ranges = list(tfpilot.two_way_ranges("r-a", "r-b"))
    assert ranges[0] == cli_records("range", "r-a", "r-b", "--estimates", 1)[0]
    assert ranges[0]["range_m"] == pytest.approx(150, abs=ranges[0]["range_bound_m"])


def test_a_killed_sounding_has_its_settings_file():
    with helpers.started("sound", "--frames", 16, "--estimates", 10**6, "--output", "s.h5") as run:
        run.stdout.readline()
        run.send_signal(signal.SIGKILL)
    assert json.loads(Path("s.h5.settings.json").read_text())["options"]["frames"] == "16"


def test_one_recording_for_both_sides_is_warned_of(coded):
    with pytest.warns(tfpilot.TfpilotWarning, match="named twice"):
        tfpilot.two_way_ranges("coded", "./coded", reference="code.cf32")


def chirp(length):
    """1 ms over 400 kHz, in this many samples."""
    return np.exp(400j * np.pi * (np.arange(length) / length - 0.5) ** 2)


def saved_in_noise(name, samples, power=0.1):
    noise = iq.noise(np.random.default_rng(2), len(samples), power)
    (samples + noise).astype(np.complex64).tofile(name)
    return name


@pytest.mark.parametrize("mode", ["burst", "bursts", "repeated"])
def test_a_chirp_at_the_wrong_rate_is_not_blamed_on_doppler_alone(mode):
    sent = np.tile(chirp(1024), 100) if mode == "repeated" else np.pad(chirp(1024), 7000)
    name, reference = saved_in_noise("a.cf32", sent), tfpilot.Pilot(chirp(1000), 1e6)
    with pytest.warns(tfpilot.TfpilotWarning, match="check --samp-rate and --reference-rate"):
        list(tfpilot.analyze(name, mode, samp_rate=1e6, reference=reference))


@pytest.mark.filterwarnings("error::gnuradio.tfpilot.TfpilotWarning")
def test_a_code_outside_the_window_is_not_blamed_on_the_rate():
    name = saved_in_noise("a.cf32", iq.path(CODE, 64, 70.3, 20e3 / RATE))
    window = {"frames": 64, "max_doppler_hz": 1000}
    (record,) = tfpilot.analyze(name, samp_rate=RATE, reference=tfpilot.Pilot(CODE), **window)
    assert record["reason"] == "outside_window"


def test_bursts_that_are_taken_to_repeat_get_a_hint(caplog):
    sent = np.concatenate([np.pad(CODE, (pause, 0)) for pause in (6172, 28_000, 40_001)])
    name = saved_in_noise("a.cf32", np.pad(sent, (0, 24_000)), 0.25)
    with caplog.at_level(logging.INFO, "gnuradio.tfpilot"):
        records = list(tfpilot.analyze(name, samp_rate=RATE, reference=tfpilot.Pilot(CODE)))
    assert any(record["detected"] for record in records) and "give --bursts" in caplog.text


def test_integers_that_are_read_as_floats_are_not_blamed_on_the_reference(caplog):
    (2000 * np.tile(CODE, 100).view(np.float32)).astype("<i2").tofile("a.cf32")
    with (
        caplog.at_level(logging.INFO, "gnuradio.tfpilot"),
        pytest.warns(tfpilot.TfpilotWarning, match="as if it were ci16"),
    ):
        list(tfpilot.analyze("a.cf32", samp_rate=RATE, reference=tfpilot.Pilot(CODE)))
    assert "nothing matches" not in caplog.text


def test_zeros_are_not_blamed_on_the_reference(caplog):
    np.zeros(20_000, np.complex64).tofile("a.cf32")
    with (
        caplog.at_level(logging.INFO, "gnuradio.tfpilot"),
        pytest.warns(tfpilot.TfpilotWarning, match="only zeros"),
    ):
        list(tfpilot.analyze("a.cf32", samp_rate=RATE, reference=tfpilot.Pilot(CODE)))
    assert "nothing matches" not in caplog.text
