# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a table's columns by their headings, which may name units: `t_ms`, `X (km)`."""

import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ...core.common import FloatArray, InputError
from ...core.times import unix_time_s
from .tables import Row, Table

TIME_UNITS = dict.fromkeys(("", "utc", "s", "sec", "seconds"), 1.0)
TIME_UNITS |= {"ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0}
LENGTH_UNITS = {"": 1.0, "m": 1.0, "metres": 1.0, "meters": 1.0, "km": 1e3, "ft": 0.3048}
ANGLE_UNITS = dict.fromkeys(("", "deg", "degrees"), 1.0)
PLAIN = {"": 1.0}
_FILLERS = ("pos", "position", "in", "path")


class Quantity(NamedTuple):
    """`spellings` are headings in lower case, without their spaces, marks and units."""

    spellings: str
    units: Mapping[str, float]


TIME = Quantity("t time timestamp seconds", TIME_UNITS)
PLACE = {
    "x": Quantity("x east", LENGTH_UNITS),
    "y": Quantity("y north", LENGTH_UNITS),
    "z": Quantity("z up height alt altitude ele elevation", LENGTH_UNITS),
    "lat": Quantity("lat latitude", ANGLE_UNITS),
    "lon": Quantity("lon lng long longitude", ANGLE_UNITS),
}


def _words(heading: str) -> list[str]:
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z]$)|(?<=[XYZ])(?=[A-Z])", " ", heading
    )
    words = re.findall(r"[^\W\d_]+", spaced.lower())
    return [word for word in words if word not in _FILLERS] or words


class NamedColumns:
    """The columns of the last row of headings that `suffices`; `found` is empty if none does."""

    def __init__(
        self, table: Table, wanted: Mapping[str, Quantity], suffices: Callable[[set[str]], bool]
    ) -> None:
        self._table, self._wanted = table, wanted
        self.headers = [row for row in table.headings if len(row.cells) >= 2]
        self.found: dict[str, tuple[int, float]] = {}
        below: list[str] = []
        for header in reversed(self.headers):
            if suffices(set(found := self._match(header, below))):
                if (width := len(table.rows[0].cells)) > len(header.cells):
                    raise table.error(
                        table.rows[0],
                        f"it has {width} cells under {len(header.cells)} headings; with decimal "
                        "commas, separate the cells by semicolons",
                    )
                self.found = found
                return
            below = header.cells

    def _match(self, header: Row, below: list[str]) -> dict[str, tuple[int, float]]:
        """The units may stand in the row below."""
        names = {s: name for name, kind in self._wanted.items() for s in kind.spellings.split()}
        found = {}
        for column, heading in enumerate(header.cells):
            words = _words(heading)
            cut = next((n for n in range(len(words), 0, -1) if "".join(words[:n]) in names), 0)
            if not cut or (name := names["".join(words[:cut])]) in found:
                continue
            units, unit = self._wanted[name].units, "".join(words[cut:])
            if len(units) > 1 and not unit:
                unit = "".join(_words("".join(below[column : column + 1])))
            if unit in units:
                found[name] = column, units[unit]
            elif len(units) > 1 and len(words) == cut + 1:
                known = ", ".join(filter(None, units))
                raise self._table.error(
                    header, f"the unit of {heading!r:.60} is not one of {known}"
                )
        return found

    def lacks(self, what: str) -> InputError:
        width = len(self._table.rows[0].cells)
        seen = ", ".join(self.headers[-1].cells) if self.headers else f"{width} without names"
        return InputError(f"{self._table.path} needs the columns {what}; it has {seen!r:.200}")

    def texts(self, name: str) -> list[str]:
        column = self.found[name][0]
        return ["".join(row.texts[column : column + 1]) for row in self._table.rows]

    def _cell(self, row: Row, name: str, text: str) -> complex:
        if name == "time" and re.match(r"\d{4}-\d\d-\d\d[T ]\d", text):
            try:
                return unix_time_s(text)
            except ValueError:
                problem = f"{text!r:.60} is not a time such as 2025-03-01T12:00:00Z"
                raise self._table.error(row, problem) from None
        column, unit = self.found[name]
        value = self._table.number(row, column) * unit
        if not math.isfinite(abs(value)) or (value.imag and name != "gain"):
            raise self._table.error(row, f"its {name} must be a finite real number")
        return value

    def numbers(self, name: str) -> FloatArray:
        """In SI units, and zeros if there is no such column. Only a gain may be complex."""
        if name not in self.found:
            return np.zeros(len(self._table.rows))
        cells = zip(self._table.rows, self.texts(name), strict=True)
        values = np.array([self._cell(row, name, text) for row, text in cells])
        return values if name == "gain" else values.real
