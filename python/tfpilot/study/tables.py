# SPDX-License-Identifier: GPL-3.0-or-later
"""A study's tables, as CSV. Its figures are drawn from these and nothing else."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar, cast

import numpy as np

from ..core.common import FloatArray, InputError
from ..files.results.logs import csv_text
from ..files.storage.columns import key_of, require_headed
from ..files.storage.tables import Table

Row = dict[str, str | float]
_Kind = TypeVar("_Kind", str, float)

_NAMES = ("pilot", "detector", "channel", "case", "kind")
_COUNTS = ("trials", "detected")
_NEVER_EMPTY = ("kappa", "snr_db", "separation_cells", "doppler_lag", "delay_lag", "magnitude")
# An apostrophe keeps a name from being read as a remark, or by a spreadsheet as a formula.
_GUARD = re.compile(r"^'(?=[-=+@#%'`])")


def table_bytes(rows: Sequence[Row]) -> bytes:
    """A value that is not known is NaN in a row, and empty in the file."""

    def cell(value: str | float) -> object:
        if isinstance(value, str):
            return f"'{value}" if value.startswith(tuple("#%'`")) else value
        return None if math.isnan(value) else value

    return csv_text([rows[0].keys(), *(map(cell, row.values()) for row in rows)]).encode()


def read_table(path: Path, keys: Sequence[str]) -> list[Row]:
    """The names, and those of these numeric columns that the table has."""
    table = Table(path)
    header = next((row for row in table.headings if set(map(key_of, row.cells)) & {*keys}), None)
    if header is None:
        raise InputError(f"{path} has none of the headings {', '.join(keys)}")
    require_headed(table, header)
    columns: dict[str, list[str] | list[float]] = {}
    for i, key in enumerate(map(key_of, header.cells)):
        if key in _NAMES:
            columns[key] = [_GUARD.sub("", text) for text in table.texts(i)]
            if not all(columns[key]):
                raise InputError(f"{path} has a row that names no {key}")
        elif key in _COUNTS:
            columns[key] = table.numbers([i]).real.ravel().astype(int).tolist()
        elif key in keys:
            empty = None if key in _NEVER_EMPTY else math.nan
            columns[key] = table.numbers([i], empty).real.ravel().tolist()
    rows = zip(*columns.values(), strict=True)
    return [dict(zip(columns, values, strict=True)) for values in rows]


def column(rows: Sequence[Row], key: str) -> FloatArray:
    """NaN where a row lacks the key, as those of earlier releases lack some."""
    return np.array([row.get(key, math.nan) for row in rows], float)


def distinct(rows: Sequence[Row], key: str, kind: type[_Kind]) -> list[_Kind]:
    """In the order of their first rows."""
    return cast(list[_Kind], list(dict.fromkeys(row[key] for row in rows)))


def where(rows: Sequence[Row], **values: str | float) -> list[Row]:
    return [row for row in rows if all(row[key] == value for key, value in values.items())]
