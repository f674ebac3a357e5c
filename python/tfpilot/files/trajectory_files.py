# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's route from a table of times and positions."""

import math
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from ..core.common import InputError
from ..scenes.trajectories import PAPER_BASE_STATION_M, Trajectory
from .tables import Row, Table

_NAMES = {"t": "time", "time": "time", "timestamp": "time", "seconds": "time"}
_NAMES |= {"x": "x", "east": "x", "y": "y", "north": "y", "z": "z", "up": "z", "height": "z"}
_TIME_UNITS = {"": 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0}
_LENGTH_UNITS = {"": 1.0, "m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "ft": 0.3048}


def _columns_of(table: Table, header: Row) -> dict[str, tuple[int, float]]:
    """Each known quantity's column and unit, from headings such as `time_s` or `X (km)`."""
    found = {}
    for column, heading in enumerate(header.cells):
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[XYZ])(?=[A-Z])", " ", heading).lower()
        words = [w for w in re.findall(r"[^\W\d_]+", spaced) if w not in ("pos", "position", "in")]
        if words and (name := _NAMES.get(words[0])) and name not in found:
            units, unit = _TIME_UNITS if name == "time" else _LENGTH_UNITS, "".join(words[1:])
            if unit not in units:
                known = ", ".join(filter(None, units))
                raise table.error(header, f"the unit of {heading!r:.60} is not one of {known}")
            found[name] = column, units[unit]
    return found


def _columns(table: Table) -> dict[str, tuple[int, float]]:
    width = len(table.rows[0].cells)
    headers = [row for row in table.headings if len(row.cells) >= 3]
    for header in reversed(headers):
        if {"time", "x", "y"} <= (found := _columns_of(table, header)).keys():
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
            f"{table.path} needs the columns time, x, y and optionally z, in seconds and metres "
            f"(not latitude and longitude); it has {seen!r:.200}"
        )
    return {name: (i, 1.0) for i, name in enumerate(("time", "x", "y", "z")[:width])}


def load_trajectory(
    path: str | PathLike[str], base_station_m: Sequence[float] = PAPER_BASE_STATION_M
) -> Trajectory:
    """Reads a CSV file with the columns time, x, y and optionally z, in any order of rows."""
    table = Table(Path(path))
    columns = _columns(table)
    wanted = [columns[name] for name in ("time", "x", "y", "z") if name in columns]
    points: dict[float, list[float]] = {}
    for row in table.rows:
        values = [table.number(row, column) * unit for column, unit in wanted]
        if any(value.imag or not math.isfinite(value.real) for value in values):
            raise table.error(row, "times and positions must be finite real numbers")
        time_s, *position = (value.real for value in values)
        if points.setdefault(time_s, position) != position:
            raise table.error(row, f"the time {time_s:g} comes twice, with different positions")
    if len(points) < 2:
        raise InputError(f"{path} has one position; a trajectory needs two or more")
    times = sorted(points)
    return Trajectory.through(times, np.array([points[t] for t in times]), base_station_m)
