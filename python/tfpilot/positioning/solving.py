# SPDX-License-Identifier: GPL-3.0-or-later
"""A position and a velocity from pseudoranges and their rates, with a free clock."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..core.common import FloatArray
from ..core.lazy import optimize
from ..core.records import Estimate

_CIRCLE_99 = 3.035  # deviations along the longer axis
_STARTS = (0, 0), (2, 0), (0, 2), (-2, 0), (0, -2)  # in the stations' own extent
Height = Callable[[float, float], float]


@dataclass(frozen=True, eq=False)
class Readings:
    """Each station's pseudorange or its rate, in m or m/s, with the standard deviations."""

    values: FloatArray
    deviations: FloatArray

    def of(self, kept: list[int]) -> "Readings":
        return Readings(self.values[kept], self.deviations[kept])


@dataclass(frozen=True, eq=False)
class Heard:
    """One instant's usable estimates by station, and their readings in the same order.

    Attributes:
        first_s: the delay from which the ranges count.
        rates, wavelength_m: None without a carrier.
    """

    estimates: dict[int, Estimate]
    first_s: float
    ranges: Readings
    rates: Readings | None
    wavelength_m: float | None


@dataclass(frozen=True, eq=False)
class Solution:
    """East, north, and the clock's part, which all readings share.

    Attributes:
        misses: each reading less what the solution gives.
        covariance: of east and north.
    """

    state: FloatArray
    misses: FloatArray
    covariance: FloatArray
    dilution: float

    @property
    def bound(self) -> float:
        """The radius that holds the truth 99% of the time."""
        return _CIRCLE_99 * _radius(self.covariance)


def _covariance(slopes: FloatArray) -> FloatArray:
    """The covariance of east and north, for readings with a standard deviation of 1."""
    _, sizes, axes = np.linalg.svd(slopes, full_matrices=False)
    root = axes[:, :2] / np.maximum(sizes, 1e-12 * sizes[0])[:, None]
    return root.T @ root


def _radius(covariance: FloatArray) -> float:
    (east, shared), (_, north) = covariance.tolist()
    return math.sqrt((east + north) / 2 + math.hypot((east - north) / 2, shared))


def _solution(
    state: FloatArray, misses: FloatArray, slopes: FloatArray, readings: Readings
) -> Solution:
    covariance = _covariance(slopes / readings.deviations[:, None])
    return Solution(state, misses, covariance, _radius(_covariance(slopes)))


def geometry(
    stations_m: FloatArray, state: FloatArray, height: Height
) -> tuple[FloatArray, FloatArray]:
    """The pseudoranges of a state, and their slopes."""
    legs = np.array([state[0], state[1], height(state[0], state[1])]) - stations_m
    ranges = np.maximum(np.linalg.norm(legs, axis=1), 1e-9)
    return ranges + state[2], np.column_stack([legs[:, :2] / ranges[:, None], np.ones(len(legs))])


def positions(stations_m: FloatArray, ranges: Readings, height: Height) -> Iterator[Solution]:
    """Each local least-squares solution. Three stations can give two."""
    centre = stations_m[:, :2].mean(axis=0)
    extent = float(np.linalg.norm(stations_m[:, :2] - centre, axis=1).max())
    found: list[Solution] = []
    for start in _STARTS:
        state = np.append(centre + extent * (np.array(start) + 0.01), 0)
        state[2] = np.mean(ranges.values - geometry(stations_m, state, height)[0])
        state = optimize.least_squares(
            lambda x: (geometry(stations_m, x, height)[0] - ranges.values) / ranges.deviations,
            state,
            lambda x: geometry(stations_m, x, height)[1] / ranges.deviations[:, None],
            method="lm",
            max_nfev=60,
        ).x
        if all(np.linalg.norm(state[:2] - other.state[:2]) > 1e-3 * extent for other in found):
            expected, slopes = geometry(stations_m, state, height)
            found.append(_solution(state, ranges.values - expected, slopes, ranges))
            yield found[-1]


def velocity(
    slopes: FloatArray, rates: Readings, doubts_rad: FloatArray
) -> tuple[Solution, FloatArray]:
    """The velocity, and the deviations by which it weighted the rates.

    The position's error turns each station's direction by up to `doubts_rad`, which adds to them.
    """

    def fitted(deviations: FloatArray) -> FloatArray:
        weighted = slopes / deviations[:, None], rates.values / deviations
        return np.linalg.lstsq(*weighted, rcond=None)[0]

    speed_mps = np.linalg.norm(fitted(rates.deviations)[:2])
    rates = Readings(rates.values, np.hypot(rates.deviations, speed_mps * doubts_rad / _CIRCLE_99))
    state = fitted(rates.deviations)
    return _solution(state, rates.values - slopes @ state, slopes, rates), rates.deviations
