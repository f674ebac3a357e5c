# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a table's columns by their headings, which may name units: `t_ms`, `X (km)`."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.common import InputError, warn
from ...core.times import unix_time_s
from .tables import STAMP, WITH_UNIT, Row, Table


def _units(scales: Mapping[str, float]) -> dict[str, float]:
    return {"": 1.0} | {unit: scale for names, scale in scales.items() for unit in names.split()}


TIME_UNITS = _units(
    {
        "utc s sec secs second seconds": 1.0,
        "ms msec milliseconds": 1e-3,
        "us μs usec μsec microseconds": 1e-6,
        "ns nsec nanoseconds": 1e-9,
        "ps": 1e-12,
        "min minutes": 60.0,
    }
)
LENGTH_UNITS = _units(
    {"m metres meters": 1.0, "km": 1e3, "cm": 0.01, "mm": 1e-3, "ft feet": 0.3048}
)
FREQUENCY_UNITS = _units({"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9})
PHASE_UNITS = _units({"rad radians": 1.0, "deg degree degrees": math.pi / 180})
PLAIN = _units({"lin linear": 1.0})
TEXT: dict[str, float] = {}
FULL_TURN_RAD = 6.3  # 2π, however it was rounded
_FILLERS = ("pos", "position", "in", "path")
_CAMEL_CASE = re.compile(
    r"(?<=[a-z])(?=[A-Z][a-z])(?!(?<=k)Hz|(?<=d)Bm)|(?<=[a-z]{2})(?=[A-Z]$)|(?<=[XYZ])(?=[A-Z])"
    r"|(?<=[a-z])(?=[kMG]Hz)"
)
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0, "": 0.0}


def _degrees(ahead: str, behind: str) -> dict[str, float]:
    """Units of latitude or longitude, signed by the compass, as in `°W` or `degrees_north`."""
    signs = {"": 1.0, ahead: 1.0, ahead[0]: 1.0, behind: -1.0, behind[0]: -1.0}
    return {
        f"{unit} {point}".strip(): sign
        for unit in ("", "deg", "degrees")
        for point, sign in signs.items()
    }


class Quantity(NamedTuple):
    """`spellings` are headings in lower case, without their spaces, marks and units."""

    spellings: str
    units: Mapping[str, float]


TIME = Quantity("t time timestamp seconds", TIME_UNITS)
PLACE = {
    "x": Quantity("x east easting", LENGTH_UNITS),
    "y": Quantity("y north northing", LENGTH_UNITS),
    "z": Quantity("z up height alt altitude ele elevation", LENGTH_UNITS),
    "lat": Quantity("lat latitude", _degrees("north", "south")),
    "lon": Quantity("lon lng long longitude", _degrees("east", "west")),
}


def words_of(heading: str) -> list[str]:
    """Factors and signs count as words, so that no part of a unit goes unseen.

    A number that only counts the column, as in `x1` or `ch_2`, does not.
    """
    spaced = _CAMEL_CASE.sub(" ", heading)
    spaced = re.sub(r"^(\w+?)[_ .]?\d\d?(?=$|_|\s*[(\[])(?<!\d{3})", r"\1", spaced)
    spaced = re.sub(r"^([\w ]+)/", r"\1 ", spaced.replace("°", " deg ").lower())
    spaced = re.sub(r"[(\[]in[)\]]|[ _]in$", " inch", spaced)
    words = re.findall(r"[^\W\d_]+|\d+|[%‰/*×^'\"′?]", spaced)
    return [word for word in words if word not in _FILLERS] or words


def key_of(heading: str) -> str:
    """The key for a heading, which a spreadsheet's user may have rewritten as `Delay (s)`."""
    spaced = re.sub("(?<=[a-z])(?=[A-Z][a-z]|[A-Z]$)", " ", heading)
    return "_".join(re.findall(r"[^\W_]+", spaced.lower()))


def with_units(table: Table, header: Row) -> list[str]:
    """Each heading, and what the rows between it and the numbers say of its unit.

    A remark counts as such a row only if it names a unit.
    """
    known = {*TIME_UNITS, *LENGTH_UNITS, *PHASE_UNITS, *FREQUENCY_UNITS, "db"} - {""}
    headings = list(header.cells)
    for row in (row for row in table.headings if row.line > header.line):
        names_unit = any(" ".join(words_of(cell)) in known for cell in row.cells)
        is_prose = row.is_remark or (len(row.cells) == 1 and not re.match(r"[(\[]", row.cells[0]))
        if row.cells == header.cells or (is_prose and not names_unit):
            if not row.is_remark and row.cells != header.cells:
                warn(f"{table.path}: line {row.line}, {row.cells[0]!r:.60}, is left out")
            continue
        for i, cell in enumerate(row.cells[: len(headings)]):
            unit = words_of(cell)
            if unit and unit != ["1"] and words_of(headings[i])[-len(unit) :] != unit:
                headings[i] += f" ({cell.strip('()[]')})"
    return headings


def require_headed(table: Table, header: Row) -> None:
    """Numbers beyond the last heading show that cells were split at their decimal commas."""
    width, noted = len(header.cells), None
    for row in table.rows_wider_than(width):
        if row.line == table.first.line or replace(row, cells=row.cells[width:]).numbers:
            raise table.error(
                row,
                f"it has {len(row.cells)} cells under {width} headings; with decimal commas, "
                "separate the cells by semicolons",
            )
        noted = noted or row
    if noted:
        text = f"{noted.cells[-1]!r:.60} has no heading, and is not used"
        warn(f"{table.path}, line {noted.line}: {text}")


def warn_of_unused(table: Table, header: Row, used: Collection[int]) -> None:
    """Names the unused columns, except a first one with no heading, which numbers the rows."""
    unused = [
        f"{heading!r:.60}" if heading else f"number {i + 1}"
        for i, heading in enumerate(header.cells)
        if i not in used and (heading or (i and table.first.cell(i)))
    ]
    if unused:
        subject = "the column {} is" if len(unused) == 1 else "the columns {} are"
        warn(f"{table.path}: {subject.format(', '.join(unused))} not used")


def warn_if_like_degrees(path: Path, phases: np.ndarray) -> None:
    """For phases whose heading states no unit. They may also be unwrapped radians."""
    if FULL_TURN_RAD < np.abs(phases).max() <= 360:
        warn(f"{path}: its phases exceed 2π, but are read as radians; head them (deg) or (rad)")


def warn_if_like_decibels(path: Path, gains: np.ndarray) -> None:
    """For gains whose heading states no unit. A linear one may be negative too, but seldom so."""
    if np.isrealobj(gains) and gains.min() < -max(1, gains.max()):
        warn(f"{path}: its gains look like dB, but are read as linear; head them (dB) or (linear)")


class NamedColumns:
    """The columns of the last row of headings that `suffices`; `found` is empty if none does."""

    def __init__(
        self, table: Table, wanted: Mapping[str, Quantity], suffices: Callable[[set[str]], bool]
    ) -> None:
        self._table, self._wanted = table, wanted
        self._names = {s: name for name, kind in wanted.items() for s in kind.spellings.split()}
        self.headers = [row for row in table.headings if len(row.cells) >= 2]
        self.found: dict[str, tuple[int, str]] = {}
        self._used: set[int] = set()
        self.header = next(
            (row for row in reversed(self.headers) if suffices(self._may_hold(row))), None
        )
        if self.header:
            require_headed(table, self.header)
            found = self._match(self.header)
            self.found = found if suffices(set(found)) else {}

    def _parsed(self, heading: str) -> tuple[str | None, str]:
        """The quantity whose spelling begins a heading, and the rest as its unit."""
        words = words_of(heading)[:8]
        for count in range(len(words), 0, -1):
            if name := self._names.get("".join(words[:count])):
                return name, " ".join(words[count:])
        return None, ""

    def _may_hold(self, row: Row) -> set[str]:
        """A word such as `power` names its quantity only with the unit in the row below."""
        spelled = [*row.cells, *(f"{cell} db" for cell in row.cells)]
        return {name for cell in spelled if (name := self._parsed(cell)[0])}

    def _match(self, header: Row) -> dict[str, tuple[int, str]]:
        found, refused = {}, {}
        for column, heading in enumerate(with_units(self._table, header)):
            name, unit = self._parsed(heading)
            if name is None or name in found:
                continue
            units = self._wanted[name].units
            if unit in units or not (units or self._parsed(header.cells[column])[1]):
                found[name] = column, unit
            # More words, as in `delay_spread_s`, make it another quantity.
            elif units and (
                self._parsed(re.split(r"[(\[/]", heading)[0])[1] in units
                or re.fullmatch(r"(\d+ )?\S+", unit)
            ):
                refused[name] = heading
        for name, heading in refused.items():
            if name not in found:
                raise self._unknown_unit(header, name, heading)
        return found

    def _unknown_unit(self, row: Row, name: str, text: str) -> InputError:
        known = ", ".join(filter(None, self._wanted[name].units))
        return self._table.error(row, f"the unit of {text!r:.60} is not one of {known}")

    def lacks(self, what: str) -> InputError:
        width = len(self._table.first.cells)
        seen = self.header or next(reversed(self.headers), None)
        has = f"{', '.join(seen.cells)!r:.200}" if seen else f"{width} columns with no headings"
        return InputError(f"{self._table.path} needs the columns {what}; it has {has}")

    def texts(self, name: str) -> list[str]:
        self._used.add(self.found[name][0])
        return self._table.texts(self.found[name][0])

    def _cell(self, row: Row, name: str) -> complex:
        """The cell's value, converted to the unit of its column."""
        (column, heading_unit), units = self.found[name], self._wanted[name].units
        text = row.cell(column)
        if name == "line_of_sight" and text.lower() in _TRUTHS:
            return _TRUTHS[text.lower()]
        if name == "time" and STAMP.fullmatch(text):
            try:
                return unix_time_s(text) / units[heading_unit]
            except ValueError:
                problem = f"{text!r:.60} is not a time such as 2025-03-01T12:00:00Z"
                raise self._table.error(row, problem) from None
        if not (parts := WITH_UNIT.fullmatch(text)) or parts[2].lower() in ("i", "j"):
            return self._table.number(row, column)
        if (unit := " ".join(words_of(parts[2].lower()))) not in units:
            raise self._unknown_unit(row, name, text)
        bare = replace(row, cells=[parts[1].strip()])
        return self._table.number(bare, 0) * units[unit] / units[heading_unit]

    def numbers(self, names: Iterable[str], may_lack: bool = False) -> dict[str, np.ndarray]:
        """Those of the columns that are there, in SI units. Only a gain may be complex.

        If they `may_lack` values, an empty cell is NaN.
        """
        there = {self.found[name][0]: name for name in names if name in self.found}
        self._used.update(there)
        empty = math.nan if may_lack else None
        matrix = self._table.numbers(list(there), empty, lambda row, i: self._cell(row, there[i]))
        columns = {}
        for name, values in zip(there.values(), matrix.T, strict=True):
            self.require(np.isfinite(values) | may_lack, f"its {name} must be a finite real number")
            if name != "gain":
                self.require(values.imag == 0, f"its {name} must be a finite real number")
            values *= self._wanted[name].units[self.found[name][1]]
            columns[name] = values if name == "gain" else values.real
        return columns

    def require(self, holds: np.ndarray, problem: str) -> None:
        """Names the first row for which something does not hold."""
        if not holds.all():
            row = next(islice(self._table.rows, int(holds.argmin()), None))
            raise self._table.error(row, problem)

    def warn_of_unused(self) -> None:
        """Call this once all that is needed has been read."""
        if self.header:
            warn_of_unused(self._table, self.header, self._used)
