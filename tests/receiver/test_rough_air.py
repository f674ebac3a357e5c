# SPDX-License-Identifier: GPL-3.0-or-later
"""Oscillators, amplifiers and interference, with default settings."""

import numpy as np
import pytest
from gnuradio import tfpilot
from scipy import signal

import rough
from experiments import EDGE, RATE, RECEIVE_FILTERS
from reference import iq

# Some two deviations of 50 trials under the benchmark's shares. A first path beyond the dynamic
# range cannot be reported, so all of those are flagged.
LEAST_RIGHT = {"close echo": 0.8, "28 dB under an echo": 0, "look-alike": 0.38, "street": 0.75}


@pytest.mark.parametrize("name", rough.UNKNOWN_RESPONSE)
def test_what_cannot_be_resolved_does_not_mislead(name):
    outcome = rough.trial(rough.UNKNOWN_RESPONSE[name], 50)
    assert all(record["detected"] for record in outcome.records)
    assert outcome.misleading <= 0.02 and outcome.right >= LEAST_RIGHT.get(name, 0.95)


@pytest.mark.parametrize("name", rough.ROUGH_AIR)
def test_rough_air_is_right_and_unflagged(name):
    outcome = rough.trial(rough.ROUGH_AIR[name], 50)
    assert outcome.misleading <= 0.02 and outcome.right >= 0.9


@pytest.mark.parametrize("case", [rough.noise_bursts, rough.tone])
def test_interference_40_db_up_costs_under_3_db(case):
    assert rough.loss_db(rough.trial(case, 50)) < 3


@pytest.mark.parametrize("calibration", [None, "ideal"])
def test_one_path_with_phase_noise_stays_one_path(calibration):
    outcome = rough.trial(rough.phase_noise, 60, calibration=calibration)
    assert [len(record["paths"]) for record in outcome.records] == [1] * 60


@pytest.mark.parametrize("name", ["separable", "stacked-transposed"])
def test_the_sidelobes_of_a_filters_ringing_are_no_paths(name):
    case = rough.behind(RECEIVE_FILTERS["FIR, 0.9 of the band"], tfpilot.Pilot(name))
    outcome = rough.trial(case, 100)
    assert outcome.misleading == 0 and outcome.right >= 0.97


@pytest.mark.parametrize(
    ("name", "least_right"),
    [("FIR, 0.9 of the band", 0.8), ("droop of 6 dB", 0.8), ("Chebyshev 5, 1.0", 0.3)],
)
def test_a_weak_first_path_is_not_lost_under_those_sidelobes(name, least_right):
    case = rough.behind(RECEIVE_FILTERS[name], tfpilot.Pilot("stacked-transposed"), has_echo=True)
    outcome = rough.trial(case, 100)
    assert outcome.misleading <= 0.03 and outcome.right >= least_right


@pytest.mark.parametrize("share", [0.5, 0.25, 0.12])
@pytest.mark.parametrize("name", ["separable", "stacked-transposed", "zc"])
def test_behind_a_narrow_filter_nothing_is_missed_or_misleads(name, share):
    edge = share * (1 if name == "zc" else EDGE)
    for coefficients in (signal.firwin(63, edge), [1.0]), signal.butter(5, edge):
        outcome = rough.trial(rough.behind(coefficients, tfpilot.Pilot(name)), 15)
        assert all(record["detected"] for record in outcome.records) and outcome.misleading == 0


@pytest.mark.parametrize("snr_db", [-10, 20])
def test_noise_that_came_through_the_filter_too_is_no_interference(snr_db):
    def case(random):
        link = rough.link_of(random, frames=32, snr_db=snr_db)
        link.received = np.convolve(link.received, signal.firwin(201, 0.2 * EDGE), "same")
        return link

    outcome = rough.trial(case, 20)
    assert all(record["detected"] for record in outcome.records) and outcome.misleading == 0


@pytest.mark.parametrize("name", ["separable", "stacked-transposed", "zc"])
def test_the_band_of_a_narrow_filter_makes_it_right_and_unflagged(name):
    case = rough.behind((signal.firwin(63, 0.3), [1.0]), tfpilot.Pilot(name))
    assert rough.trial(case, 30, band_hz=(-0.12 * RATE, 0.12 * RATE)).right >= 0.9


@pytest.mark.parametrize("seed", range(5))
def test_a_burst_is_found_under_rumble(seed):
    link = rough.rumble(np.random.default_rng(seed))
    record, _ = tfpilot.estimate_burst(link.received, link.pilot, max_doppler_hz=0)
    assert abs(record["delay_s"] - link.delay / RATE) < 0.3 / RATE < record["delay_bound_s"]
    assert record["snr_db"] > 30 and record["flags"] == []


@pytest.mark.parametrize(("step", "flags"), [(1 / 128, []), (1 / 32768, ["clipped"])])
def test_a_quarter_of_full_scale_is_a_rail_only_for_14_bits_in_16(pilot, step, flags):
    samples = np.tile(pilot.waveform, 16) / 20 + iq.noise(np.random.default_rng(0), 16 * 544, 1e-4)
    words = np.round(samples.astype(np.complex64).view(np.float32) / step) * step
    words[[100, 2000, 7000]] = -0.25
    (record,) = tfpilot.estimate(words.view(np.complex64), pilot, frames=16, clip_level=0.99)
    assert record["flags"] == flags
