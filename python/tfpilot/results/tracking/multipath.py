# SPDX-License-Identifier: GPL-3.0-or-later
"""The error that unresolved echoes give one link's delay, as a Gauss-Markov process.

That error depends on the echoes' phases. Averaging helps only as fast as those turn, which takes
a user who moves and shows as fading. So the error is a state of the filter, and it forgets its past
as far as there is evidence of both.
"""

import math

import numpy as np

from ...core.common import FloatArray
from ...core.records import Estimate, known
from ..bounds import DEVIATIONS, bounds_of
from .kalman import Bank

PERSISTENT = 0.25
"""The share of the echoes' allowance that never averages out, as the ground's echo may not."""
_WAVELENGTHS = 1.0  # that the user moves while the error turns over
_FADE_DB = 0.2  # by which the SNR changes meanwhile
_MEMORY = 20  # estimates
_FAR_WIDER = 3.0
_CLIP = 1.5  # mean sizes of the error
_FREEDOM = 4
_STEADY_DB = 0.2  # by which it changes with no fading, as its floor is measured


def allowances_of(estimate: Estimate) -> tuple[float, float]:
    """What the delay's and the Doppler's bounds hold beyond the noise."""
    delay_s, doppler_hz = bounds_of(estimate)
    return (
        max(0, known(delay_s) - DEVIATIONS * known(estimate["delay_std_s"])),
        max(0, known(doppler_hz) - DEVIATIONS * known(estimate["doppler_std_hz"])),
    )


class Multipath:
    """What the filter needs to know of the error, learnt from the estimates that it takes.

    Attributes:
        allowance_s: the usual one. Over a turn of an echo's phase the errors cancel only if they
            count alike, so an estimate's own allowance counts only where it is far wider.
    """

    def __init__(self) -> None:
        self.allowance_s = self._variance = self._fading_db = 0.0
        self._snr_db: float | None = None
        self._count, self._scatter, self._inflation = 0, 1.0, 1.0

    def step(self, estimate: Estimate, wavelengths: float) -> tuple[float, float]:
        """The share of the error that is left after moving so far, and the variance that is new."""
        self._count = min(self._count + 1, _MEMORY)
        own_s = allowances_of(estimate)[0]
        usual_s = min(own_s, _FAR_WIDER * self.allowance_s) or own_s
        self.allowance_s += (usual_s - self.allowance_s) / self._count
        before_db, self._snr_db = self._snr_db, estimate.get("snr_db")
        if before_db is not None and self._snr_db is not None:
            noise_db = _STEADY_DB + 20 * 10 ** (-self._snr_db / 20)  # over two deviations
            faded_db = max(0, abs(self._snr_db - before_db) - noise_db)
            self._fading_db += (faded_db - self._fading_db) / self._count
        left = math.exp(-min(wavelengths / _WAVELENGTHS, self._fading_db / _FADE_DB))
        kept = left**2 * self._variance
        self._variance = max(kept, (max(self.allowance_s, own_s / _FAR_WIDER) / DEVIATIONS) ** 2)
        return left, self._variance - kept

    def noise(self, estimate: Estimate) -> float:
        """The variance of the part of a delay's error that is new in every estimate."""
        return max(known(estimate["delay_std_s"]), 1e-15) ** 2 * self._inflation

    def taken(self, bank: Bank, errors: FloatArray, slopes: FloatArray, noise: float) -> Bank:
        """The bank after a delay. Errors in fades are far larger than others, so it is robust.

        The filters are weighed by Student's t, and each clips its error as Huber's estimator does.
        """
        spreads = bank.spreads(slopes, noise)
        sizes = np.abs(errors) / np.sqrt(spreads)
        clipped = np.copysign(np.minimum(sizes, _CLIP * self._scatter) * np.sqrt(spreads), errors)
        likelihoods = -((_FREEDOM + 1) * np.log1p(sizes**2 / _FREEDOM) + np.log(spreads)) / 2
        bank = bank.corrected(clipped, slopes, noise).weighed(likelihoods)
        size = min(float(bank.weights @ sizes), 5)
        self._scatter += (size - self._scatter) / (self._count + 1)
        # Real paths scatter more than their deviations say, so those grow to fit.
        self._inflation = max(1, self._inflation * (1 + (size**2 - 1) / _MEMORY))
        return bank
