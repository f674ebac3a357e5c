# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings responses to even times and to one phase, as the receiver's frames have them."""

import math

import numpy as np

from ..core.common import ComplexArray, FloatArray
from ..core.lazy import fft, special
from ..core.records import Flag

_FINENESS, _OVERSAMPLING = 16, 4  # in time and in Doppler, to find the strongest Doppler
_LEAST_SNR = 4  # of one snapshot's strongest delay; under that its phase is mostly noise
_FALSE_ALARMS = 1e-9  # at one delay, since noise that is turned to one phase adds up as a path
# Of M random phases, the best Doppler holds about (ln M)/M of the power, and more by this many
# Mths about once in a thousand times. A few snapshots always come close to some Doppler.
_BEYOND_CHANCE, _MOST_SHARE = 7, 0.9
_HIGHEST_ALIAS = 0.5  # of the peak's power
_MOST_BLUR = 0.1  # of a path's power


def shows_phases(profile: FloatArray, count: int) -> bool:
    """Whether the peak of this mean delay profile is strong enough to have a phase in each of the
    `count` snapshots."""
    by_chance = special.gammainccinv(count, _FALSE_ALARMS) / special.gammainccinv(count, 0.5)
    return bool(profile.max() > max(_LEAST_SNR, by_chance) * np.median(profile))


class Times:
    """The snapshots' sorted times, counted from their middle, and an even grid over their span."""

    def __init__(self, time_s: FloatArray) -> None:
        self.given_s = time_s - (time_s[0] + time_s[-1]) / 2
        self.step_s = float(time_s[-1] - time_s[0]) / (len(time_s) - 1)
        self._even_s = np.linspace(self.given_s[0], self.given_s[-1], len(time_s))

    @property
    def noise_gain(self) -> float:
        """The rise in noise, since a snapshot beside a pause is interpolated into several."""
        return float(np.mean(np.gradient(self.given_s / self.step_s) ** 2))

    @property
    def floor_gain(self) -> float:
        """How much interpolation lowers the measured noise floor, by smoothing the noise."""
        between = np.interp(self._even_s, self.given_s, np.arange(len(self.given_s))) % 1
        return float(np.mean(between**2 + (1 - between) ** 2))

    def _spectrum(self, gains: ComplexArray) -> tuple[FloatArray, FloatArray]:
        """The Dopplers up to half the mean rate, and the share of the power that each explains."""
        count = _OVERSAMPLING * len(gains)
        placed = np.zeros(_FINENESS * count, complex)
        np.add.at(placed, np.rint(self.given_s / self.step_s * _FINENESS).astype(int), gains)
        bins = np.arange(count) - count // 2
        power = np.abs(fft.fft(placed)[bins]) ** 2
        return bins / count / self.step_s, power / (len(gains) * np.vdot(gains, gains).real)

    def strongest(self, gains: ComplexArray) -> tuple[float, bool]:
        """The Doppler of one delay's gains, and whether random phases could show as much."""
        doppler_hz, shares = self._spectrum(gains)
        by_chance = (math.log(len(gains)) + _BEYOND_CHANCE) / len(gains)
        return float(doppler_hz[shares.argmax()]), bool(shares.max() < min(_MOST_SHARE, by_chance))

    def evened(self, values: ComplexArray, exact_hz: float) -> ComplexArray:
        """Interpolates each column to the even times and over its NaNs, exactly for `exact_hz`."""
        still = values.T * np.exp(-2j * np.pi * exact_hz * self.given_s)
        columns = [
            np.interp(self._even_s, self.given_s[there], column[there])
            for column, there in zip(still, np.isfinite(still), strict=True)
        ]
        return (np.array(columns) * np.exp(2j * np.pi * exact_hz * self._even_s)).T

    def flags(self, doppler_hz: float, exact_hz: float) -> list[Flag]:
        """The flags for a path at this Doppler, if the uneven times blur it or give it aliases."""
        path, wanted = (np.exp(2j * np.pi * doppler_hz * t) for t in (self.given_s, self._even_s))
        blur = np.mean(np.abs(self.evened(path[:, None], exact_hz)[:, 0] - wanted) ** 2)
        offsets_hz, shares = self._spectrum(np.ones_like(path))
        aliases = shares[np.abs(offsets_hz) * self.step_s * len(path) >= 1]
        flags: list[Flag] = ["gap"] if blur > _MOST_BLUR else []
        return [*flags, "ambiguous"] if (aliases > _HIGHEST_ALIAS).any() else flags
