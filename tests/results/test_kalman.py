# SPDX-License-Identifier: GPL-3.0-or-later
"""The filters' parts against closed forms, and against SciPy."""

import numpy as np
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot.results.tracking import motion
from gnuradio.tfpilot.results.tracking.kalman import Bank
from scipy import linalg, optimize, stats

ONE = np.ones(1)


@pytest.mark.parametrize("t", [0.003, 0.5, 7])
def test_the_motion_is_van_loans_integral_of_white_jerk(t):
    rates, jerk = np.eye(3, k=1), 4.0
    both = linalg.expm(t * np.block([[-rates, np.diag([0, 0, jerk**2])], [0 * rates, rates.T]]))
    transition = both[3:, 3:].T
    np.testing.assert_allclose(motion.transition(t), transition, atol=1e-12)
    np.testing.assert_allclose(motion.process_noises(t, jerk)[1], transition @ both[:3, 3:], 1e-6)
    np.testing.assert_allclose(motion.switches(t).sum(axis=1), 1)


def test_the_covariance_settles_at_the_riccati_equations_solution():
    transition, noise = motion.transition(0.1), motion.process_noises(0.1, 2)[1]
    slopes, variances = np.eye(2, 3), [9.0, 0.04]
    bank = Bank.alike(ONE, np.zeros(3), 100 * np.eye(3))
    for _ in range(3000):
        for row, variance in zip(slopes, variances, strict=True):
            bank = bank.corrected(np.zeros(1), row, variance)
        bank = bank.predicted(transition, noise)
    expected = linalg.solve_discrete_are(transition.T, slopes.T, noise, np.diag(variances))
    np.testing.assert_allclose(bank.covariances[0], expected, rtol=1e-6)


def test_with_no_jerk_the_filter_is_the_least_squares_parabola():
    times = 0.2 * np.arange(-39, 1)
    places = 5 + 3 * times - times**2 + np.random.default_rng(0).normal(size=40)
    bank = Bank.alike(ONE, np.zeros(3), 1e10 * np.eye(3))
    for place in places:
        bank = bank.predicted(motion.transition(0.2), np.zeros((3, 3)))
        bank = bank.corrected(place - bank.means[:, 0], np.eye(3)[0], 1)
    np.testing.assert_allclose(bank.mean, np.polyfit(times, places, 2)[::-1] * [1, 1, 2], 1e-5)


def test_mixing_gives_each_filter_the_moments_of_those_that_may_become_it():
    random = np.random.default_rng(1)
    roots, switches = random.normal(size=(3, 2, 2)), random.dirichlet(np.ones(3), 3)
    bank = Bank(np.array([0.5, 0.3, 0.2]), random.normal(size=(3, 2)), roots @ roots.swapaxes(1, 2))
    mixed = bank.mixed(switches)
    for j in range(3):
        shares = bank.weights * switches[:, j]
        between = np.cov(bank.means.T, aweights=shares, bias=True)
        assert mixed.weights[j] == pytest.approx(shares.sum())
        np.testing.assert_allclose(mixed.means[j], np.average(bank.means, 0, shares))
        np.testing.assert_allclose(
            mixed.covariances[j], np.average(bank.covariances, 0, shares) + between
        )


@pytest.mark.parametrize(
    ("weights", "deviations"), [([1], [3]), ([0.95, 0.05], [1, 10]), ([0.998, 0.002], [1, 300])]
)
def test_the_bound_holds_99_in_100_of_a_mixture(weights, deviations):
    covariances = np.multiply.outer(np.square(deviations), np.eye(2))
    bank = Bank(np.array(weights, float), np.ones((len(weights), 2)), covariances)
    for states, law in ([0], stats.halfnorm), ([0, 1], stats.rayleigh):
        exact = optimize.brentq(
            lambda radius, law=law: law.sf(radius, scale=deviations) @ weights - 0.01, 0, 1e4
        )
        assert bank.bound(*states) == pytest.approx(exact, rel=0.05)


def test_with_an_exact_doppler_the_track_is_hatchs_filter():
    """That is the carrier's change of delay, plus the mean of the delays less that change."""
    times, carrier_hz, doppler_hz, deviation_s = 0.1 * np.arange(200), 3.5e9, -120.0, 3e-9
    by_carrier = -doppler_hz / carrier_hz * times
    # Errors of one size are none that the track would clip.
    delays = 1e-6 + by_carrier + deviation_s * np.random.default_rng(0).choice([-1, 1], 200)
    common = {"detected": True, "flags": [], "doppler_hz": doppler_hz, "doppler_std_hz": 1e-3}
    track = tfpilot.Track(carrier_hz)
    tracked = [
        track.update({**common, "time_s": t, "delay_s": delay, "delay_std_s": deviation_s})
        for t, delay in zip(times, delays, strict=True)
    ]
    counts = np.arange(1, 201)
    hatch = by_carrier + np.cumsum(delays - by_carrier) / counts
    found, bounds = np.transpose([(k["track_delay_s"], k["track_delay_bound_s"]) for k in tracked])
    spread = deviation_s / np.sqrt(counts)
    assert (np.abs(found - hatch) / spread)[20:].max() < 1
    np.testing.assert_allclose((bounds / spread)[100:], 2.576, rtol=0.25)
