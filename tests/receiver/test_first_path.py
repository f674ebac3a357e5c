# SPDX-License-Identifier: GPL-3.0-or-later
"""Close paths and bounds, at 512 frames and 10 dB per sample: short versions of the benchmark."""

import numpy as np
import pytest
from gnuradio import tfpilot

import experiments
import helpers
import rough
from experiments import CELL, RATE


@pytest.mark.parametrize("cells", [0.25, 0.6, 1.25])
def test_a_close_pair_meets_the_two_path_bound(cells):
    over_bound, outcome = rough.pair_against_the_bound(cells, 60)
    assert 0.7 < over_bound < 1.5 and outcome.right >= 0.98


def test_one_clean_path_meets_its_bound_with_a_known_response_too():
    over_bound, reported, _ = experiments.against_the_bound(50, 1000, calibration="ideal")
    assert all(over_bound < 1.1)
    np.testing.assert_allclose(reported, 1, atol=0.1)


def test_a_known_response_raises_no_false_alarms():
    assert 0.5 < experiments.false_alarms(2000, 0.03, 1, calibration="ideal") < 1.3


def test_a_line_of_sight_35_db_under_an_echo_is_found():
    outcome = rough.trial(lambda r: rough.under_an_echo(r, 35, -25), 100, calibration="ideal")
    assert np.mean(np.abs(outcome.errors[:, 0]) < 0.25) >= 0.99
    assert outcome.right >= 0.95


def test_a_path_below_the_dynamic_range_is_flagged_as_earlier():
    outcome = rough.trial(rough.under_an_echo, 20)
    assert np.mean([r["flags"] == ["earlier_path"] for r in outcome.records]) >= 0.8


def test_the_earlier_path_is_chosen_where_only_doppler_separates_them():
    outcome = rough.trial(rough.echo_at_another_doppler, 20)
    assert outcome.right == 1 and outcome.rms[0] < 0.01


def test_explicit_limits_keep_their_meaning():
    def read(others, **settings):
        link = rough.link_of(np.random.default_rng(0), others)
        return rough.judge([link], calibration="ideal", **settings).errors[0, 0]

    close, deep = [(0.8, 200, 2)], [(5, 0, 30)]
    assert abs(read(close)) < 0.01 and abs(read(deep)) < 0.01
    assert read(close, min_separation=1.25) == pytest.approx(0.8, abs=0.01)
    assert read(deep, dynamic_range_db=25) == pytest.approx(5, abs=0.01)


def test_paths_have_their_phase_at_the_blocks_centre(pilot):
    gains = np.exp(1j * np.array([0.7, -2.1]))
    received = sum(
        rough.iq.path(pilot.waveform, 64, delay, 300 / RATE, gain)
        for delay, gain in zip((50, 50 + 0.6 * CELL), gains, strict=True)
    ) + rough.iq.noise(np.random.default_rng(0), 64 * 544, 1e-3)
    (record,) = tfpilot.estimate(received, pilot, frames=64, calibration="ideal")
    assert [p["phase_rad"] for p in record["paths"]] == pytest.approx([0.7, -2.1], abs=0.01)


@pytest.mark.parametrize(("samp_rate", "most_m"), [(2.5e6, 1), (20e6, 0.65)])
@pytest.mark.parametrize("table", ["munich", "etoile"])
def test_ray_traced_cities(cities, table, samp_rate, most_m):
    outcome = rough.city(cities / f"{table}.csv", samp_rate, calibration="ideal")
    assert rough.metres(outcome, samp_rate, 0.9) < most_m
    assert outcome.misleading <= 0.03 and outcome.right >= 0.9
    assert np.nanmedian(outcome.bounds[:, 0]) < 0.08


@pytest.mark.parametrize("samp_rate", [2.5e6, 20e6])
def test_a_city_rarely_misleads_when_the_response_is_unknown(cities, samp_rate):
    assert rough.city(cities / "etoile.csv", samp_rate).misleading <= 0.02


@pytest.mark.parametrize("calibration", [None, "ideal"])
def test_tdl_d_is_within_its_bounds(calibration):
    outcome = rough.trial(rough.tdl_d, 50, calibration=calibration)
    assert outcome.misleading <= 0.02 and outcome.right >= 0.9


@pytest.mark.parametrize(("calibration", "max_doppler_hz"), [(None, 100), ("ideal", 5)])
def test_slow_scatter_at_the_first_paths_delay_does_not_mislead(calibration, max_doppler_hz):
    """Its fit has a weak path a little early, far from the line of sight in Doppler."""
    links = (
        rough.tdl_d(np.random.default_rng(seed), max_doppler_hz=max_doppler_hz, rays=8)
        for seed in range(16)
    )
    outcome = rough.judge(links, calibration=calibration)
    assert outcome.right == 1 and np.mean(np.abs(outcome.errors[:, 1]) < 1) > 0.85


@pytest.mark.parametrize(
    "options",
    [
        "--trajectory pass --start-time 19.5 --frames 2048 --estimates 3",
        "--pilot zc --delay 25.1us --doppler 100 --snr-db 20 --k-factor-db inf --estimates 5",
        "--pilot zc --delay 25.3us --doppler 100 --snr-db 20 --k-factor-db inf --estimates 40",
        "--profile tdl-d --estimates 20",
        "--delay 25us --doppler 0 --echo 25.3us,0,3 --k-factor-db inf --estimates 5",
    ],
)
def test_simulations_are_ideal_unasked_and_right_within_their_bounds(options):
    for r in helpers.cli_records("simulate", *options.split()):
        assert r["flags"] == [] and r["delay_bound_s"] < 0.3 * CELL / RATE
        assert abs(r["delay_s"] - r["true_delay_s"]) < r["delay_bound_s"]
        assert abs(r["doppler_hz"] - r["true_doppler_hz"]) < r["doppler_bound_hz"]
