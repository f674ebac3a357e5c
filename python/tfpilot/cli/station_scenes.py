# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulation behind `tfpilot locate`: a channel from each station, into one receiver."""

import math
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from gnuradio import blocks

from ..blocks.native import pilot_source, rician_channel
from ..core.common import FloatArray, InputError, warn
from ..core.foreign import Block
from ..files.scenes.paths import load_station_paths
from ..files.scenes.trajectories import load_route
from ..flowgraphs.base import Flowgraph
from ..pilots.family import PilotFamily
from ..scenes import plaza
from ..scenes.channel import ChannelSettings
from ..scenes.geography import local_metres
from ..scenes.path_tables import PathTable
from ..scenes.stations import Stations
from ..scenes.trajectories import Trajectory, require_block
from .options import shared

CARRIER_HZ, SPEED_MPS, SNR_DB = 3.5e9, 10.0, 10.0
_MOST_BLOCKS = 10_000  # of a route
_LAP_KNOTS = 257


@dataclass
class StationScene:
    """One block is played for each `every_s` of it.

    Attributes:
        blocks: how many the scene fills, if it has an end.
        place_at: the true place at a time, if that is known.
    """

    stations: Stations
    carrier_hz: float
    channels: list[ChannelSettings]
    every_s: float
    blocks: int | None
    place_at: Callable[[float], FloatArray] | None

    def connect(self, graph: Flowgraph, family: PilotFamily) -> Block:
        """The block that gives the sum."""
        total = blocks.add_cc()
        for i, settings in enumerate(self.channels):
            graph.connect(
                pilot_source(family.pilot(i)),
                rician_channel(family.samp_rate, **settings),
                (total, i),
            )
        return total


def _route(options: Namespace, stations: Stations) -> tuple[FloatArray, FloatArray, bool]:
    """Times from 0, places at the user's height, and whether it is a lap."""
    if options.trajectory in (None, "circle"):
        centre = stations.places_m[:, :2].mean(axis=0)
        radius_m = max(1.0, 0.4 * np.linalg.norm(stations.places_m[:, :2] - centre, axis=1).mean())
        angles = np.linspace(0, 2 * np.pi, _LAP_KNOTS)
        times_s = angles * radius_m / (options.speed_mps or SPEED_MPS)
        places = centre + radius_m * np.column_stack([np.cos(angles), np.sin(angles)])
        return times_s, stations.at_height(places, options.height), True
    if options.trajectory == "pass" or options.speed_mps is not None:
        raise ValueError("among stations --trajectory is circle, with --speed, or a file without")
    times_s, places, geographic = load_route(options.trajectory)
    if geographic and not stations.origin:
        raise InputError(
            f"{options.trajectory} is in latitude and longitude, and the stations in metres"
        )
    if geographic and stations.origin:
        places = local_metres(places * [1, 1, 0], stations.origin)
    return times_s - times_s[0], stations.at_height(places[:, :2], options.height), False


def _truth(
    times_s: FloatArray, places_m: FloatArray, is_lap: bool
) -> Callable[[float], FloatArray]:
    from scipy.interpolate import CubicSpline

    spline = CubicSpline(times_s, places_m)
    return lambda at_s: spline(at_s % times_s[-1] if is_lap else min(at_s, times_s[-1]))


def _of_each_station(name: str, stations: Stations) -> list[PathTable]:
    tables = load_station_paths(name)
    if set(stations.names) <= tables.keys():
        return [tables[station] for station in stations.names]
    if len(tables) == len(stations) and all(key.isdecimal() for key in tables):  # as Sionna's
        return [tables[key] for key in sorted(tables, key=int)]
    missing = next(station for station in stations.names if station not in tables)
    raise InputError(
        f"{name} has no station {missing!r:.60}; it has {', '.join(tables) or 'none':.200}"
    )


def _offset_s(options: Namespace, duration_s: float) -> float:
    """A delay cannot be negative, and a slow clock's shrinks."""
    return options.clock_offset + max(0, -options.drift) * duration_s


def _from_tables(
    options: Namespace,
    tables: list[PathTable],
    carrier_hz: float,
    block_s: float,
    every_s: float | None,
) -> list[ChannelSettings]:
    start_s = options.start_time_s or 0
    if every_s is not None or tables[0].kind == "snapshots":
        tables, start_s = (
            [table.in_blocks(block_s, every_s, carrier_hz, start_s) for table in tables],
            0,
        )
    strongest = np.max([table.powers for table in tables], axis=0)
    offset_s = _offset_s(options, min(tables[0].length_s, 600))
    drift = options.drift * (tables[0].kind != "taps")
    return [
        {
            "paths": replace(table.on_clock(offset_s, drift, carrier_hz), noise_powers=strongest),
            "start_time_s": start_s,
        }
        for table in tables
    ]


def _on_route(
    options: Namespace, stations: Stations, block_s: float, every_s: float
) -> StationScene:
    times_s, places_m, is_lap = _route(options, stations)
    start_s = options.start_time_s or 0
    count = (
        _MOST_BLOCKS if is_lap else int(np.clip((times_s[-1] - start_s) / every_s, 1, _MOST_BLOCKS))
    )
    channels: list[ChannelSettings] = []
    for place_m in stations.places_m:
        route = replace(Trajectory.through(times_s, places_m, place_m), repeats=is_lap)
        route = route.in_blocks(block_s, every_s, count, start_s)
        channels.append(
            {"trajectory": route.on_clock(_offset_s(options, count * block_s), options.drift)}
        )
    for settings in channels:
        settings |= shared.given_as(
            ChannelSettings, options, *set(shared.CHANNEL) - {"start_time_s"}
        )
        if options.scatter_doppler is not None:
            settings["max_doppler_hz"] = options.scatter_doppler
    truth = _truth(times_s, places_m, is_lap)
    return StationScene(
        stations,
        options.carrier_hz or CARRIER_HZ,
        channels,
        every_s,
        None if is_lap else count,
        truth,
    )


def _of_paths(options: Namespace, stations: Stations | None, block_s: float) -> StationScene:
    if shared.given(options, *shared.CHANNEL, "speed_mps", "scatter_doppler").keys() - {
        "snr_db",
        "seed",
        "start_time_s",
    }:
        raise ValueError(
            "the scatter and the speed apply to a --trajectory among --stations, and not to paths"
        )
    every_s, carrier_hz, truth = options.every_s, options.carrier_hz or CARRIER_HZ, None
    if stations is None:
        stations, tables, places_m = plaza.plaza(carrier_hz, options.height)
        every_s = every_s or max(plaza.STEP_S, block_s)
        truth = _truth(
            np.arange(len(places_m) + 1) * plaza.STEP_S, np.vstack([places_m, places_m[:1]]), True
        )
    else:
        tables = _of_each_station(options.paths, stations)
        if implied := [hz for table in tables if (hz := table.implied_carrier_hz())]:
            carrier_hz = options.carrier_hz or float(np.median(implied))
        if options.trajectory:  # only to score the fixes
            truth = _truth(*_route(options, stations))
    channels = _from_tables(options, tables, carrier_hz, block_s, every_s)
    paths = channels[0]["paths"]
    assert paths
    left_s = paths.length_s - channels[0]["start_time_s"]
    count = max(1, int(left_s / block_s + 1e-6)) if options.paths and left_s < math.inf else None
    return StationScene(stations, carrier_hz, channels, every_s or block_s, count, truth)


def scene_for(options: Namespace, stations: Stations | None, block_s: float) -> StationScene:
    """Without stations, the built-in square. The SNR is the strongest station's."""
    if unfit := shared.given(options, "delay", "doppler", "base_station_m", "station"):
        raise ValueError(
            f"{next(iter(unfit))} does not apply among stations; see --trajectory and --paths"
        )
    if stations is None and (options.paths or options.trajectory):
        raise ValueError("name the stations' places with --stations FILE")
    if options.clock_offset < 0:
        raise ValueError("--clock-offset cannot be negative; delays wrap, so add a frame to it")
    if options.paths or stations is None:
        scene = _of_paths(options, stations, block_s)
    else:
        scene = _on_route(
            options, stations, block_s, require_block(block_s, options.every_s or block_s)
        )
    snr_db = SNR_DB if options.snr_db is None else options.snr_db
    for i, settings in enumerate(scene.channels):  # one channel brings the noise of all
        seed = (options.seed or 0) * len(scene.channels) + i
        settings |= {
            "carrier_hz": scene.carrier_hz,
            "seed": seed,
            "snr_db": math.inf if i else snr_db,
        }
    return scene


def warn_if_too_fast(scene: StationScene, family: PilotFamily) -> None:
    fastest_hz = 0.0
    for settings in scene.channels:
        if route := settings.get("trajectory"):
            fastest_hz = max(fastest_hz, np.ptp(route.delay_rate) * scene.carrier_hz / 2)
    if fastest_hz > 0.45 * family.slot_hz:
        warn(
            f"Dopplers reach {fastest_hz:.0f} Hz, "
            f"and each station's slot {0.45 * family.slot_hz:.0f} Hz; "
            "take fewer stations, a lower --carrier or a higher --samp-rate"
        )
