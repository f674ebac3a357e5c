# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples in a table of text."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.common import InputError, warn
from ..storage.array_reading import StoredArray
from ..storage.columns import (
    PHASE_UNITS,
    TIME_UNITS,
    require_headed,
    warn_if_like_decibels,
    warn_if_like_degrees,
    warn_of_unused,
    with_units,
    words_of,
)
from ..storage.tables import Row, Table
from .array_reader import recording_of
from .recording import Recording

_ROLES = {
    **dict.fromkeys(("i", "re", "real", "inphase", "in"), "I"),
    **dict.fromkeys(("q", "im", "imag", "imaginary", "quadrature"), "Q"),
    **dict.fromkeys(("magnitude", "mag", "amplitude", "abs"), "magnitude"),
    **dict.fromkeys(("phase", "angle", "arg"), "phase"),
    **dict.fromkeys(("t", "time", "seconds", "timestamp"), "time"),
    **dict.fromkeys(("", "n", "index", "sample", "unnamed"), "index"),
}
_DECIBELS = ("db", "dbm", "dbfs", "dbv")
_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "μv": 1e-6}


class Column(NamedTuple):
    role: str | None
    unit: str
    heading: str


def _column(heading: str) -> Column:
    first, *rest = words_of(re.sub(r"(?i)^in[-_ ]?phase", "I", heading)) or [""]
    return Column(_ROLES.get(first), " ".join(rest), heading)


def header_of(table: Table) -> Row | None:
    """The row above the numbers that has the most headings that we know."""
    width = len(table.first.cells)
    worded = [row for row in table.headings if row.is_words and len(row.cells) >= min(2, width)]
    worded = [row for row in worded if len(row.cells) > 1 or len(row.cells[0].split()) <= 2]
    known = [sum(bool(_column(c).role) for c in row.cells if words_of(c)) for row in worded]
    if any(known):
        return worded[len(known) - 1 - int(np.argmax(known[::-1]))]
    fitting = [row for row in worded[-2:] if len(row.cells) == width and not row.is_remark]
    return fitting[0] if fitting else None


def named_columns(table: Table, header: Row | None) -> list[Column]:
    if header is None:
        return []
    require_headed(table, header)
    return [_column(heading) for heading in with_units(table, header)]


def without_notes(table: Table, columns: list[int]) -> list[int]:
    """A column that has no digit in any row holds notes, and no samples."""
    doubtful = (i for i in columns if Row(0, [table.first.cell(i)]).is_words)
    notes = {i for i in doubtful if not re.search(r"(?im)\d|^[ij]$", "\n".join(table.texts(i)))}
    return [i for i in columns if i not in notes]


def linear_values(table: Table, named: list[Column], columns: list[int]) -> np.ndarray:
    """Samples have no scale of their own, so a unit matters only where the columns' differ."""
    if not named:
        return table.numbers(columns or None)
    units = set()
    for heading in (named[i].heading for i in columns):
        words = words_of(heading)
        if {*_DECIBELS, "deg", "degrees", "rad"} & set(words):
            raise InputError(
                f"{table.path}: the column {heading!r:.60} is not a linear amplitude; "
                "give I and Q, or a magnitude and a phase"
            )
        units.add(" ".join(words_of("".join(re.findall(r"[(\[].*", heading)))))
    values = table.numbers(columns)
    scales = [_VOLTS.get((words_of(named[i].heading) or [""])[-1]) for i in columns]
    if all(scales):
        return values * (np.array(scales) / scales[0])
    if len(units - {""}) > 1 and any(named[i].role == "Q" for i in columns):
        raise InputError(f"{table.path}: its columns differ in their units, {sorted(units)}")
    return values


def _polar(table: Table, named: list[Column], columns: list[int]) -> np.ndarray:
    size, phase = (named[i] for i in columns)
    if phase.unit not in PHASE_UNITS:
        raise InputError(f"{table.path}: the unit of {phase.heading!r:.60} is not rad or deg")
    if size.unit in _DECIBELS:
        sizes = 10 ** (table.numbers(columns[:1]) / 20)
    else:
        sizes = linear_values(table, named, columns[:1])
    phases = table.numbers(columns[1:])
    if not size.unit:
        warn_if_like_decibels(table.path, sizes)
    if not phase.unit:
        warn_if_like_degrees(table.path, phases)
    return sizes * np.exp(1j * PHASE_UNITS[phase.unit] * phases)


def _step(column: np.ndarray) -> float | None:
    """The step of a column that rises evenly, as a time or an index does; or else None."""
    step = (column[-1] - column[0]).real / max(1, len(column) - 1)
    line = column[0] + step * np.arange(len(column))
    return step if len(column) > 3 and step > 0 and np.abs(column - line).max() < step / 2 else None


def _samples(table: Table, named: list[Column]) -> tuple[np.ndarray, list[int]]:
    """The samples, and the columns that they come from."""
    roles = [column.role for column in named]
    if "I" in roles and "Q" in roles:
        pairs = zip(*([i for i, r in enumerate(roles) if r == role] for role in "IQ"), strict=False)
        used = [column for pair in pairs for column in pair]
        if np.iscomplexobj(values := linear_values(table, named, used)):
            raise InputError(f"{table.path}: its columns I and Q must hold real numbers")
        return values[:, ::2] + 1j * values[:, 1::2], used
    if "magnitude" in roles and "phase" in roles:
        used = [roles.index("magnitude"), roles.index("phase")]
        return _polar(table, named, used), used
    used = [i for i, role in enumerate(roles) if role not in ("time", "index")]
    used = without_notes(table, used) or list(range(len(roles)))
    values = linear_values(table, named, used)
    is_unnamed = not {"time", "index", "I", "Q"} & set(roles)
    if is_unnamed and values.shape[1] > 1 and (step := _step(values[:, 0])):
        if step != 1:
            warn(f"{table.path}: the first column is not used; head it time_s to give the rate")
        return values[:, 1:], used
    return values, used


def _rate(table: Table, time: Column, column: int) -> float:
    if time.unit not in TIME_UNITS:
        raise InputError(f"{table.path}: the unit of {time.heading!r:.60} is not s, ms, us or ns")
    if (step := _step(table.numbers([column])[:, 0])) is None:
        raise InputError(f"{table.path}: its times must rise evenly, in s, ms, us or ns")
    return float(f"{1 / step / TIME_UNITS[time.unit]:.9g}")


def read_csv(path: Path, table: Table | None = None) -> Recording:
    table = table or Table(path)
    named = named_columns(table, header := header_of(table))
    roles = [column.role for column in named]
    values, used = _samples(table, named)
    recording = recording_of(path, StoredArray.holding(np.ascontiguousarray(values)))
    recording.samp_rate = None
    if "time" in roles and len(roles) > 1:
        used.append(column := roles.index("time"))
        recording.samp_rate = _rate(table, named[column], column)
    if header:
        warn_of_unused(table, header, used + [i for i, r in enumerate(roles) if r == "index"])
    return recording
