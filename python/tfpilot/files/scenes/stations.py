# SPDX-License-Identifier: GPL-3.0-or-later
"""A table of stations."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from ...core.common import InputError, warn
from ...scenes.stations import Stations
from ..storage.columns import PLACE, PLAIN, NamedColumns, Quantity
from ..storage.tables import Table

_COLUMNS = {
    "name": Quantity("station name id tx transmitter receiver anchor stationname stationid", PLAIN),
    "recording": Quantity("recording file filename wav", PLAIN),
    **PLACE,
}


def load_stations(path: str | PathLike[str]) -> Stations:
    """Each row has x, y or latitude, longitude; and optionally a name, a height and a recording.

    A recording is named from the table's folder.
    """
    path = Path(path)
    table = Table(path)
    columns = NamedColumns(table, _COLUMNS, lambda has: has >= {"x", "y"} or has >= {"lat", "lon"})
    if not (has := columns.found):
        raise columns.lacks("station with x, y and optionally z, or with latitude and longitude")
    if "name" in has and (last := columns.texts("name")[-1]).lower() in ("total", "sum"):
        warn(f"{path}: the row {last!r} is taken as a spreadsheet's total, and left out")
        table.rows.pop()
    geographic = not {"x", "y"} <= has.keys()
    places = [columns.numbers(name) for name in (*(("lat", "lon") if geographic else "xy"), "z")]
    texts = {key: columns.texts(key) for key in ("name", "recording") if key in has}
    for key, cells in texts.items():
        for row, cell in zip(table.rows, cells, strict=True):
            if not cell:
                raise table.error(row, f"it has no {key}")
    try:
        stations = Stations.at(np.column_stack(places), texts.get("name"), geographic)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(
        stations, recordings=tuple(path.parent / name for name in texts.get("recording", ()))
    )
