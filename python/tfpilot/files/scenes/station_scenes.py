# SPDX-License-Identifier: GPL-3.0-or-later
"""A route and tables of paths, fitted to the stations that they belong to."""

from os import PathLike

import numpy as np

from ...core.common import SPEED_OF_LIGHT_MPS, FloatArray, InputError, warn
from ...scenes.geography import local_metres
from ...scenes.path_tables import PathTable
from ...scenes.station_scene import StationScene
from ...scenes.stations import Stations, name_key
from .paths import Tables, load_station_paths
from .trajectories import load_route


def _route_among(stations: Stations, path: str | PathLike[str]) -> FloatArray:
    times_s, places, geographic = load_route(path)
    if geographic:
        if not stations.origin:
            raise InputError(
                f"{path} is in latitude and longitude, and the stations in metres; give the route "
                "in metres, or the stations in degrees"
            )
        places = local_metres(places * [1, 1, 0], stations.origin)
    return np.column_stack([times_s, places[:, :2]])


def _matched(path: str | PathLike[str], tables: Tables, stations: Stations) -> list[PathTable]:
    by_key = {name_key(name): name for name in tables}
    keys = [name_key(name) for name in stations.names]
    # Such numbers only count the rows, so they shift if one is missing.
    counts_rows = keys in ([str(i + first) for i in range(len(keys))] for first in (0, 1))
    if counts_rows and "0" in tables and len(tables) != len(keys):
        raise InputError(
            f"{path} has {len(tables)} numbered stations, but {len(keys)} places are given; "
            "give a row for each"
        )
    if set(keys) <= by_key.keys():
        if unused := [name for key, name in by_key.items() if key not in keys]:
            warn(f"{path}: no place is given for {', '.join(unused)!r:.200}, which is left out")
        return [tables[by_key[key]] for key in keys]
    if len(tables) == len(stations) and all(name.isdecimal() for name in tables):  # as Sionna's
        return [tables[name] for name in sorted(tables, key=int)]
    missing = next(name for name in stations.names if name_key(name) not in by_key)
    raise InputError(
        f"{path} has no station {missing!r:.60}; it has {', '.join(tables) or 'none':.200}"
    )


def _paths_of(stations: Stations, path: str | PathLike[str]) -> list[PathTable]:
    """A table for each station, in their order."""
    tables = _matched(path, load_station_paths(path), stations)
    crossing_s = np.linalg.norm(np.ptp(stations.places_m, axis=0)) / SPEED_OF_LIGHT_MPS
    # Nobody is that near to all stations. The first antenna of an array is not quite at 0.
    if max(np.abs(table.first_delays_s).max(initial=0) for table in tables) < 0.02 * crossing_s:
        raise InputError(
            f"{path}: every link's first delay is 0, which gives no position; "
            "Sionna keeps the delays with normalize_delays=False"
        )
    return tables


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
