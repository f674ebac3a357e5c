# SPDX-License-Identifier: GPL-3.0-or-later
"""Notices that the line of sight is hidden, and that the first path is then a reflection.

One link cannot say where a hidden user is. So the track follows the reflection, and its bounds
also span the line of sight's last course.
"""

import math
from typing import NamedTuple

from ...core.common import wrapped
from ...core.records import Estimate, known
from ..bounds import bounds_of
from .carrier_filter import CarrierFilter
from .link import DELAY, DOPPLER, DRIFT, Link
from .multipath import received_db

_WEAKER_DB = 3.0  # than with the line of sight
_MEMORY = 10  # estimates, over which that power is averaged
_RETURNS, _RETURNS_OFF_COURSE = 3, 20  # estimates in a row that are as strong again
_TOLERANCE = 4.0  # deviations of the last Doppler, by which the next may miss the course
_RAMP = 1.8  # a Doppler that goes on to so many times its jump is a manoeuvre's
_DOUBT_S = 10.0  # for so long a course can expose a reflection, and a new Doppler alone is suspect


class _Course(NamedTuple):
    time_s: float
    delay_s: float
    doppler_hz: float
    delay_rate: float


class Shadow:
    """The first path is a reflection if the power has fallen, and it is late or its Doppler jumps.

    The Doppler also jumps if the user brakes in a fade, so on that sign alone the doubt passes.
    """

    def __init__(self, link: Link) -> None:
        self._link, self._course = link, _Course(-math.inf, 0, 0, 0)
        self._direct_db = self._tolerance_hz = self._apart_hz = self._jump_hz = 0.0
        self._hidden_until_s: float | None = None
        self._returns = 0

    def _miss(self, time_s: float, delay_s: float, doppler_hz: float) -> tuple[float, float]:
        """How much later a path is than the course, and how far off its Doppler."""
        course = self._course
        late_s = delay_s - course.delay_s - course.delay_rate * (time_s - course.time_s)
        return wrapped(late_s, self._link.frame_s), abs(doppler_hz - course.doppler_hz)

    def expect(self, predicted: CarrierFilter, time_s: float) -> None:
        if self._hidden_until_s is None:
            delay_s, doppler_hz, drift = predicted.bank.mean[[DELAY, DOPPLER, DRIFT]].tolist()
            rate = self._link.per_hz * doppler_hz + drift
            self._course = _Course(time_s, delay_s, doppler_hz, rate)

    def watch(self, estimate: Estimate) -> None:
        """Takes each usable estimate, before the filter does."""
        time_s, power_db = estimate["time_s"], received_db(estimate)
        if self._hidden_until_s is None and time_s - self._course.time_s > _DOUBT_S:
            self._direct_db = power_db
        is_weaker = power_db < self._direct_db - _WEAKER_DB
        self._returns = 0 if is_weaker else self._returns + 1
        if self._hidden_until_s is not None:
            return
        if is_weaker:
            bound_s, bound_hz = map(known, bounds_of(estimate))
            path = known(estimate["delay_s"]), known(estimate["doppler_hz"])
            late_s, self._jump_hz = self._miss(time_s, *path)
            if late_s > bound_s or self._jump_hz > bound_hz + self._tolerance_hz:
                self._hidden_until_s = math.inf if late_s > bound_s else time_s + _DOUBT_S
                self._apart_hz = 0
                return
        self._direct_db += (power_db - self._direct_db) / _MEMORY

    def bounds(self, followed: CarrierFilter, time_s: float, locked: bool) -> tuple[float, float]:
        """The filter's bounds, widened while the user is hidden. Call once for each estimate."""
        bank, (bound_s, bound_hz) = followed.bank, followed.bounds()
        if self._hidden_until_s is None:
            if locked:
                variance = bank.covariances[bank.weights.argmax(), DOPPLER, DOPPLER]
                self._tolerance_hz = _TOLERANCE * math.sqrt(variance)
            return bound_s, bound_hz
        late_s, off_hz = self._miss(time_s, *bank.mean[[DELAY, DOPPLER]].tolist())
        self._apart_hz = max(self._apart_hz, off_hz)
        is_braking = off_hz > _RAMP * self._jump_hz and self._hidden_until_s < math.inf
        is_on_course = off_hz < max(self._jump_hz / 2, self._tolerance_hz)
        is_back = self._returns >= (_RETURNS if is_on_course else _RETURNS_OFF_COURSE)
        if locked and (is_back or time_s > self._hidden_until_s or is_braking):
            self._hidden_until_s = None
            followed.doubt(late_s)
        # The hidden user may have left the course by as much again.
        return bound_s + 2 * abs(late_s), bound_hz + 2 * self._apart_hz
