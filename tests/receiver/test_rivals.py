# SPDX-License-Identifier: GPL-3.0-or-later
"""Aliases, ridges, sweeps and flaws that can pass for the path."""

from functools import partial

import numpy as np
import pytest
from gnuradio import tfpilot
from scipy import signal

import helpers
import multipath
import rough
from experiments import CELL, EDGE, RATE
from reference import iq


@pytest.mark.parametrize(
    "options",
    [
        "--snr-db 40 --k-factor-db inf --delay 25.1us --doppler 700 --dynamic-range-db 90",
        "--frames 12000",  # The user's Doppler sweeps through sixty cells.
    ],
)
def test_one_simulated_path_stays_one_strong_path(options):
    for r in helpers.cli_records("simulate", *options.split(), "--estimates", 3):
        assert r["flags"] == [] and r["first_path_db"] > -1 and r["snr_db"] > 50
        assert abs(r["delay_s"] - r["true_delay_s"]) < r["delay_bound_s"] < 0.1 * CELL / RATE
        assert abs(r["doppler_hz"] - r["true_doppler_hz"]) < r["doppler_bound_hz"]


def test_one_frame_of_a_zadoff_chu_sequence_does_not_slide_along_its_ridge():
    case = partial(rough.clean, pilot=tfpilot.Pilot("zc"), frames=1, snr_db=0)
    outcome = rough.trial(case, 200, calibration="ideal")
    assert outcome.misleading <= 0.01 and outcome.right >= 0.95


@pytest.mark.parametrize(("snr_db", "least_right"), [(10, 0.97), (-22, 0)])
def test_the_aliases_of_a_padded_pilot_are_flagged_only_where_noise_hides_them(snr_db, least_right):
    padded = tfpilot.Pilot(np.pad(rough.SEPARABLE.waveform, (0, 1088)))
    outcome = rough.trial(partial(rough.clean, pilot=padded, frames=16, snr_db=snr_db), 60)
    assert outcome.misleading <= 0.02 and outcome.right >= least_right
    assert all(record["detected"] for record in outcome.records)


def test_an_unrefined_estimate_says_that_a_path_came_before_the_strongest_cell():
    link = rough.link_of(np.random.default_rng(0), [(5, 0, 2)], frames=16)
    outcome = rough.judge([link], refine=False)
    assert outcome.errors[0, 0] == pytest.approx(5, abs=0.5)
    assert outcome.records[0]["flags"] == ["earlier_path"]


@pytest.mark.parametrize("gain", [0.7, 1.4])
def test_two_paths_nearly_half_a_frame_apart_cannot_be_put_in_order(gain):
    link = rough.link_of(np.random.default_rng(0), [(312 / CELL, 0, gain)], frames=16)
    assert rough.judge([link]).records[0]["flags"] == ["earlier_path"]


@pytest.mark.parametrize("calibration", ["ideal", None])
@pytest.mark.parametrize("tones", [[0, 1], [-3, 0, 4], [31, 32, 33], range(61, 64), range(60, 69)])
def test_a_pilot_of_few_tones_gives_finite_results_in_multipath(tones, calibration):
    spectrum = np.zeros(128)
    spectrum[list(tones)] = 1
    pilot = tfpilot.Pilot(np.fft.ifft(spectrum))
    random = np.random.default_rng(0)
    link = multipath.still_link(random, [0, 17, 40], [1, 0.8j, 0.5], pilot, frames=8, snr_db=30)
    outcome = rough.judge([link], calibration=calibration)
    assert np.isfinite(outcome.bounds).all() or not outcome.records[0]["detected"]


def test_paths_that_beat_are_no_gap():
    case = partial(multipath.beating_paths, ppm=2)
    settings = {"doppler_center_hz": -7000, "carrier_hz": multipath.CARRIER_HZ}
    outcome = rough.trial(case, 50, calibration="ideal", **settings)
    assert not any("gap" in record["flags"] for record in outcome.records)
    assert outcome.misleading <= 0.02 and outcome.right >= 0.9


@pytest.mark.parametrize(
    ("design", "least_noticed"),
    [
        (lambda cutoff: (signal.firwin(63, 0.9 * cutoff), 1), 0.9),
        (lambda cutoff: signal.cheby1(5, 1, cutoff), 0.7),
        (lambda cutoff: signal.butter(3, 0.8 * cutoff), 0),  # So gentle a change is close echoes.
    ],
)
def test_a_calibration_at_another_cutoff_is_flagged_or_within_the_bounds(design, least_noticed):
    def behind(cutoff):
        _, response = signal.freqz(*design(cutoff), 2 * np.pi * np.fft.fftfreq(544))
        frame = np.fft.ifft(np.fft.fft(multipath.PILOT.waveform) * response)
        return partial(rough.clean, frame=frame / np.std(frame), pilot=multipath.PILOT, frames=128)

    def noticed(outcome):
        return np.mean(["stale_calibration" in record["flags"] for record in outcome.records])

    random, then, now = np.random.default_rng(0), behind(1.05 * EDGE), behind(EDGE)
    calibration = tfpilot.calibrate(then(random, frames=2048).received, multipath.PILOT)
    assert noticed(rough.trial(then, 20, calibration=calibration)) == 0
    outcome = rough.trial(now, 40, calibration=calibration)
    # The filter's own delay has changed too, which only a new zero can take out.
    top = rough.judge([now(random)], calibration=calibration, detector="peak")
    outcome.errors[:, 0] -= top.errors[0, 0]
    assert outcome.within.mean() >= 0.97 and noticed(outcome) >= least_noticed


def test_a_filtered_pilot_is_not_taken_for_a_band_of_noise():
    """The default pilot moves through its band, so its spectrum depends on where a frame starts."""
    frame, random = rough.filtered("FIR, 0.7 of the band"), np.random.default_rng(0)
    received = [
        iq.path(frame, 16, delay, 555 / RATE) + iq.noise(random, 16 * 544, 1e-3)
        for delay in np.arange(0.87, 544, 7)
    ]
    found = [tfpilot.estimate(x, rough.SEPARABLE, frames=16, detector="peak")[0] for x in received]
    assert np.ptp([record["paths"][0]["power_db"] for record in found]) < 0.1


def test_stations_in_a_room_are_heard_and_give_a_fix():
    fixes = helpers.cli_records("locate", "--preset", "indoor", "--estimates", 3)
    assert [fix["x_m"] is not None for fix in fixes] == [True] * 3
