# SPDX-License-Identifier: GPL-3.0-or-later
"""The error that unresolved echoes give one link's delay, as a Gauss-Markov process.

That error depends on the echoes' phases, which turn only while the user moves. So it is a state of
the filter, which forgets its past with the distance moved, and a user who stands gains nothing.
An echo can also keep its phase along the way, as the ground's does far from the mast. Phases that
turn show as fading, so without fading the bounds keep their whole allowance for echoes.
"""

import math
import statistics
from collections import deque

import numpy as np

from ...core.common import DEVIATIONS, FloatArray
from ...core.records import Estimate, known, reported_path
from ..bounds import bounds_of, is_on_grid

_PERSISTENT = 0.25  # the share of the allowance that is kept however much the signal fades
_FADE_DB = 0.2  # a change of the power, from one estimate to the next, that shows turning phases
_STEADY_DB = 0.1  # by which it may change with no fading
_RECENT, _MEMORY = 9, 20  # estimates
_FAR_WIDER = 3.0  # than the usual allowance
_CLIP = 1.5  # Huber's limit, in mean sizes of the error
_CLIP_SHIFTS = np.array([1.0, -1.0])  # of the early and the late limit, among echoes that fade
_FREEDOM = 4  # of Student's t
_CAUTION, _FEW, _LEAST_SCALE = 2.0, 3, 0.02
_LARGEST_SIZE = 5.0  # that one error counts with


def allowances_of(estimate: Estimate) -> tuple[float, float]:
    """What the delay's and the Doppler's bounds hold beyond the noise.

    The grid's error is one of rounding, which averages out as little as an echo's.
    """
    delay_s, doppler_hz = map(known, bounds_of(estimate))
    if is_on_grid(estimate):
        return delay_s, doppler_hz
    return (
        max(0, delay_s - DEVIATIONS * (estimate.get("delay_std_s") or 0)),
        max(0, doppler_hz - DEVIATIONS * (estimate.get("doppler_std_hz") or 0)),
    )


def received_db(estimate: Estimate) -> float:
    """The power of all paths together, or for want of that the SNR. The grid tells neither."""
    if (share_db := estimate.get("first_path_db")) is None or not estimate.get("paths"):
        return 0 if is_on_grid(estimate) else estimate.get("snr_db") or 0
    return reported_path(estimate)["power_db"] - share_db


class Multipath:
    """What a filter needs to know of the error, learnt from the estimates that it takes.

    A *miss* is a delay less the filter's prediction, in standard deviations of that difference.
    The bounds allow for the worst, so most misses are far under 1, but those in fades are not.

    Attributes:
        allowance_s: the part of the delay's bound that usually allows for echoes. Over a turn of an
            echo's phase the errors cancel only if they count alike, so an estimate's own allowance
            counts only where it is far wider.
    """

    def __init__(self) -> None:
        self.allowance_s = self._variance = self._last_miss = 0.0
        self._steady, self._turns, self._whole_variance = 1.0, 0.0, math.inf
        self._power_db: float | None = None
        self._fades_db: deque[float] = deque(maxlen=_RECENT)
        self._count, self._size, self._change, self._inflation = 0, 1.0, 1.0, 1.0

    def widened(self, bound: float, allowance: float) -> float:
        """A filter's bound, with the part of the echoes' allowance that may not average out."""
        return max(math.hypot(bound, _PERSISTENT * allowance), self._steady * allowance)

    def _watch_fading(self, estimate: Estimate, turns: float) -> None:
        before_db, self._power_db = self._power_db, received_db(estimate)
        if before_db is None or not turns:
            return
        noise_db = 20 * 10 ** (-(estimate.get("snr_db") or 0) / 20)  # over two deviations
        self._fades_db.append(max(0, abs(self._power_db - before_db) - _STEADY_DB - noise_db))
        steady = math.exp(-statistics.median_low(self._fades_db) / _FADE_DB)
        self._turns = min(self._turns + turns, _MEMORY)
        self._steady += (steady - self._steady) * turns / (self._turns + 1)

    def step(self, estimate: Estimate, wavelengths: float) -> tuple[float, float]:
        """The share of the error that is left after moving so far, and the variance that is new."""
        self._count = min(self._count + 1, _MEMORY)
        own_s = allowances_of(estimate)[0]
        usual_s = min(own_s, _FAR_WIDER * self.allowance_s) or own_s
        self.allowance_s += (usual_s - self.allowance_s) / self._count
        left = math.exp(-wavelengths)
        self._watch_fading(estimate, 1 - left)
        wanted = (max(self.allowance_s, own_s / _FAR_WIDER) / DEVIATIONS) ** 2
        # With less that is new, the error would seem to decay by a law, and be extrapolated.
        new = max(wanted - left**2 * self._variance, (1 - left) * left * self._variance)
        self._variance = left**2 * self._variance + new
        self._whole_variance = self._variance + self.noise(estimate)
        return left, new

    def noise(self, estimate: Estimate) -> float:
        """The variance of the part of a delay's error that is new in every estimate."""
        return max(estimate.get("delay_std_s") or 0, 1e-15) ** 2 * self._inflation

    def clipped(self, misses: FloatArray, deviations_s: FloatArray) -> FloatArray:
        """Limits the misses as Huber's estimator does, so that a fade moves the track little.

        Echoes come only late, and where together they outweigh the line of sight they make the
        delay late on average. So as far as the error is theirs, late misses count for less.
        A miss that is mostly the prediction's own error is hardly clipped.
        """
        early, late = (
            _CLIP + self._variance / self._whole_variance * (1 - self._steady) * _CLIP_SHIFTS
        )
        sizes = self._size * np.maximum(1, deviations_s**2 / self._whole_variance)
        return np.minimum(np.maximum(misses, -early * sizes), late * sizes)

    def log_likelihoods(self, misses: FloatArray) -> FloatArray:
        """Student's t. Its scale is from how the misses change, which a drift cannot inflate.

        Its tails end where the bounds do, so a filter that is far off does not linger.
        """
        scale = min(1, max(_LEAST_SCALE, _CAUTION * self._change * (1 + _FEW / self._count)))
        beyond = np.maximum(np.abs(misses) - DEVIATIONS, 0)
        return -((_FREEDOM + 1) * np.log1p((misses / scale) ** 2 / _FREEDOM) + beyond**2) / 2

    def learn(self, miss: float) -> None:
        miss = min(max(miss, -_LARGEST_SIZE), _LARGEST_SIZE)
        self._size += (abs(miss) - self._size) / (self._count + 1)
        self._change += (abs(miss - self._last_miss) - self._change) / max(1, self._count - 1)
        self._last_miss = miss
        # Real paths scatter more than their deviations say, so those grow to fit.
        self._inflation = max(1, self._inflation * (1 + (miss**2 - 1) / _MEMORY))
