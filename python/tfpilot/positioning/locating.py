# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the stations that are seen directly, and makes a fix of their estimates."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.common import (
    DEVIATIONS,
    SPEED_OF_LIGHT_MPS,
    FloatArray,
    require_positive,
    warn,
    wrapped,
)
from ..core.records import Estimate, Fix, known
from ..results.bounds import bounds_of
from ..results.carrier import FollowedCarrier
from ..results.flags import harmful_flags
from ..scenes.geography import ground_drop_m, place_at
from ..scenes.stations import HEIGHT_M, Stations
from .position_track import PositionTrack
from .solving import Heard, Readings, Solution, geometry, positions, velocity

FORMAT_VERSION = 1
REASON_TEXTS = {
    "too_few_stations": "fewer than three stations are heard",
    "bad_geometry": "the stations lie too nearly in one direction",
    "ambiguous": "two places fit",
    "inconsistent": "no place fits enough of the stations",
}
_TYPICAL = 0.2  # of the deviation that a bound stands for: most links hide no strong echo
_LEAVING_OUT = 8.0  # what leaving out the weakest station adds to the cost, a chi squared
_PER_DB = 0.3  # a stronger one adds this much more for each dB
_RIVAL = 4.0  # a choice whose cost is within this of the best may be the right one
_MOST_LEFT_OUT, _MOST_CHOICES = 3, 200
_MOST_DILUTION = 30
_TALL_M = 40.0  # few layouts have every station higher than this over the user
_MASTS_M = 0.0, 15.0, 30.0  # by which the lowest station may stand over the user


def is_usable(record: Estimate) -> bool:
    return record["detected"] and set(harmful_flags(record)) <= {"zero_lost"}  # common to all


@dataclass(frozen=True, eq=False)
class _Choice:
    kept: list[int]
    place: Solution
    motion: Solution | None
    cost: float
    fits: bool

    def distance_m(self, place_m: FloatArray) -> float:
        return math.dist(self.place.state[:2], place_m[:2])


class Locator:
    """Computes a user's position from the delays of several stations.

    The stations must share a clock, while the user's runs free. The user's height must be given.

    Args:
        carrier_hz: needed for the velocity, and to recognise a reflection by its Doppler.
        frame_s: the period at which delays wrap, if they do.
        track: follow the user from fix to fix, and add the keys that begin with `track_`.
    """

    def __init__(
        self,
        stations: Stations,
        height_m: float = HEIGHT_M,
        carrier_hz: float | None = None,
        frame_s: float | None = None,
        wave_speed_mps: float = SPEED_OF_LIGHT_MPS,
        track: bool = False,
    ) -> None:
        require_positive("wave_speed_mps", wave_speed_mps)
        if not math.isfinite(height_m):
            raise ValueError(f"height_m is {height_m}; it must be finite")
        self.stations, self.frame_s, self._height_m = stations, frame_s, height_m
        self._speed = wave_speed_mps
        self._carrier = FollowedCarrier(carrier_hz)
        self._last_m: FloatArray | None = None
        self._index = 0
        self._lowest_m = min(z - self._height(x, y) for x, y, z in stations.places_m.tolist())
        self._has_warned = False
        self._track = PositionTrack(stations, self._height, wave_speed_mps) if track else None

    @property
    def crossing_s(self) -> float:
        """The largest possible difference in delay between two stations' direct paths."""
        return float(np.linalg.norm(np.ptp(self.stations.places_m, axis=0))) / self._speed

    def _height(self, east_m: float, north_m: float) -> float:
        return self._height_m - (ground_drop_m(east_m, north_m) if self.stations.origin else 0)

    def _choices(
        self, places: FloatArray, ranges: Readings, rates: Readings | None, snrs_db: FloatArray
    ) -> Iterator[_Choice]:
        """Solves for each set of stations that may be in line of sight, largest sets first."""
        count, least = len(places), math.inf
        prices = _LEAVING_OUT + _PER_DB * (snrs_db - snrs_db.min())
        sizes = range(min(_MOST_LEFT_OUT, count - 3) + 1)
        outs = [list(out) for size in sizes for out in itertools.combinations(range(count), size)]
        for out in sorted(outs, key=lambda out: prices[out].sum())[:_MOST_CHOICES]:
            if prices[out].sum() > least + _RIVAL:
                return
            kept = [i for i in range(count) if i not in out]
            for place in positions(places[kept], ranges.of(kept), self._height):
                expected, slopes = geometry(places, place.state, self._height)
                misses = (ranges.values - expected) / ranges.deviations
                misses[out] = np.minimum(misses[out], 0)  # a reflection can only be late
                fits = bool(np.abs(misses).max() < DEVIATIONS)
                motion = None
                if rates:
                    distances_m = (expected - place.state[2])[kept]
                    motion, deviations = velocity(
                        slopes[kept], rates.of(kept), place.bound / distances_m
                    )
                    misses = np.append(misses, motion.misses / deviations)
                cost = float(prices[out].sum() + np.sum((misses / _TYPICAL) ** 2))
                least = min(least, cost)
                yield _Choice(kept, place, motion, cost, fits)

    def _heard(self, estimates: dict[int, Estimate]) -> Heard:
        records = list(estimates.values())
        first_s = known(records[0]["delay_s"])
        delays = np.array([wrapped(known(r["delay_s"]) - first_s, self.frame_s) for r in records])
        bounds = np.array([bounds_of(record) for record in records], float)
        deviations = np.maximum(bounds, 1e-15).T / DEVIATIONS
        ranges = Readings(delays * self._speed, deviations[0] * self._speed)
        if not (carrier_hz := self._carrier.at(records[0])):
            return Heard(estimates, first_s, ranges, None, None)
        wavelength_m = self._speed / carrier_hz
        dopplers = np.array([known(record["doppler_hz"]) for record in records])
        rates = Readings(-dopplers * wavelength_m, deviations[1] * wavelength_m)
        return Heard(estimates, first_s, ranges, rates, wavelength_m)

    def _decide(self, choices: list[_Choice]) -> tuple[_Choice, float] | str:
        """The best choice, with a bound that covers its rivals; or why there is none."""
        least = min(choice.cost for choice in choices)
        rivals = [choice for choice in choices if choice.cost < least + _RIVAL and choice.fits]
        if not rivals:
            return "inconsistent"
        if not (rivals := [choice for choice in rivals if choice.place.dilution < _MOST_DILUTION]):
            return "bad_geometry"
        best = min(rivals, key=lambda choice: choice.cost)
        twins = [choice for choice in rivals if choice.kept == best.kept]
        if len(twins) > 1:  # mirror images; one stays near the last fix
            if self._last_m is None:
                return "ambiguous"
            moved_m = {twin: twin.distance_m(self._last_m) for twin in twins}
            near, far = sorted(twins, key=moved_m.__getitem__)[:2]
            if moved_m[far] < 5 * moved_m[near]:
                return "ambiguous"
            best, rivals = near, [choice for choice in rivals if choice not in twins]
        apart_m = [each.distance_m(best.place.state) for each in rivals]
        return best, best.place.bound + max(apart_m, default=0)

    def _despite_heights(
        self, places: FloatArray, ranges: Readings, rates: Readings | None, snrs_db: FloatArray
    ) -> tuple[_Choice, float] | str:
        """Stations far above the user may have heights above sea level, and the user's be none.

        Then a user among the stations is a rival: it refutes the fix, or the bound covers it.
        """
        choices = list(self._choices(places, ranges, rates, snrs_db))
        decision = self._decide(choices)
        if self._lowest_m < _TALL_M:
            return decision
        lowered = (places - (0, 0, self._lowest_m - mast_m) for mast_m in _MASTS_M)
        others = [
            choice
            for lower in lowered
            for choice in self._choices(lower, ranges, rates, snrs_db)
            if choice.fits and choice.place.dilution < _MOST_DILUTION
        ]
        cost = min(choice.cost for choice in choices)
        if not others or (other := min(others, key=lambda each: each.cost)).cost > cost + _RIVAL:
            return decision
        if isinstance(decision, str) or other.cost < cost - _RIVAL:
            self._warn_of_heights()
            return decision if isinstance(decision, str) else "inconsistent"
        best, bound_m = decision
        near = [each for each in others if each.cost < other.cost + _RIVAL]
        apart_m = max(each.distance_m(best.place.state) for each in near)
        if apart_m > bound_m / 2:
            self._warn_of_heights()
        return best, bound_m + apart_m

    def _warn_of_heights(self) -> None:
        if not self._has_warned:
            warn(
                f"every station stands {self._lowest_m:.0f} m or more above the user; if their "
                "heights are above sea level, give the user's above sea level too (--height)"
            )
        self._has_warned = True

    def _solve(self, heard: Heard, fix: Fix) -> None:
        snrs_db = np.array([record["snr_db"] or 0 for record in heard.estimates.values()])
        places = self.stations.places_m[list(heard.estimates)]
        decision = self._despite_heights(places, heard.ranges, heard.rates, snrs_db)
        if isinstance(decision, str):
            fix["reason"] = decision
            return

        best, bound_m = decision
        names = [self.stations.names[i] for i in heard.estimates]
        self._last_m = best.place.state[:2]
        east_m, north_m, clock_m = best.place.state.tolist()
        fix |= {"fixed": True, "reason": None, "x_m": east_m, "y_m": north_m}
        fix["position_bound_m"] = bound_m
        covariance = best.place.covariance * (bound_m / best.place.bound) ** 2  # with the rivals
        fix["covariance_xx_m2"], fix["covariance_xy_m2"] = covariance[0].tolist()
        fix["covariance_yy_m2"] = float(covariance[1, 1])
        fix["clock_offset_s"] = heard.first_s + clock_m / self._speed
        fix["stations_used"] = [names[i] for i in best.kept]
        fix["stations_left_out"] = [name for name in names if name not in fix["stations_used"]]
        if best.motion:
            fix["vx_mps"], fix["vy_mps"], clock_mps = best.motion.state.tolist()
            fix["clock_drift"] = clock_mps / self._speed
            fix["velocity_bound_mps"] = best.motion.bound

    def _degrees(
        self, east_m: float | None, north_m: float | None
    ) -> tuple[float | None, float | None]:
        if east_m is None or north_m is None or not self.stations.origin:
            return None, None
        return place_at((east_m, north_m, self._height(east_m, north_m)), self.stations.origin)[:2]

    def locate(self, estimates: Sequence[Estimate | None], time_s: float) -> Fix:
        """Computes a fix from one instant's estimates, given in the stations' order."""
        if len(estimates) != len(self.stations):
            raise ValueError(
                f"there are {len(estimates)} estimates for {len(self.stations)} stations"
            )
        usable = {i: r for i, r in enumerate(estimates) if r and is_usable(r)}
        heard = self._heard(usable) if usable else None
        fix: Fix = {
            "index": self._index, "time_s": time_s, "fixed": False, "x_m": None, "y_m": None,
            "vx_mps": None, "vy_mps": None, "position_bound_m": None, "velocity_bound_mps": None,
            "clock_offset_s": None, "clock_drift": None, "stations_used": [],
            "stations_left_out": [], "reason": "too_few_stations", "format_version": FORMAT_VERSION,
            "covariance_xx_m2": None, "covariance_xy_m2": None, "covariance_yy_m2": None,
        }  # fmt: skip
        self._index += 1
        if heard and len(usable) >= 3:
            self._solve(heard, fix)
        if self.stations.origin:
            fix["latitude_deg"], fix["longitude_deg"] = self._degrees(fix["x_m"], fix["y_m"])
        if self._track:
            fix = {**fix, **self._track.update(fix, heard)}
        if self._track and self.stations.origin:
            degrees = self._degrees(fix["track_x_m"], fix["track_y_m"])
            fix["track_latitude_deg"], fix["track_longitude_deg"] = degrees
        return fix
