# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's route from GPX, or from a table of times with positions or delays."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np

from ...core.common import SPEED_OF_LIGHT_MPS, FloatArray, InputError, warn
from ...scenes.geography import Place, local_metres
from ...scenes.trajectories import PAPER_BASE_STATION_M, Trajectory
from ..storage.columns import LENGTH_UNITS, PLACE, TIME, TIME_UNITS, NamedColumns, Quantity
from ..storage.tables import Table
from ..storage.text import read_text
from .gpx import gpx_points

_NEARBY_DEG = 2.0
_DELAYS = {
    "delay": Quantity("delay tau", TIME_UNITS),
    "range": Quantity("range slantrange distance", LENGTH_UNITS),
}


def _has_places(has: set[str]) -> bool:
    return has >= {"time", "x", "y"} or has >= {"time", "lat", "lon"}


def _by_time(table: Table, values: list[list[float]], what: str) -> list[list[float]]:
    """The rows, of which each begins with its time, without repeats."""
    points: dict[float, list[float]] = {}
    for row, point in zip(table.rows, values, strict=True):
        if points.setdefault(point[0], point) != point:
            raise table.error(row, f"the time {point[0]:g} comes twice, with different {what}")
    return list(points.values())


def _table_delays(table: Table) -> FloatArray | None:
    """Rows of time and delay, if the table has delays or ranges and no positions."""
    if NamedColumns(table, {"time": TIME, **PLACE}, _has_places).found:
        return None
    columns = NamedColumns(table, {"time": TIME, **_DELAYS}, lambda has: has > {"time"})
    if not columns.found:
        return None
    name = "delay" if "delay" in columns.found else "range"
    read = columns.numbers(("time", name))
    columns.require(read[name] >= 0, f"its {name} is negative")
    columns.warn_of_unused()
    delays_s = read[name] / (SPEED_OF_LIGHT_MPS if name == "range" else 1)
    return np.array(sorted(_by_time(table, np.c_[read["time"], delays_s].tolist(), f"{name}s")))


def _table_points(table: Table, or_else: str) -> tuple[list[list[float]], bool]:
    """Each row's time and place, and whether that is latitude and longitude."""
    columns = NamedColumns(table, {"time": TIME, **PLACE}, _has_places)
    if not columns.found:
        width = len(table.first.cells)
        if any(len(row.cells) >= 3 for row in columns.headers) or width not in (3, 4):
            needed = "time, x, y and optionally z, or time, latitude and longitude"
            raise columns.lacks(needed + or_else)
        columns.found = {name: (i, "") for i, name in enumerate(("time", "x", "y", "z")[:width])}
    geographic = not {"x", "y"} <= columns.found.keys()
    names = ("time", *(("lat", "lon") if geographic else ("x", "y")), "z")
    read = {"z": np.zeros(len(table))} | columns.numbers(names)
    values = np.column_stack([read[name] for name in names]).tolist()
    columns.warn_of_unused()
    points = _by_time(table, values, "positions")
    places = np.array(points)[:, 1:3]
    creeps = 0 < np.ptp(places, axis=0).max() < 0.5 < np.abs(places).max() <= 180
    if creeps and not any(len(row.cells) >= 3 for row in table.headings):
        warn(
            f"{table.path} looks like latitude and longitude, but is read as metres; "
            "head it time,lat,lon"
        )
    return points, geographic


def _base_station_m(base: Sequence[float] | Place, origin: np.ndarray) -> Sequence[float]:
    """In metres from the route's first point. With no height it stands as high as that."""
    if not isinstance(base, Place):
        if np.abs(np.subtract(base[:2], origin[:2])).max() > _NEARBY_DEG:
            return base
        warn(f"the base station {base[0]:g},{base[1]:g} is taken as latitude and longitude")
        base = Place(*base)
    height_m = origin[2] if base.height_m is None else base.height_m
    return local_metres([base.latitude_deg, base.longitude_deg, height_m], origin).tolist()


def _opened(path: Path) -> Table | str:
    """A table, or the text of GPX."""
    return text if (text := read_text(path)).lstrip().startswith("<") else Table(path)


def load_route(path: str | PathLike[str]) -> tuple[FloatArray, FloatArray, bool]:
    """The times and places of GPX or of a table, and whether these are geographic."""
    return _route(Path(path), _opened(Path(path)))


def _route(
    path: Path, source: Table | str, or_else: str = ""
) -> tuple[FloatArray, FloatArray, bool]:
    if isinstance(source, str):
        rows, geographic = list({p[0]: p for p in gpx_points(path, source)}.values()), True
    else:
        rows, geographic = _table_points(source, or_else)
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
    A table of time with a one-way delay or range, as for a satellite's pass, needs none.
    """
    source = _opened(Path(path))
    if isinstance(source, Table) and (rows := _table_delays(source)) is not None:
        if isinstance(base_station_m, Place) or tuple(base_station_m) != PAPER_BASE_STATION_M:
            warn(f"{path} holds delays, so the base station's place is not used")
        if len(rows) < 2:
            raise InputError(f"{path} has one delay; a trajectory needs two or more")
        return Trajectory.of_delays(*rows.T)
    times_s, places, geographic = _route(Path(path), source, ", or time and delay")
    if isinstance(base_station_m, Place) and not geographic:
        raise ValueError(f"{path} is in metres, so the base station must be too")
    try:
        if geographic:
            base_station_m = _base_station_m(base_station_m, places[0])
            places = local_metres(places, places[0])
        return Trajectory.through(times_s, places, cast(Sequence[float], base_station_m))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
