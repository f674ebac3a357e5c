# SPDX-License-Identifier: GPL-3.0-or-later
"""How the user moves, and the delay to the base station that follows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..core.common import SPEED_OF_LIGHT_MPS, FloatArray, require_positive

PAPER_BASE_STATION_M = (9500.0, 9500.0)


def require_block(block_s: float, every_s: float | None) -> float:
    if every_s is None or not block_s * 0.999 <= every_s < math.inf:
        raise ValueError(
            f"every_s is {every_s}; it must be at least one integration interval, {block_s:.4g} s"
        )
    return every_s


def in_space(name: str, points: ArrayLike) -> FloatArray:
    values = np.asarray(points, float)
    if values.shape[-1:] not in ((2,), (3,)) or not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite x, y or x, y, z in metres")
    return np.concatenate([values, np.zeros((*values.shape[:-1], 3 - values.shape[-1]))], axis=-1)


def _from_the_first(time_s: ArrayLike, what: str) -> FloatArray:
    times = np.asarray(time_s, float)
    if times.size < 2 or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise ValueError(f"a trajectory needs two or more {what} at increasing times")
    return times - times[0]


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The line of sight's delay and its rate at given times; the channel joins them by cubics.

    Beyond its ends the user stands still, unless the trajectory repeats.
    """

    time_s: FloatArray
    delay_s: FloatArray
    delay_rate: FloatArray
    repeats: bool = False

    @classmethod
    def _seen_from(
        cls,
        base_station_m: Sequence[float],
        time_s: FloatArray,
        position_m: ArrayLike,
        velocity_mps: ArrayLike,
        repeats: bool = False,
    ) -> "Trajectory":
        offset = in_space("positions", position_m) - in_space("base_station_m", base_station_m)
        distance = np.linalg.norm(offset, axis=1)
        rate = np.sum(offset * in_space("velocities", velocity_mps), axis=1)
        rate /= np.maximum(distance, 1e-9)
        return cls(time_s, distance / SPEED_OF_LIGHT_MPS, rate / SPEED_OF_LIGHT_MPS, repeats)

    @classmethod
    def circle(
        cls,
        speed_mps: float = 49.0,
        radius_m: float = 3500.0,
        center_m: Sequence[float] = (4000.0, 4000.0),
        base_station_m: Sequence[float] = PAPER_BASE_STATION_M,
    ) -> "Trajectory":
        """Anticlockwise from the point east of the centre. The defaults are the paper's lap."""
        require_positive("speed_mps", speed_mps)
        require_positive("radius_m", radius_m)
        angle = np.linspace(0, 2 * np.pi, 4097)
        outward = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
        forward = np.column_stack([-np.sin(angle), np.cos(angle)])
        position = in_space("center_m", center_m) + radius_m * outward
        time_s = angle * radius_m / speed_mps
        return cls._seen_from(base_station_m, time_s, position, speed_mps * forward, repeats=True)

    @classmethod
    def straight_pass(
        cls,
        speed_mps: float = 49.0,
        start_m: Sequence[float] = (8500.0, 9300.0),
        end_m: Sequence[float] = (10500.0, 9300.0),
        base_station_m: Sequence[float] = PAPER_BASE_STATION_M,
    ) -> "Trajectory":
        """From one point to another. The defaults pass the base station at 200 m."""
        require_positive("speed_mps", speed_mps)
        start = in_space("start_m", start_m)
        route = in_space("end_m", end_m) - start
        length = float(np.linalg.norm(route))
        require_positive("the pass's length", length)
        heading = route / length
        to_base = in_space("base_station_m", base_station_m) - start
        nearest = float(to_base @ heading)
        miss = max(float(np.linalg.norm(to_base - nearest * heading)), 0.01)
        # The range bends most at the closest approach, so the knots crowd there.
        ends = math.asinh(-nearest / miss), math.asinh((length - nearest) / miss)
        along = nearest + miss * np.sinh(np.linspace(*ends, 2049))
        position = start + np.outer(along, heading)
        return cls._seen_from(base_station_m, along / speed_mps, position, speed_mps * heading)

    @classmethod
    def through(
        cls,
        time_s: ArrayLike,
        position_m: ArrayLike,
        base_station_m: Sequence[float] = PAPER_BASE_STATION_M,
    ) -> "Trajectory":
        """A cubic spline through timed positions. Time counts from the first."""
        from scipy.interpolate import CubicSpline

        times = _from_the_first(time_s, "positions")
        spline = CubicSpline(times, in_space("positions", position_m))
        pieces = max(1, 16384 // len(times))  # the range curves even where the route is straight
        steps = np.arange((len(times) - 1) * pieces + 1) / pieces
        knots = np.interp(steps, np.arange(len(times)), times)
        return cls._seen_from(base_station_m, knots, spline(knots), spline(knots, 1))

    @classmethod
    def of_delays(cls, time_s: ArrayLike, delay_s: ArrayLike) -> "Trajectory":
        """A cubic spline through timed delays, whose slope gives the Doppler.

        Time counts from the first.
        """
        from scipy.interpolate import CubicSpline

        times, delays = _from_the_first(time_s, "delays"), np.asarray(delay_s, float)
        if delays.shape != times.shape or not (np.isfinite(delays) & (delays >= 0)).all():
            raise ValueError(f"delay_s must be {len(times)} finite delays, none of them negative")
        return cls(times, delays, CubicSpline(times, delays)(times, 1))

    @property
    def duration_s(self) -> float:
        return float(self.time_s[-1] - self.time_s[0])

    def on_clock(self, offset_s: float, drift: float) -> "Trajectory":
        """The same, as seen by a receiver whose clock has this offset and this drift."""
        later_s = offset_s + drift * (self.time_s - self.time_s[0])
        return Trajectory(self.time_s, self.delay_s + later_s, self.delay_rate + drift)

    def in_blocks(
        self, block_s: float, every_s: float, count: int, start_s: float = 0
    ) -> "Trajectory":
        """Keeps one integration interval out of every `every_s` seconds, and joins them."""
        from scipy.interpolate import CubicHermiteSpline

        require_block(block_s, every_s)
        within = np.linspace(0, block_s * (1 - 1e-7), 3)
        at = start_s + np.add.outer(np.arange(count) * every_s, within).ravel()
        first_s, last_s = self.time_s[[0, -1]]
        held = (
            first_s + (at - first_s) % self.duration_s
            if self.repeats
            else np.clip(at, first_s, last_s)
        )
        spline = CubicHermiteSpline(self.time_s, self.delay_s, self.delay_rate)
        times_s = np.add.outer(np.arange(count) * block_s, within).ravel()
        return Trajectory(times_s, spline(held), spline(held, 1) * (self.repeats | (held == at)))

    def native(self) -> "_native.delay_track":
        return _native.delay_track(
            self.time_s.tolist(), self.delay_s.tolist(), self.delay_rate.tolist(), self.repeats
        )


def native_track(trajectory: object) -> "_native.delay_track":
    if not isinstance(trajectory, Trajectory):
        raise ValueError(
            f"trajectory is of the type {type(trajectory).__name__}; give a Trajectory, such as "
            "load_trajectory(FILE) or Trajectory.of_delays(time_s, delay_s) gives"
        )
    return trajectory.native()
