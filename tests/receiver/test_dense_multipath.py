# SPDX-License-Identifier: GPL-3.0-or-later
"""The line of sight among many strong paths: short versions of the benchmark."""

from functools import partial

import numpy as np
import pytest
from gnuradio import tfpilot

import helpers
import multipath
import rough
from experiments import CELL, RATE
from reference import observation, steady_paths
from reference.first_path import first_path


@pytest.fixture
def flat(recordings):
    if not (file := recordings.with_name("measured") / "uwb_flat.npz").exists():
        pytest.skip("the measured responses are not shipped; they belong beside the recordings")
    return file


@pytest.mark.parametrize("calibration", ["ideal", None])
@pytest.mark.parametrize("name", multipath.CASES)
def test_strong_multipath_is_detected_and_right(name, calibration):
    outcome = rough.trial(multipath.CASES[name], 50, calibration=calibration)
    assert all(record["detected"] for record in outcome.records)
    assert outcome.misleading <= 0.02 and outcome.right >= 0.8


def test_three_equal_still_paths_are_three_paths_with_a_third_of_the_power_each():
    options = "--pilot stacked-transposed --delay 20us --doppler 0 --k-factor-db inf --snr-db 20"
    echoes = "--echo", "22us,0,0", "--echo", "24us,0,0", "--estimates", 2
    for r in helpers.cli_records("simulate", *options.split(), *echoes):
        delays_s = [path["delay_s"] for path in r["paths"]]
        assert delays_s == pytest.approx([20e-6, 22e-6, 24e-6], abs=2e-9) and r["flags"] == []
        assert r["first_path_db"] == pytest.approx(-4.8, abs=1.5)


@pytest.mark.parametrize("samp_rate", [2.5e6, 20e6, 100e6])
def test_clustered_rooms(samp_rate):
    case = partial(multipath.clustered_room, samp_rate=samp_rate, decay_s=30e-9)
    outcome = rough.trial(case, 70, calibration="ideal")
    assert outcome.misleading <= 0.03 and outcome.right >= 0.9


def test_the_bounds_hold_99_times_in_100_in_scatter():
    """If they do, 600 trials have more than 12 outside once in a hundred runs."""
    case = partial(multipath.scatterers, count=20, spread=1, k_factor_db=0, frames=8, snr_db=5)
    outcome = rough.trial(case, 600, calibration="ideal")
    assert np.sum(~outcome.within) <= 12 and outcome.right >= 0.9


@pytest.mark.parametrize(("k_factor_db", "least_right"), [(-6, 12), (-12, 8)])
def test_a_wide_sweep_whose_scatter_outlasts_the_search(k_factor_db, least_right):
    """The scatter decays over 40 cells, and the line of sight is often not among its highest."""
    random, hz, right = np.random.default_rng(0), np.linspace(3e9, 5e9, 801), 0
    for _ in range(15):
        lags_s = np.append(0, random.exponential(20e-9, 150))
        gains = np.append(10 ** (k_factor_db / 20), rough.iq.noise(random, 150, 1 / 150))
        response = observation.phasors(-hz, 25e-9 + lags_s) @ gains
        found = tfpilot.estimate_response(response + rough.iq.noise(random, 801, 3e-4), hz)
        assert abs(found["delay_s"] - 25e-9) < found["delay_bound_s"]
        right += not found["flags"] and found["first_path_db"] < k_factor_db + 6
    assert right >= least_right


def test_paths_in_phase_that_look_like_a_filter_stay_within_the_bound():
    outcome = rough.trial(lambda r: multipath.still_link(r, [0, 0.5, 1, 1.5], np.ones(4)), 10)
    assert outcome.right == 1


def test_our_pilot_through_a_measured_flat(flat):
    outcome = rough.judge(multipath.room_links(flat), calibration="ideal")
    assert rough.metres(outcome, 20e6, 0.9) < 3
    multipath.forgive_the_survey(outcome, 20e6)
    assert outcome.misleading <= 0.03 and outcome.right >= 0.9
    assert np.median(outcome.bounds[:, 0]) * CELL / 20e6 * multipath.C < 8


def test_the_flats_responses_as_they_were_measured(flat):
    (errors_m, _), _, labels = multipath.responses_as_measured(flat)
    assert np.quantile(abs(errors_m[labels == "LOS"]), 0.9) < 0.3
    assert np.quantile(abs(errors_m[labels == "NLOS"]), 0.9) < 0.6


@pytest.mark.parametrize("table", ["rough_munich", "rough_florence"])
def test_rough_cities(cities, table):
    outcome = rough.city(cities / f"{table}.csv", 20e6, calibration="ideal")
    assert outcome.misleading <= 0.03 and outcome.right >= 0.9


def plain_observation(link, noise_power):
    count = len(link.received)
    window = np.round(link.delay) + np.array([-20, 60])
    reach = abs(link.doppler) + 3 / count
    return observation.of_pilot(link.received, link.pilot.waveform, noise_power, window, reach)


@pytest.mark.parametrize(("cells", "hz"), [(0.7, 0), (0.5, 150), (3, -400)])
def test_the_fit_and_its_information_matrix_are_the_plain_references(cells, hz):
    link = rough.link_of(np.random.default_rng(1), [(cells, hz, 0.8j)], frames=16)
    seen = plain_observation(link, 0.1)
    plain = steady_paths.fit_paths(seen)
    first, units = plain.places[0].argmin(), [seen.delay_cell / RATE, seen.doppler_cell * RATE]
    (found,) = tfpilot.estimate(link.received, link.pilot, frames=16, calibration="ideal")
    deviations = plain.deviations[:, first] * units
    assert [found["delay_std_s"], found["doppler_std_hz"]] == pytest.approx(deviations, rel=0.1)
    differences = [found["delay_s"], found["doppler_hz"]] - plain.places[:, first] * units
    assert all(abs(differences) < 0.3 * deviations)


def test_the_first_path_in_scatter_is_the_plain_references():
    """Their priors differ a little, so they agree only to a small part of the bound."""
    random, differences = np.random.default_rng(0), []
    for _ in range(8):
        link = multipath.scatterers(random, 60, 3, 0, frames=8, snr_db=5)
        plain = first_path(plain_observation(link, 10**-0.5))
        (found,) = tfpilot.estimate(link.received, link.pilot, frames=8, calibration="ideal")
        differences.append((found["delay_s"] * RATE - plain.delay) / plain.bound)
    assert np.sqrt(np.mean(np.square(differences))) < 0.25
