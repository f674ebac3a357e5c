# SPDX-License-Identifier: GPL-3.0-or-later
"""An extended Kalman filter for each manoeuvre, on every station's delay and Doppler.

It takes the stations' readings, and not their fix, so two stations still say something, and a
reflection shows against the prediction even among three. The user's clock is new at every
instant, in offset and in rate, so only the differences between stations count.

The Dopplers may be those of an earlier instant than the delays, as in a table of paths, which holds
each from its row's time. Integrating them would leave the track that far behind, so the lag is a
state too.
"""

import statistics
from collections.abc import Set

import numpy as np

from ..core.common import DEVIATIONS, FloatArray
from ..results.tracking import motion
from ..results.tracking.kalman import Bank, Mask
from ..results.tracking.multipath import Multipath
from .solving import Heard, Height, geometry

_EAST, _NORTH = 0, 3  # each is followed by its velocity and its acceleration
PLACE, VELOCITY = [_EAST, _NORTH], [_EAST + 1, _NORTH + 1]
_CLOCK, _CLOCK_RATE, _LAG, _ECHOES = 6, 7, 8, 9  # each station's multipath error follows
_JERK = 1.0  # of ordinary driving, in m/s² per √s
_FIRST_SPEED_MPS, _FIRST_ACCELERATION_MPS2, _FIRST_LAG_S = 300.0, 10.0, 0.3
_UNKNOWN = 1e4  # times the largest deviation: a prior that says nothing
_LEAVING_OUT, _LEAVING_SUSPECT_OUT = 12.0, 4.0  # a station's price, in nepers of likelihood


def _direct(misses: FloatArray, spread: FloatArray, prices: FloatArray) -> tuple[Mask, float]:
    """The stations that one filter takes to be seen directly, and its log-likelihood then.

    The misses are in stated deviations, as [range or rate, station], and `spread` is their
    covariance. One station after another is left out, while that gains more than its price.
    """

    def likelihood(kept: Mask) -> float:
        at = np.flatnonzero(np.tile(kept, len(misses)))
        own, errors = spread[np.ix_(at, at)], misses.ravel()[at]
        misfit = errors @ np.linalg.solve(own, errors) + np.linalg.slogdet(own)[1]
        return float(-misfit / 2 - prices[~kept].sum())

    kept = np.ones(len(prices), bool)
    best = likelihood(kept)
    while kept.sum() > 1:
        fewer = kept & ~np.eye(len(kept), dtype=bool)[kept]
        scores = [likelihood(each) for each in fewer]
        if max(scores) <= best:
            break
        kept, best = fewer[np.argmax(scores)], max(scores)
    return kept, best


class PositionFilter:
    """The filters' state. It begins at `place_m`, with the standard deviation `deviation_m`."""

    def __init__(
        self,
        stations_m: FloatArray,
        height: Height,
        wave_speed_mps: float,
        place_m: FloatArray,
        deviation_m: float,
    ) -> None:
        self._stations_m, self._height, self._speed_mps = stations_m, height, wave_speed_mps
        self._size = _ECHOES + len(stations_m)
        self._multipaths = [Multipath() for _ in stations_m]
        self._moved_m = np.zeros(len(stations_m))  # since each was last heard
        mean, deviations = np.zeros((2, self._size))
        mean[PLACE] = place_m
        deviations[:_CLOCK] = [deviation_m, _FIRST_SPEED_MPS, _FIRST_ACCELERATION_MPS2] * 2
        self._bank = Bank.alike(motion.SHARES, mean, np.diag(deviations**2))
        self._has_lag = False

    def present(self) -> Bank:
        """The state at the delays' instant: place + lag·velocity, linearised about the mean."""
        mean, ahead = self._bank.mean, np.eye(self._size)
        ahead[PLACE, VELOCITY], ahead[PLACE, _LAG] = mean[_LAG], mean[VELOCITY]
        bank = self._bank.predicted(ahead, np.zeros_like(ahead))
        bank.means[:, PLACE] -= mean[_LAG] * mean[VELOCITY]
        return bank

    def widened(self, bound_m: float, allowance_m: float) -> float:
        """See Multipath.widened. Each station that has been heard counts alike."""
        heard = [each for each in self._multipaths if each.allowance_s] or self._multipaths
        return statistics.mean(each.widened(bound_m, allowance_m) for each in heard)

    def predict(self, t: float) -> None:
        transition = np.eye(self._size)
        noises = np.zeros((motion.MANOEUVRES, self._size, self._size))
        for axis in (slice(_EAST, _NORTH), slice(_NORTH, _CLOCK)):
            transition[axis, axis] = motion.transition(t)
            noises[:, axis, axis] = motion.process_noises(t, _JERK)
        self._bank = self._bank.mixed(motion.switches(t)).predicted(transition, noises)
        self._moved_m += np.linalg.norm(self._bank.mean[VELOCITY]) * t

    def _allow_lag(self) -> None:
        """Frees the lag once a velocity is known, without changing the present place."""
        direction = np.zeros(self._size)
        direction[PLACE], direction[_LAG] = -self._bank.mean[VELOCITY], 1
        self._bank.covariances[:] += _FIRST_LAG_S**2 * np.outer(direction, direction)
        self._has_lag = True

    def _renew_errors(self, heard: Heard) -> None:
        """Decorrelates each station's multipath error by the wavelengths that the user has moved.

        Without a carrier, the bound's allowance for echoes serves as a far longer wavelength.
        """
        lefts, news = np.ones(self._size), np.zeros(self._size)
        lefts[[_CLOCK, _CLOCK_RATE]] = 0
        for i, estimate in heard.estimates.items():
            multipath = self._multipaths[i]
            turn_m = heard.wavelength_m or multipath.allowance_s * self._speed_mps or np.inf
            lefts[_ECHOES + i], new = multipath.step(estimate, self._moved_m[i] / turn_m)
            news[_ECHOES + i], self._moved_m[i] = new * self._speed_mps**2, 0
        self._bank = self._bank.predicted(np.diag(lefts), np.diag(news))

    def _linearised(self, heard: Heard, near_m: FloatArray | None) -> tuple[FloatArray, FloatArray]:
        """z and H of z = Hx + noise, as [range or rate, station]."""
        stations, mean = np.array(list(heard.estimates)), self._bank.mean
        if near_m is not None:
            mean[PLACE] = near_m - mean[_LAG] * mean[VELOCITY]
        place, velocity, lag_s = mean[PLACE], mean[VELOCITY], mean[_LAG]

        def seen_from(place_m: FloatArray) -> tuple[FloatArray, FloatArray]:
            found = geometry(self._stations_m[stations], np.append(place_m, 0), self._height)
            return found[0], found[1][:, :2]

        ranges, rates = rows = np.zeros((2, len(stations), self._size))
        distances_m, away = seen_from(place + lag_s * velocity)
        ranges[:, PLACE], ranges[:, VELOCITY], ranges[:, _LAG] = away, lag_s * away, away @ velocity
        values = [heard.ranges.values - distances_m + ranges @ mean]
        ranges[:, _CLOCK] = ranges[range(len(stations)), _ECHOES + stations] = 1
        if heard.rates:
            distances_m, away = seen_from(place)
            turning = (velocity - away * (away @ velocity)[:, None]) / distances_m[:, None]
            rates[:, PLACE], rates[:, VELOCITY], rates[:, _CLOCK_RATE] = turning, away, 1
            values.append(heard.rates.values + turning @ place)
        return np.array(values), rows[: len(values)]

    def _free_clock(self, errors: FloatArray, deviations: FloatArray) -> None:
        for clock, own, widths in zip((_CLOCK, _CLOCK_RATE), errors, deviations, strict=False):
            self._bank.means[:, clock] = np.median(own)
            self._bank.covariances[:, clock, clock] = (_UNKNOWN * widths.max()) ** 2

    def _choose(
        self, values: FloatArray, rows: FloatArray, deviations: FloatArray, prices: FloatArray
    ) -> Mask:
        """Weighs the filters, and gives the stations that each keeps."""
        rows = rows * (np.arange(self._size) < _ECHOES)  # the stated deviations hold the echoes
        slopes = (rows / deviations[..., None]).reshape(-1, self._size)
        spreads = slopes @ self._bank.covariances @ slopes.T + np.eye(len(slopes))
        choices = [
            _direct((values - rows @ mean) / deviations, spread, prices)
            for mean, spread in zip(self._bank.means, spreads, strict=True)
        ]
        self._bank = self._bank.weighed(np.array([likelihood for _, likelihood in choices]))
        return np.array([kept for kept, _ in choices])

    def _take_ranges(self, heard: Heard, values: FloatArray, rows: FloatArray, kept: Mask) -> None:
        """Corrects by each range, after limiting its innovation, from which the clock is taken."""
        bank, estimates = self._bank, heard.estimates.items()
        noises = [self._multipaths[i].noise(each) * self._speed_mps**2 for i, each in estimates]
        unclocked = rows * (np.arange(self._size) != _CLOCK)
        deviations = np.sqrt(list(map(bank.spreads, unclocked, noises))).T
        errors = values - bank.means @ unclocked.T
        clocks = np.average(errors, axis=1, weights=kept / deviations**2)
        misses = (errors - clocks[:, None]) / deviations
        for at, i in enumerate(heard.estimates):
            multipath, own = self._multipaths[i], misses[:, at]
            clipped = multipath.clipped(own, deviations[:, at] / self._speed_mps)
            value = values[at] + (clipped - own) * deviations[:, at]
            bank = bank.corrected(value - bank.means @ rows[at], rows[at], noises[at], kept[:, at])
            if bank.weights @ kept[:, at] > 0.5:
                multipath.learn(bank.weights @ own)
        self._bank = bank

    def correct(
        self, heard: Heard, suspects: Set[int], near_m: FloatArray | None
    ) -> tuple[set[int], bool]:
        """Returns the stations that the likeliest manoeuvre takes to be seen directly, and whether
        one of the others comes early, which no reflection can.

        Args:
            suspects: stations that there is other reason to leave out.
            near_m: a better guess at the place than the prediction, about which to linearise.
        """
        stations = list(heard.estimates)
        self._renew_errors(heard)
        values, rows = self._linearised(heard, near_m)
        deviations = np.array([each.deviations for each in (heard.ranges, heard.rates) if each])
        self._free_clock(values - rows @ self._bank.mean, deviations)
        prices = np.array(
            [_LEAVING_SUSPECT_OUT if i in suspects else _LEAVING_OUT for i in stations]
        )
        kept = self._choose(values, rows, deviations, prices)
        if heard.rates:
            for value, row, deviation, who in zip(
                values[1], rows[1], deviations[1], kept.T, strict=True
            ):
                errors = value - self._bank.means @ row
                self._bank = self._bank.corrected(errors, row, deviation**2, who)
        self._take_ranges(heard, values[0], rows[0], kept)
        if heard.rates and not self._has_lag:
            self._allow_lag()
        best = np.argmax(self._bank.weights)
        is_early = values[0] - rows[0] @ self._bank.means[best] < -DEVIATIONS * deviations[0]
        used = {stations[at] for at in np.flatnonzero(kept[best])}
        return used, bool((is_early & ~kept[best]).any())
