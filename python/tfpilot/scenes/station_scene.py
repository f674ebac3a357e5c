# SPDX-License-Identifier: GPL-3.0-or-later
"""A user among stations, as one channel from each station."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.common import FloatArray, require_positive
from . import plaza
from .channel import ChannelSettings
from .link_scene import blocks_left
from .path_tables import PathTable
from .stations import HEIGHT_M, Stations
from .trajectories import Trajectory, require_block

_CARRIER_HZ, _SPEED_MPS = 3.5e9, 10.0
_MOST_BLOCKS = 10_000  # of a route
_LONGEST_S = 600.0  # that a table without an end is played on a drifting clock
_LAP_KNOTS = 257
_SET_BY_THE_SCENE = {
    *("delay_s", "doppler_hz", "trajectory", "paths"),
    *("carrier_hz", "snr_db", "seed", "start_time_s"),
}


class _Route(NamedTuple):
    times_s: FloatArray
    places_m: FloatArray
    is_lap: bool

    def truth(self) -> Callable[[float], FloatArray]:
        from scipy.interpolate import CubicSpline

        spline, end_s = CubicSpline(self.times_s, self.places_m), self.times_s[-1]
        return lambda at_s: spline(at_s % end_s if self.is_lap else min(at_s, end_s))


@dataclass(frozen=True)
class StationLinks:
    """A scene, cut into intervals of which one is played for each `every_s`.

    Attributes:
        blocks: the number of integration intervals in the scene, if it has an end.
        place_at: the true place at a time, if that is known.
    """

    stations: Stations
    carrier_hz: float
    channels: list[ChannelSettings]
    every_s: float
    blocks: int | None
    place_at: Callable[[float], FloatArray] | None


@dataclass(frozen=True, eq=False)
class StationScene:
    """A user with a free-running clock, among stations that share a common clock.

    Attributes:
        stations: None takes a built-in square, with its own stations, route and paths.
        route: rows of time, east and north; or "circle", a lap among the stations. None is that
            lap too, unless there are `paths`.
        paths: a table for each station, as the whole channel. A route then only gives the truth.
        speed_mps: on the circle; None takes 10.
        height_m: the user's.
        carrier_hz: None takes what the tables show, or else 3.5 GHz.
        snr_db: per sample, of the strongest station.
        clock_offset_s, drift: how far the user's clock is ahead, and how much too fast it runs.
        start_time_s: where in the scene to begin.
        every_s: simulate only one integration interval out of every so many seconds.
        channel: the channel's settings for the scatter and the echoes along a route.
    """

    stations: Stations | None = None
    route: ArrayLike | Literal["circle"] | None = None
    paths: Sequence[PathTable] | None = None
    speed_mps: float | None = None
    height_m: float = HEIGHT_M
    carrier_hz: float | None = None
    snr_db: float = 10.0
    clock_offset_s: float = 5e-6
    drift: float = 2e-6
    start_time_s: float = 0.0
    every_s: float | None = None
    seed: int = 0
    channel: ChannelSettings = field(default_factory=ChannelSettings)

    def __post_init__(self) -> None:
        has_paths = self.paths is not None
        if self.stations is None and (has_paths or self.route is not None):
            raise ValueError("a route or paths need the stations' places")
        if self.stations and self.paths is not None and len(self.paths) != len(self.stations):
            raise ValueError(f"{len(self.paths)} tables of paths for {len(self.stations)} stations")
        if self.channel and (has_paths or self.stations is None):
            raise ValueError("the paths are the whole channel, so it takes no other settings")
        if fixed := sorted(_SET_BY_THE_SCENE & self.channel.keys()):
            raise ValueError(f"the scene sets each channel's {fixed[0]}; leave it out of them")
        if isinstance(self.route, str) and self.route != "circle":
            raise ValueError(f"route is {self.route!r:.60}; give rows of numbers, or 'circle'")
        if self.speed_mps is not None:
            require_positive("speed_mps", self.speed_mps)
            if not isinstance(self.route, str) and (
                self.route is not None or has_paths or self.stations is None
            ):
                raise ValueError("speed_mps applies only to the circle")
        if not 0 <= self.clock_offset_s < math.inf:
            raise ValueError("clock_offset_s cannot be negative; delays wrap, so add a frame to it")

    def _route(self, stations: Stations) -> _Route:
        if self.route is None or isinstance(self.route, str):
            centre = stations.places_m[:, :2].mean(axis=0)
            reach_m = np.linalg.norm(stations.places_m[:, :2] - centre, axis=1).mean()
            radius_m, angles = max(1.0, 0.4 * reach_m), np.linspace(0, 2 * np.pi, _LAP_KNOTS)
            times_s = angles * radius_m / (self.speed_mps or _SPEED_MPS)
            places_m = centre + radius_m * np.column_stack([np.cos(angles), np.sin(angles)])
            return _Route(times_s, stations.at_height(places_m, self.height_m), True)
        rows = np.asarray(self.route, float)
        if rows.ndim != 2 or rows.shape[1] != 3 or len(rows) < 2:
            raise ValueError(
                f"the route's shape is {rows.shape}; give two or more rows of time, east and north"
            )
        return _Route(
            rows[:, 0] - rows[0, 0], stations.at_height(rows[:, 1:], self.height_m), False
        )

    def _offset_s(self, duration_s: float) -> float:
        """The clock offset, with room for a slow clock, since no delay can be negative."""
        return self.clock_offset_s + max(0, -self.drift) * duration_s

    def _along_route(self, stations: Stations, block_s: float) -> StationLinks:
        route, every_s = self._route(stations), require_block(block_s, self.every_s or block_s)
        left_s = math.inf if route.is_lap else route.times_s[-1] - self.start_time_s
        count = int(np.clip(left_s / every_s, 1, _MOST_BLOCKS))
        channels: list[ChannelSettings] = []
        for place_m in stations.places_m:
            seen = Trajectory.through(route.times_s, route.places_m, place_m)
            seen = replace(seen, repeats=route.is_lap)
            seen = seen.in_blocks(block_s, every_s, count, self.start_time_s)
            seen = seen.on_clock(self._offset_s(count * block_s), self.drift)
            channels.append({**self.channel, "trajectory": seen})
        carrier_hz, blocks = self.carrier_hz or _CARRIER_HZ, None if route.is_lap else count
        return StationLinks(stations, carrier_hz, channels, every_s, blocks, route.truth())

    def _playing(
        self, tables: Sequence[PathTable], carrier_hz: float, block_s: float, every_s: float | None
    ) -> tuple[list[ChannelSettings], int | None]:
        """The channels that play these tables, and the number of intervals that they fill."""
        start_s = self.start_time_s
        if every_s is not None or tables[0].kind == "snapshots":
            tables = [table.in_blocks(block_s, every_s, carrier_hz, start_s) for table in tables]
            start_s = 0
        strongest = np.max([table.powers for table in tables], axis=0)
        offset_s = self._offset_s(min(tables[0].length_s, _LONGEST_S))
        drift = self.drift * (tables[0].kind != "taps")
        on_clock = [table.on_clock(offset_s, drift, carrier_hz) for table in tables]
        if drift and tables[0].length_s == math.inf:  # the channel lets no delay grow for ever
            on_clock = [replace(table, duration_s=_LONGEST_S) for table in on_clock]
        channels: list[ChannelSettings] = [
            {"paths": replace(table, noise_powers=strongest), "start_time_s": start_s}
            for table in on_clock
        ]
        return channels, blocks_left(tables[0], start_s, block_s)

    def _in_square(self, block_s: float) -> StationLinks:
        carrier_hz = self.carrier_hz or _CARRIER_HZ
        stations, tables, places_m = plaza.plaza(carrier_hz, self.height_m)
        every_s = self.every_s or max(plaza.STEP_S, block_s)
        times_s = np.arange(len(places_m) + 1) * plaza.STEP_S
        lap = _Route(times_s, np.vstack([places_m, places_m[:1]]), True)
        channels, _ = self._playing(tables, carrier_hz, block_s, every_s)
        return StationLinks(stations, carrier_hz, channels, every_s, None, lap.truth())

    def _of_tables(
        self, stations: Stations, tables: Sequence[PathTable], block_s: float
    ) -> StationLinks:
        implied = [hz for table in tables if (hz := table.implied_carrier_hz())]
        carrier_hz = self.carrier_hz or float(np.median(implied or [_CARRIER_HZ]))
        channels, blocks = self._playing(tables, carrier_hz, block_s, self.every_s)
        truth = None if self.route is None else self._route(stations).truth()
        return StationLinks(stations, carrier_hz, channels, self.every_s or block_s, blocks, truth)

    def links(self, block_s: float) -> StationLinks:
        if self.stations is None:
            links = self._in_square(block_s)
        elif self.paths is None:
            links = self._along_route(self.stations, block_s)
        else:
            links = self._of_tables(self.stations, self.paths, block_s)
        for i, settings in enumerate(links.channels):
            settings["carrier_hz"] = links.carrier_hz
            settings["seed"] = self.seed * len(links.channels) + i
            settings["snr_db"] = math.inf if i else self.snr_db  # one brings the noise of all
        return links
