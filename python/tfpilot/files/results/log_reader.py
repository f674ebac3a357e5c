# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a log of any kind back, as columns."""

import json
from os import PathLike
from pathlib import Path

import numpy as np

from ...core.common import FloatArray, InputError
from ..storage.array_reading import arrays_in, explained
from ..storage.growing_arrays import GROWING_OUTPUTS
from ..storage.tables import Row, Table, read_text

_SOUNDED = ("profile", "frequency_response", "scattering_function")
Columns = dict[str, FloatArray]


def _from_json_lines(path: Path, text: str) -> Columns:
    records = []
    for number, line in enumerate(text.splitlines(), 1):
        try:
            records += [dict(json.loads(line))] if line.strip() else []
        except (ValueError, TypeError, RecursionError):
            raise InputError(f"{path}, line {number}: it is not a JSON object") from None
    keys = {
        key: 0 for record in records for key, v in record.items() if isinstance(v, (int, float))
    }

    def column(key: str) -> FloatArray:
        try:
            return np.array([record.get(key) for record in records], float)
        except (ValueError, TypeError, OverflowError):
            raise InputError(f"{path}: not every {key!r:.60} is a number") from None

    columns = {key: column(key) for key in keys}
    return {**columns, "flagged": np.array([bool(r.get("flags")) for r in records], float)}


def _from_table(path: Path) -> Columns:
    table = Table(path)
    header = next((row for row in table.headings if "time_s" in map(str.lower, row.cells)), None)
    if header is None:
        return {}

    def text(row: Row, column: int) -> str:
        return row.cells[column] if column < len(row.cells) else ""

    columns: Columns = {}
    for i, name in enumerate(map(str.lower, header.cells)):
        if name.endswith(("_s", "_hz", "_db", "_m", "_mps", "_deg")) or name in (
            "index",
            "clock_drift",
        ):
            cells = [table.number(row, i).real if text(row, i) else np.nan for row in table.rows]
            columns[name] = np.array(cells)
        elif name == "flags":
            columns["flagged"] = np.array([bool(text(row, i)) for row in table.rows], float)
    return columns


def _from_arrays(path: Path) -> Columns:
    arrays = arrays_in(path)
    with explained(path):
        columns = {name: a.read() for name, a in arrays.items() if name != "impulse_response"}
    is_turned = "profile" in columns and path.suffix.lower() == ".mat"
    return {
        name: (v.T if is_turned else v)
        if name in _SOUNDED
        else np.atleast_1d(np.squeeze(v)).astype(float)
        for name, v in columns.items()
    }


def read_log(path: str | PathLike[str]) -> Columns:
    """The numeric keys as arrays, with NaN for what is unknown; `flagged` is 1 or 0.

    A saved map gives `power` and its two axes, and a sounding all but its impulse responses.
    """
    path = Path(path)
    if path.suffix.lower() in GROWING_OUTPUTS:
        columns = _from_arrays(path)
    elif (text := read_text(path)).lstrip().startswith("{"):
        columns = _from_json_lines(path, text)
    else:
        columns = _from_table(path)
    if "time_s" not in columns and not {"power", "doppler_hz", "delay_s"} <= columns.keys():
        raise InputError(f"{path} is neither a log with estimates in it, nor a map")
    return columns
