# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's route from GPX, or from a table of times and positions."""

import math
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np

from ..core.common import InputError, warn
from ..core.times import unix_time_s
from ..scenes.geography import Place, local_metres
from ..scenes.trajectories import PAPER_BASE_STATION_M, Trajectory
from .gpx import gpx_points
from .tables import Row, Table, read_text

_NAMES = {"t": "time", "time": "time", "timestamp": "time", "seconds": "time"}
_NAMES |= {"x": "x", "east": "x", "y": "y", "north": "y", "z": "z", "up": "z", "height": "z"}
_NAMES |= {"lat": "lat", "latitude": "lat", "lon": "lon", "lng": "lon", "long": "lon"}
_NAMES |= {"longitude": "lon", "alt": "z", "altitude": "z", "ele": "z", "elevation": "z"}
_NEARBY_DEG = 2.0
_ANGLE_UNITS = dict.fromkeys(("", "deg", "degrees"), 1.0)
_TIME_UNITS = {"": 1.0, "utc": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0}
_LENGTH_UNITS = {"": 1.0, "m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "ft": 0.3048}


def _columns_of(table: Table, header: Row) -> dict[str, tuple[int, float]]:
    """Each known quantity's column and unit, from headings such as `time_s` or `X (km)`."""
    found = {}
    for column, heading in enumerate(header.cells):
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[XYZ])(?=[A-Z])", " ", heading).lower()
        words = [w for w in re.findall(r"[^\W\d_]+", spaced) if w not in ("pos", "position", "in")]
        if words and (name := _NAMES.get(words[0])) and name not in found:
            kinds = {"time": _TIME_UNITS, "lat": _ANGLE_UNITS, "lon": _ANGLE_UNITS}
            units, unit = kinds.get(name, _LENGTH_UNITS), "".join(words[1:])
            if unit not in units:
                known = ", ".join(filter(None, units))
                raise table.error(header, f"the unit of {heading!r:.60} is not one of {known}")
            found[name] = column, units[unit]
    return found


def _columns(table: Table) -> dict[str, tuple[int, float]]:
    width = len(table.rows[0].cells)
    headers = [row for row in table.headings if len(row.cells) >= 3]
    for header in reversed(headers):
        found = _columns_of(table, header)
        if {"time", "x", "y"} <= found.keys() or {"time", "lat", "lon"} <= found.keys():
            if width > len(header.cells):
                raise table.error(
                    table.rows[0],
                    f"it has {width} cells under {len(header.cells)} headings; with decimal "
                    "commas, separate the cells by semicolons",
                )
            return found
    if headers or width not in (3, 4):
        seen = ", ".join(headers[-1].cells) if headers else f"{width} without names"
        raise InputError(
            f"{table.path} needs the columns time, x, y and optionally z, or time, latitude and "
            f"longitude; it has {seen!r:.200}"
        )
    return {name: (i, 1.0) for i, name in enumerate(("time", "x", "y", "z")[:width])}


def _cell(table: Table, row: Row, name: str, column: int, unit: float) -> float:
    text = row.cells[column] if column < len(row.cells) else ""
    if name == "time" and re.match(r"\d{4}-\d\d-\d\d[T ]\d", text):
        try:
            return unix_time_s(text)
        except ValueError:
            raise table.error(
                row, f"{text!r:.60} is not a time such as 2025-03-01T12:00:00Z"
            ) from None
    value = table.number(row, column) * unit
    if value.imag or not math.isfinite(value.real):
        raise table.error(row, "times and positions must be finite real numbers")
    return value.real


def _table_points(path: Path) -> tuple[list[list[float]], bool]:
    """Each row's time and place, and whether that is latitude and longitude."""
    table = Table(path)
    columns = _columns(table)
    geographic = not {"x", "y"} <= columns.keys()
    names = ("time", *(("lat", "lon") if geographic else ("x", "y")), "z")
    points: dict[float, list[float]] = {}
    for row in table.rows:
        point = [_cell(table, row, n, *columns[n]) if n in columns else 0.0 for n in names]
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


def load_trajectory(
    path: str | PathLike[str], base_station_m: Sequence[float] | Place = PAPER_BASE_STATION_M
) -> Trajectory:
    """Reads GPX, or a table of time with x, y or latitude, longitude, and optionally a height.

    On a geographic route the base station is a Place, or metres east, north and up of its start.
    """
    path = Path(path)
    if (text := read_text(path)).lstrip().startswith("<"):
        rows, geographic = list({p[0]: p for p in gpx_points(path, text)}.values()), True
    else:
        rows, geographic = _table_points(path)
    if len(rows) < 2:
        count = "one position" if rows else "no position"
        raise InputError(f"{path} has {count}; a trajectory needs two or more")
    points = np.array(sorted(rows))
    times_s, places = points[:, 0], points[:, 1:]
    if isinstance(base_station_m, Place) and not geographic:
        raise ValueError(f"{path} is in metres, so the base station must be too")
    try:
        if geographic:
            base_station_m = _base_station_m(base_station_m, places[0])
            places = local_metres(places, places[0])
        return Trajectory.through(times_s, places, cast(Sequence[float], base_station_m))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
