# SPDX-License-Identifier: GPL-3.0-or-later
import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot

import helpers
import rough
from experiments import CELL, RATE, RECEIVE_FILTERS

FILTER = "Chebyshev 5, 1.0"
CABLE = "--samp-rate", "2.5M", "--carrier", "915M"


@pytest.mark.parametrize("name", list(RECEIVE_FILTERS)[1:])
def test_close_echoes_are_resolved_behind_each_calibrated_filter(name):
    assert rough.behind_a_calibrated_filter(name, 15).rms[0] < 0.02


def behind_the_filter(path, others=(), frames=rough.FRAMES):
    frame, random = rough.filtered(FILTER), np.random.default_rng(0)
    link = rough.link_of(random, others, frame, frames=frames)
    link.received.astype(np.complex64).tofile(path)
    return link


@pytest.fixture
def measured():
    behind_the_filter("cable.cf32", frames=2 * rough.FRAMES)
    return json.loads(
        helpers.cli("calibrate", "cable.cf32", *CABLE, "--output", "c.npz", "--json")[0]
    )


def test_a_recording_calibrates_the_command_and_the_block(measured, pilot):
    assert measured["snr_db"] > 55 and measured["ripple_db"] > 1
    stored = np.load("c.npz")
    assert (stored["format_version"], stored["samp_rate"], stored["carrier_hz"]) == (1, RATE, 915e6)
    link = behind_the_filter("air.cf32", [(0.5, 0, 1.4j)])
    cable, air = (
        helpers.cli_records("analyze", name, *CABLE, "--calibration", "c.npz")[0]
        for name in ("cable.cf32", "air.cf32")
    )
    (block,) = helpers.estimated(tfpilot.estimator(pilot, calibration="c.npz"), link.received)
    for record in (air, block):
        lags = [(path["delay_s"] - cable["delay_s"]) * RATE / CELL for path in record["paths"]]
        assert lags == pytest.approx([0, 0.5], abs=0.02) and record["flags"] == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--samp-rate", "2M"), "a sample rate of 2500000 S/s, not 2000000"),
        (("--carrier", "2.4G"), "a carrier of 915 MHz, not 2400 MHz"),
        (("--pilot", "zc"), "the separable pilot, not the zc pilot"),
        (("--roots", 2, 3), "another separable pilot"),
    ],
)
def test_a_calibration_for_other_settings_is_refused(measured, options, cause):
    command = "analyze", "cable.cf32", *CABLE, "--calibration", "c.npz", *options
    assert cause in helpers.cli_error(*command, status=2)


def test_a_damaged_or_later_calibration_is_refused(measured):
    np.savez("later.npz", **{**np.load("c.npz"), "format_version": 2})
    np.savez("other.npz", power=np.ones(3))
    Path("cut.npz").write_bytes(Path("c.npz").read_bytes()[:500])
    for name in ("later.npz", "other.npz", "cut.npz"):
        assert name in helpers.cli_error("analyze", "cable.cf32", "--calibration", name, status=1)


def test_noise_is_nothing_to_calibrate_on():
    rough.iq.noise(np.random.default_rng(0), 600 * 544).tofile("noise.cf32")
    command = "calibrate", "noise.cf32", *CABLE, "--output", "c.npz"
    assert "was not heard" in helpers.cli_error(*command, status=1)
    assert not Path("c.npz").exists()


def test_a_live_calibration_is_used_and_travels_in_the_recording():
    device = "driver=tfpilot_virtual,realtime=0,latency=1e-4,cfo=31e3,ppm=0,snr_db=10"
    helpers.cli("calibrate", "--device", device, "--estimates", 4, "--output", "c.npz")
    echo = f"{device},echoes={0.5 * CELL / RATE}:0:3"
    options = "--calibration", "c.npz", "--estimates", 3, "--record", "capture"
    live = helpers.cli_records("loopback", "--device", echo, *options)
    assert abs(live[-1]["delay_s"] - 1e-4) * RATE / CELL < 0.02 and live[-1]["flags"] == []
    Path("c.npz").unlink()
    assert helpers.cli_records("analyze", "capture") == live
