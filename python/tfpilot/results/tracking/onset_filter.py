# SPDX-License-Identifier: GPL-3.0-or-later
"""The track on the paper's grid: the Doppler from how the delay's onset moves.

Scatter hides the line of sight's row, but its column is plain, and moves at -Doppler/carrier.
A column says only that the delay lies within a cell. That is no Gaussian measurement, so this is
a Rao-Blackwellised particle filter: each particle draws its manoeuvres, and a delay within the
cell whenever it is near an edge, and given those it is a Kalman filter.
"""

import numpy as np

from ...core.common import FloatArray
from ...core.lazy import special
from ...core.records import Estimate, known
from ..bounds import UNIFORM
from . import motion
from .kalman import Bank, Indices, log_normal
from .link import DELAY, DOPPLER, DRIFT, Link

_PARTICLES = 1000
_BOLD = 0.02  # the share of them that try a new manoeuvre, however unlikely one is
_BLUR = 0.03  # cells: the noise on a delay before it is rounded to its cell
_INSIDE = 0.99  # a particle that is this surely inside the cell learns nothing from it
_WIDTHS = np.array([1, 5, 100])  # cells: an onset is right, or near, or anywhere
_ROWS = 301  # the paper's, for an estimate that does not show the window
_FALSE_ALARMS = 0.01  # how often scatter alone leaves a Doppler unflagged
_PLAIN = 0.25  # if this share is unflagged, the Doppler is seen well enough to show an offset
_LEAST_WRONG = 0.002
_MEMORY = 200  # snapshots, over which the shares of wrong onsets and unflagged Dopplers are learnt
_PRIOR_SNAPSHOTS = 10  # the weight of the first guesses of those shares
_FIRST_RATE = 3.0  # the deviation of the first Doppler rate, over the jerk


def _window_hz(estimate: Estimate) -> float:
    """The Doppler window's width. A flagged estimate's deviation spans it, another's one row."""
    width_hz = UNIFORM * known(estimate["doppler_std_hz"]) * (1 if estimate["flags"] else _ROWS)
    return max(width_hz, 2 * abs(known(estimate["doppler_hz"])))


class OnsetFilter:
    """Tracks the grid's estimates, beginning with the one that it is given."""

    def __init__(self, link: Link, estimate: Estimate) -> None:
        self._link, self._random = link, np.random.default_rng(0)
        self._wrong, self._unflagged, self._count = 0.05, 0.0, _PRIOR_SNAPSHOTS
        self._allows_offset = False
        self._manoeuvres = self._drawn(np.tile(motion.SHARES, (_PARTICLES, 1)))
        deviations = [
            2 * UNIFORM * known(estimate["delay_std_s"]),
            _window_hz(estimate) / UNIFORM,
            _FIRST_RATE * link.doppler_jerk,
            0,
        ]
        self.bank = Bank.alike(
            np.full(_PARTICLES, 1 / _PARTICLES),
            np.array([known(estimate["delay_s"]), 0, 0, 0]),
            np.diag(deviations) ** 2,
        )
        self.correct(estimate)

    def _drawn(self, odds: FloatArray) -> Indices:
        """For each particle, one of its choices."""
        sums = np.cumsum(odds, axis=1)
        return (sums < self._random.random((_PARTICLES, 1)) * sums[:, -1:]).sum(axis=1)

    def _resample(self) -> None:
        """Resamples by the weights' roots, so unlikely particles last until they are tested."""
        roots = np.sqrt(self.bank.weights)
        if roots.sum() ** 2 < 0.7 * _PARTICLES:
            marks = (np.arange(_PARTICLES) + self._random.random()) / _PARTICLES
            kept = np.searchsorted(np.cumsum(roots)[:-1], marks * roots.sum())
            self.bank = self.bank.of(kept).weighed(-np.log(roots[kept]))
            self._manoeuvres = self._manoeuvres[kept]

    def predict(self, t: float) -> None:
        self._resample()
        odds = motion.switches(t)
        tried = (1 - _BOLD) * odds + _BOLD * motion.SHARES
        before, self._manoeuvres = self._manoeuvres, self._drawn(tried[self._manoeuvres])
        bank = self.bank.weighed(np.log(odds / tried)[before, self._manoeuvres])
        self.bank = bank.predicted(self._link.transition(t), self._link.noises(t)[self._manoeuvres])

    def _measure(self, state: int, errors: FloatArray, variance: float, who: Indices) -> None:
        some = self.bank.of(who).corrected(errors[who], np.eye(4)[state], variance)
        self.bank.means[who], self.bank.covariances[who] = some.means, some.covariances

    def _take_onset(self, estimate: Estimate) -> FloatArray:
        """Takes the delay, and returns the probabilities that it is right, near, or anywhere."""
        cell_s = UNIFORM * known(estimate["delay_std_s"])
        variance = (_BLUR * cell_s) ** 2
        deviations = np.sqrt(self.bank.covariances[:, DELAY, DELAY] + variance)
        errors = known(estimate["delay_s"]) - self.bank.means[:, DELAY]
        # Each error is turned to the lower tail, where the normal distribution keeps its digits.
        edges = np.multiply.outer([-0.5, 0.5], _WIDTHS[:2] * cell_s)[:, None]
        low, high = special.ndtr((edges - np.abs(errors)[:, None]) / deviations[:, None])
        odds = np.column_stack([high - low, np.ones(_PARTICLES)])
        odds *= np.array([1 - self._wrong, self._wrong / 2, self._wrong / 2]) / _WIDTHS
        shares = self.bank.weights @ odds

        kinds = self._drawn(odds)
        at = np.arange(_PARTICLES), np.minimum(kinds, 1)
        inside = high[at] - low[at]
        drawn = special.ndtri(low[at] + self._random.random(_PARTICLES) * inside)
        learning = np.flatnonzero((kinds < 2) & (inside < _INSIDE) & np.isfinite(drawn))
        self._measure(DELAY, -np.copysign(deviations, errors) * drawn, variance, learning)
        self.bank = self.bank.weighed(np.log(odds.sum(axis=1)))
        return shares / shares.sum()

    def _take_doppler(self, estimate: Estimate) -> None:
        """Takes an unflagged Doppler. The rarer those are, the more of them are false alarms."""
        false = min(0.9, _FALSE_ALARMS / self._unflagged)
        variance = 2 * known(estimate["doppler_std_hz"]) ** 2  # rounding errors persist a while
        spreads = self.bank.covariances[:, DOPPLER, DOPPLER] + variance
        errors = known(estimate["doppler_hz"]) - self.bank.means[:, DOPPLER]
        right = (1 - false) * np.exp(log_normal(errors, spreads))
        odds = np.column_stack([right, np.full(_PARTICLES, false / _window_hz(estimate))])
        self._measure(DOPPLER, errors, variance, np.flatnonzero(self._drawn(odds) == 0))
        self.bank = self.bank.weighed(np.log(odds.sum(axis=1)))

    def _allow_offset(self, doppler_hz: float) -> None:
        """From now on half of the particles let any of the Doppler be a carrier offset."""
        self._allows_offset = True
        self.bank.covariances[::2, DRIFT, DRIFT] += (self._link.per_hz * doppler_hz) ** 2

    def correct(self, estimate: Estimate) -> bool:
        """Takes an estimate, and returns False if its delay is an outlier."""
        self._count = min(self._count + 1, _MEMORY)
        self._unflagged += ((not estimate["flags"]) - self._unflagged) / self._count
        if not estimate["flags"]:
            self._take_doppler(estimate)
            if self._unflagged > _PLAIN and not self._allows_offset:
                self._allow_offset(known(estimate["doppler_hz"]))
        right, _, anywhere = self._take_onset(estimate)
        self._wrong = max(_LEAST_WRONG, self._wrong + (1 - right - self._wrong) / self._count)
        return bool(anywhere < 0.5)

    def bounds(self) -> tuple[float, float]:
        return self.bank.bound(DELAY), self.bank.bound(DOPPLER)
