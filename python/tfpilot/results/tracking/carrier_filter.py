# SPDX-License-Identifier: GPL-3.0-or-later
"""The track on samples: the carrier smooths the delay.

The Doppler gives the delay's change far more exactly than two delays do, so the filter integrates
the one and averages the other. Interacting multiple models weigh each manoeuvre with each kind of
clock.
"""

import math

import numpy as np

from ...core.common import DEVIATIONS, FloatArray, wrapped
from ...core.records import Estimate, known
from ..bounds import bounds_of
from . import motion
from .kalman import Bank, log_normal
from .link import DELAY, DOPPLER, DOPPLER_RATE, DRIFT, Link
from .multipath import Multipath, allowances_of

_ECHOES, _STATES = 4, 5  # the multipath error follows the link's states
_OF_DELAY, _OF_DOPPLER = np.array([[1.0, 0, 0, 0, 1], [0, 1, 0, 0, 0]])

# There are three kinds of clock: one oscillator drives both the carrier and the samples, or one of
# the two is off by any amount, or they wander apart.
_CLOCK_SHARES = np.array([0.85, 0.14, 0.01])
_IS_FREE = np.array([0.0, 1.0, 1.0])
_SLIGHT_DRIFT = 5e-9  # the first deviation of the third kind's drift
_WANDERS = np.array([0, 1e-10, 3e-9])  # of the drift, per √s
_UNLINKED_WANDERS = np.array([1e-9, 1e-8, 1e-7])  # with no carrier it is the whole delay rate
_LOOSENING = np.array([[-2, 1, 1], [0, -1, 1], [0, 0, 0]]) / 2  # what a clock may turn into
_CLOCK_LASTS_S = 1000.0
_OFFSET_STEPS = 0.05  # the share of the Doppler's steps at which the clock is new too

_MEMORY = 20  # estimates, over which a wide Doppler bound tells of echoes nearby
_FIRST_RATE_HZ_S, _FIRST_SWEEP_CELLS = 1e4, 300.0  # far beyond what the estimator can measure


def _stated(estimate: Estimate) -> FloatArray:
    """The variances of delay and Doppler that the bounds stand for."""
    return (np.maximum(np.array(bounds_of(estimate), float), (1e-15, 1e-6)) / DEVIATIONS) ** 2


def _paired(clocks: FloatArray, manoeuvres: FloatArray) -> FloatArray:
    """The Kronecker product. NumPy's own would take longer than the rest of a prediction."""
    size = len(clocks) * len(manoeuvres)
    return (clocks[:, None, :, None] * manoeuvres[:, None]).reshape(size, size)


class CarrierFilter:
    """Tracks estimates that have bounds or deviations, beginning with the one that it is given."""

    def __init__(self, link: Link, estimate: Estimate) -> None:
        self._link, self._multipath = link, Multipath()
        self._allowance_hz = self._usual_hz = allowances_of(estimate)[1]
        self._wavelengths, self._is_fresh, self._has_rate = 0.0, True, False
        self._model: tuple[float, FloatArray, FloatArray, FloatArray] | None = None

        _, echoes = self._multipath.step(estimate, 0)
        doppler_hz = known(estimate["doppler_hz"])
        covariance = np.diag([self._multipath.noise(estimate), _stated(estimate)[1], 0, 0, 0])
        covariance[::_ECHOES, ::_ECHOES] += echoes * np.array([[1, -1], [-1, 1]])
        self.bank = Bank.alike(
            np.outer(_CLOCK_SHARES, motion.SHARES).ravel(),
            np.array([known(estimate["delay_s"]), doppler_hz, 0, 0, 0]),
            covariance,
        )
        # Any of the Doppler may be a carrier offset, and the clocks may drift as measured.
        drift = 0.0 if estimate.get("zeroed") else estimate.get("clock_drift") or 0.0
        variance = link.drift_std**2 + (link.per_hz * doppler_hz) ** 2 + drift**2
        variances = [0, variance, _SLIGHT_DRIFT**2] if link.carrier_hz else [variance] * 3
        self.bank.covariances[:, DRIFT, DRIFT] = np.repeat(variances, motion.MANOEUVRES)

    def _modelled(self, t: float) -> tuple[float, FloatArray, FloatArray, FloatArray]:
        """The switches, the transition and the noises for a step of this length."""
        link, switches = self._link, motion.switches(t)
        noises = np.tile(link.noises(t, _STATES), (len(_CLOCK_SHARES), 1, 1, 1))
        wanders = _WANDERS if link.carrier_hz else _UNLINKED_WANDERS
        steps = np.outer(_IS_FREE, link.per_hz * link.doppler_jerk * motion.STEPS)
        noises[..., ::DRIFT, ::DRIFT] += np.multiply.outer(
            wanders[:, None] ** 2 + steps**2 / t, motion.random_walk(t)
        )
        loosened = np.where(motion.STEPS, _OFFSET_STEPS, -math.expm1(-t / _CLOCK_LASTS_S))
        both = _paired(np.eye(len(_LOOSENING)), switches) + _paired(_LOOSENING, switches * loosened)
        return t, both, link.transition(t, _STATES), noises.reshape(-1, _STATES, _STATES)

    def predict(self, t: float) -> None:
        if not self._has_rate:
            first_rate = max(_FIRST_RATE_HZ_S, _FIRST_SWEEP_CELLS / t**2)
            self.bank.covariances[:, DOPPLER_RATE, DOPPLER_RATE] = first_rate**2
            self._has_rate = True
        if not (self._model and math.isclose(t, self._model[0], rel_tol=1e-9)):
            self._model = self._modelled(t)
        _, switches, transition, noises = self._model
        self.bank = self.bank.mixed(switches).predicted(transition, noises)
        self._is_fresh = False
        self._wavelengths += abs(self.bank.mean[DOPPLER]) * t

    def correct(self, estimate: Estimate) -> bool:
        """Takes an estimate. Returns False and ignores it if it is an outlier to every filter."""
        delay_s, bank = known(estimate["delay_s"]), self.bank
        expected_s = bank.mean[DELAY]
        unwrapped_s = expected_s + wrapped(delay_s - expected_s, self._link.frame_s)
        measured = np.array([unwrapped_s, known(estimate["doppler_hz"])])
        stated = _stated(estimate)
        spreads = bank.covariances[:, (DELAY, DOPPLER), (DELAY, DOPPLER)] + stated
        distances = ((measured - bank.means[:, :2]) ** 2 / spreads).sum(axis=1)
        if not (
            distances - 2 * np.log(bank.weights / bank.weights.max()) < self._link.gate**2
        ).any():
            return False

        left, new = self._multipath.step(estimate, self._wavelengths)
        bank = bank.predicted(np.diag([1, 1, 1, 1, left]), np.diag([0, 0, 0, 0, new]))
        errors, noise = measured[1] - bank.means[:, DOPPLER], stated[1]
        likelihoods = log_normal(errors, bank.spreads(_OF_DOPPLER, noise))
        bank = bank.corrected(errors, _OF_DOPPLER, noise).weighed(likelihoods)
        errors, noise = unwrapped_s - bank.means @ _OF_DELAY, self._multipath.noise(estimate)
        deviations = np.sqrt(bank.spreads(_OF_DELAY, noise))
        misses = errors / deviations
        errors = self._multipath.clipped(misses, deviations) * deviations
        bank = bank.corrected(errors, _OF_DELAY, noise)
        self.bank = bank.weighed(self._multipath.log_likelihoods(misses) - np.log(deviations))
        self._multipath.learn(self.bank.weights @ misses)
        self.bank.means[:, DELAY] += delay_s - unwrapped_s  # the estimates' side of the wrap
        self._wavelengths, self._allowance_hz = 0, allowances_of(estimate)[1]
        squares = self._allowance_hz**2 + (_MEMORY - 1) * self._usual_hz**2
        self._usual_hz = math.sqrt(squares / _MEMORY)
        self._is_fresh = True
        return True

    def doubt(self, delay_s: float) -> None:
        """Adds this much uncertainty to the delay, because the track had followed a reflection."""
        self.bank.covariances[:, DELAY, DELAY] += delay_s**2

    def bounds(self) -> tuple[float, float]:
        bank, allowance_s = self.bank, self._multipath.allowance_s
        bound_s = self._multipath.widened(bank.bound(DELAY), allowance_s)
        if self._is_fresh:  # nor is it worse than the estimates, once their noise is averaged
            noise_s = DEVIATIONS * math.sqrt(bank.weights @ bank.spreads(_OF_DELAY, 0))
            bound_s = min(bound_s, abs(bank.mean[_ECHOES]) + noise_s + allowance_s)
        return bound_s, bank.bound(DOPPLER) + max(self._allowance_hz, self._usual_hz)
