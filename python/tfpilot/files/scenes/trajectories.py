# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's route from GPX, or from a table of times and positions."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np

from ...core.common import FloatArray, InputError, warn
from ...scenes.geography import Place, local_metres
from ...scenes.trajectories import PAPER_BASE_STATION_M, Trajectory
from ..storage.columns import PLACE, TIME, NamedColumns
from ..storage.tables import Table
from ..storage.text import read_text
from .gpx import gpx_points

_NEARBY_DEG = 2.0


def _table_points(path: Path) -> tuple[list[list[float]], bool]:
    """Each row's time and place, and whether that is latitude and longitude."""
    table = Table(path)
    columns = NamedColumns(
        table,
        {"time": TIME, **PLACE},
        lambda has: has >= {"time", "x", "y"} or has >= {"time", "lat", "lon"},
    )
    if not columns.found:
        width = len(table.first.cells)
        if any(len(row.cells) >= 3 for row in columns.headers) or width not in (3, 4):
            raise columns.lacks("time, x, y and optionally z, or time, latitude and longitude")
        columns.found = {name: (i, "") for i, name in enumerate(("time", "x", "y", "z")[:width])}
    geographic = not {"x", "y"} <= columns.found.keys()
    names = ("time", *(("lat", "lon") if geographic else ("x", "y")), "z")
    points: dict[float, list[float]] = {}
    read = {"z": np.zeros(len(table))} | columns.numbers(names)
    values = np.column_stack([read[name] for name in names]).tolist()
    columns.warn_of_unused()
    for row, point in zip(table.rows, values, strict=True):
        if points.setdefault(point[0], point) != point:
            raise table.error(row, f"the time {point[0]:g} comes twice, with different positions")
    places = np.array(list(points.values()))[:, 1:3]
    creeps = 0 < np.ptp(places, axis=0).max() < 0.5 < np.abs(places).max() <= 180
    if creeps and not any(len(row.cells) >= 3 for row in table.headings):
        warn(
            f"{path} looks like latitude and longitude, but is read as metres; head it time,lat,lon"
        )
    return list(points.values()), geographic


def _base_station_m(base: Sequence[float] | Place, origin: np.ndarray) -> Sequence[float]:
    """In metres from the route's first point. With no height it stands as high as that."""
    if not isinstance(base, Place):
        if np.abs(np.subtract(base[:2], origin[:2])).max() > _NEARBY_DEG:
            return base
        warn(f"the base station {base[0]:g},{base[1]:g} is taken as latitude and longitude")
        base = Place(*base)
    height_m = origin[2] if base.height_m is None else base.height_m
    return local_metres([base.latitude_deg, base.longitude_deg, height_m], origin).tolist()


def load_route(path: str | PathLike[str]) -> tuple[FloatArray, FloatArray, bool]:
    """The times and places of GPX or of a table, and whether these are geographic."""
    path = Path(path)
    if (text := read_text(path)).lstrip().startswith("<"):
        rows, geographic = list({p[0]: p for p in gpx_points(path, text)}.values()), True
    else:
        rows, geographic = _table_points(path)
    if len(rows) < 2:
        count = "one position" if rows else "no position"
        raise InputError(f"{path} has {count}; a trajectory needs two or more")
    points = np.array(sorted(rows))
    return points[:, 0], points[:, 1:], geographic


def load_trajectory(
    path: str | PathLike[str], base_station_m: Sequence[float] | Place = PAPER_BASE_STATION_M
) -> Trajectory:
    """Reads GPX, or a table of time with x, y or latitude, longitude, and optionally a height.

    On a geographic route the base station is a Place, or metres east, north and up of its start.
    """
    times_s, places, geographic = load_route(path)
    if isinstance(base_station_m, Place) and not geographic:
        raise ValueError(f"{path} is in metres, so the base station must be too")
    try:
        if geographic:
            base_station_m = _base_station_m(base_station_m, places[0])
            places = local_metres(places, places[0])
        return Trajectory.through(times_s, places, cast(Sequence[float], base_station_m))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
