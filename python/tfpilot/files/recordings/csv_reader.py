# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples in a table of text."""

import itertools
import re
from pathlib import Path

import numpy as np

from ...core.common import InputError
from ..storage.array_reading import StoredArray
from ..storage.tables import Table
from .array_reader import recording_of
from .recording import Recording

_ROLES = {
    **dict.fromkeys(("i", "re", "real", "inphase", "in"), "I"),
    **dict.fromkeys(("q", "im", "imag", "imaginary", "quadrature"), "Q"),
    **dict.fromkeys(("t", "time", "seconds", "timestamp"), "time"),
    **dict.fromkeys(("", "n", "index", "sample", "unnamed"), "index"),
}
_TIME_UNITS = {"": 1.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", heading.lower()) or [""]


def named_columns(table: Table) -> list[tuple[str | None, str]]:
    """Each heading's role and unit; empty if the table has no headings."""
    width = len(table.rows[0].cells)
    worded = [row for row in table.headings if len(row.cells) > 1 and row.is_words]
    known = [sum(_words(cell)[0] in _ROLES for cell in row.cells if cell) for row in worded]
    if not any(known) and not (worded and not worded[-1].cells[0]):
        return []
    at = len(known) - 1 - int(np.argmax(known[::-1]))
    header = worded[at]
    if len(header.cells) < width:
        raise table.error(
            table.rows[0],
            f"it has {width} cells under {len(header.cells)} headings; with decimal commas, "
            "separate the cells by semicolons",
        )
    units = worded[at + 1].cells if at + 1 < len(worded) else []  # in a row of their own
    cells = itertools.zip_longest(header.cells, units[: len(header.cells)], fillvalue="")
    return [
        (_ROLES.get(_words(name)[0]), "".join(_words(name)[1:] or _words(unit)))
        for name, unit in cells
    ]


def _step(column: np.ndarray) -> float | None:
    """Of a column that rises evenly, as a time or an index does."""
    step = (column[-1] - column[0]).real / max(1, len(column) - 1)
    line = column[0] + step * np.arange(len(column))
    return step if len(column) > 3 and step > 0 and np.abs(column - line).max() < step / 2 else None


def read_csv(path: Path, table: Table | None = None) -> Recording:
    table = table or Table(path)
    named = named_columns(table)
    roles = [role for role, _ in named]
    rate = None
    if "I" in roles and "Q" in roles:
        pairs = zip(*([i for i, r in enumerate(roles) if r == role] for role in "IQ"), strict=False)
        values = table.numbers([column for pair in pairs for column in pair])
    else:
        wanted = [i for i, role in enumerate(roles) if role not in ("time", "index")]
        values = table.numbers(wanted or None)
        if not named and values.shape[1] > 1 and _step(values[:, 0]):
            values = values[:, 1:]
    if "time" in roles:
        column, unit = roles.index("time"), named[roles.index("time")][1]
        if (step := _step(table.numbers([column])[:, 0])) is None or unit not in _TIME_UNITS:
            raise InputError(f"{path}: its times must rise evenly, in s, ms, us or ns")
        rate = float(f"{1 / step / _TIME_UNITS[unit]:.9g}")

    if values.imag.any():
        if "Q" in roles:
            raise InputError(f"{path}: its columns I and Q must hold real numbers")
    elif "I" in roles and "Q" in roles:
        values = values.real[:, ::2] + 1j * values.real[:, 1::2]
    else:
        values = values.real
    recording = recording_of(path, StoredArray.holding(values))
    recording.samp_rate = rate
    return recording
