# SPDX-License-Identifier: GPL-3.0-or-later
"""A table of stations."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from ...core.common import InputError, warn
from ...scenes.stations import Stations
from ..storage.columns import PLACE, TEXT, NamedColumns, Quantity
from ..storage.tables import Table

_COLUMNS = {
    "name": Quantity("station name id tx transmitter receiver anchor stationname stationid", TEXT),
    "recording": Quantity("recording file filename wav", TEXT),
    **PLACE,
}


def load_stations(path: str | PathLike[str]) -> Stations:
    """Each row has x, y or latitude, longitude; and optionally a name, a height and a recording.

    A recording is named from the table's folder.
    """
    path = Path(path)
    table = Table(path, _COLUMNS["name"].spellings.split())
    columns = NamedColumns(table, _COLUMNS, lambda has: has >= {"x", "y"} or has >= {"lat", "lon"})
    if not (has := columns.found):
        raise columns.lacks("x and y, or latitude and longitude, and optionally z and station")
    if "name" in has and (last := columns.texts("name")[-1]).lower() in ("total", "sum"):
        warn(f"{path}: the row {last!r} is taken as a spreadsheet's total, and left out")
        table.drop_last_row()
    geographic = not {"x", "y"} <= has.keys()
    axes = *(("lat", "lon") if geographic else "xy"), "z"
    read = {"z": np.zeros(len(table))} | columns.numbers(axes)
    places = [read[axis] for axis in axes]
    texts = {key: columns.texts(key) for key in ("name", "recording") if key in has}
    for key, cells in texts.items():
        columns.require(np.array(cells) != "", f"it has no {key}")
    columns.warn_of_unused()
    marked = [name for name in texts.get("name", ()) if name.startswith("#")]
    if 0 < len(marked) < len(table) and has["name"][0] == 0:
        warn(f"{path}: {marked[0]!r:.60} is read as a station; a remark has a space after its #")
    names = [" ".join(name.split()) for name in texts.get("name", ())]
    try:
        stations = Stations.at(np.column_stack(places), names, geographic)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(
        stations, recordings=tuple(path.parent / name for name in texts.get("recording", ()))
    )
