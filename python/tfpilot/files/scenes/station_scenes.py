# SPDX-License-Identifier: GPL-3.0-or-later
"""A route and tables of paths, fitted to the stations that they belong to."""

from os import PathLike

import numpy as np

from ...core.common import FloatArray, InputError
from ...scenes.geography import local_metres
from ...scenes.path_tables import PathTable
from ...scenes.station_scene import StationScene
from ...scenes.stations import Stations
from .paths import load_station_paths
from .trajectories import load_route


def _route_among(stations: Stations, path: str | PathLike[str]) -> FloatArray:
    times_s, places, geographic = load_route(path)
    if geographic:
        if not stations.origin:
            raise InputError(f"{path} is in latitude and longitude, and the stations in metres")
        places = local_metres(places * [1, 1, 0], stations.origin)
    return np.column_stack([times_s, places[:, :2]])


def _paths_of(stations: Stations, path: str | PathLike[str]) -> list[PathTable]:
    tables = load_station_paths(path)
    if set(stations.names) <= tables.keys():
        return [tables[station] for station in stations.names]
    if len(tables) == len(stations) and all(key.isdecimal() for key in tables):  # as Sionna's
        return [tables[key] for key in sorted(tables, key=int)]
    missing = next(station for station in stations.names if station not in tables)
    raise InputError(
        f"{path} has no station {missing!r:.60}; it has {', '.join(tables) or 'none':.200}"
    )


def load_station_scene(
    stations: Stations,
    route: str | PathLike[str] | None = None,
    paths: str | PathLike[str] | None = None,
) -> StationScene:
    """A scene of these stations with a route's file, a table of paths from each of them, or both.

    `dataclasses.replace` sets the scene's other attributes.
    """
    return StationScene(
        stations,
        None if route is None else _route_among(stations, route),
        None if paths is None else _paths_of(stations, paths),
    )
