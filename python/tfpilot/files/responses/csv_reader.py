# SPDX-License-Identifier: GPL-3.0-or-later
"""Responses in a table of text, with a row for each tone of each snapshot."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.common import ComplexArray, warn
from ...core.responses import LEAST_TONES, Responses
from ..storage.columns import (
    FREQUENCY_UNITS,
    FULL_TURN_RAD,
    PHASE_UNITS,
    PLAIN,
    TIME,
    NamedColumns,
    Quantity,
)
from ..storage.sources import require_unpackable
from ..storage.tables import Table
from .common import FREQUENCY_NAMES, RESPONSE_NAMES, checked, choose_parameter

_PARAMETER = re.compile(r"(?:trc\d+_)?(?<![a-z])(s\d\d)(?!\d)", re.IGNORECASE)
_OWNERS = [name.replace("_", "") for name in RESPONSE_NAMES]


def _part(spellings: str) -> str:
    """These spellings, both alone and after a response's name, as in `csi_real`."""
    return " ".join(owner + part for owner in ("", "gain", *_OWNERS) for part in spellings.split())


_COLUMNS = {
    "frequency": Quantity(" ".join([*FREQUENCY_NAMES, "stimulus"]), FREQUENCY_UNITS),
    "time": TIME,
    "snapshot": Quantity("snapshot packet sweep", PLAIN),
    "gain": Quantity(" ".join([*_OWNERS, "gain"]), PLAIN),
    "real": Quantity(_part("re real i"), PLAIN),
    "imaginary": Quantity(_part("im imag imaginary q"), PLAIN),
    "magnitude": Quantity(_part("mag magnitude amplitude abs linmag"), PLAIN),
    "decibels": Quantity(
        _part("db magdb magnitudedb amplitudedb powerdb logmag"), {"": 1.0, "db": 1.0}
    ),
    "phase": Quantity(_part("phase angle arg"), PHASE_UNITS),
    "degrees": Quantity(_part("deg ang"), {"": PHASE_UNITS["deg"], "deg": PHASE_UNITS["deg"]}),
}
_FORMS = (
    ("real", "imaginary"),
    *((size, turn) for size in ("magnitude", "decibels", "gain") for turn in ("phase", "degrees")),
    ("gain",),
)


def _form(has: set[str]) -> tuple[str, ...]:
    return next((form for form in _FORMS if has >= {"frequency", *form}), ())


def _single_out_parameter(table: Table, dataset: str | None) -> None:
    """The chosen S-parameter's headings lose its name, so that `S21(DB)` reads as `(DB)`."""
    cells = [cell for row in table.headings[-2:] if len(row.cells) > 1 for cell in row.cells]
    names = [found[1].upper() for found in map(_PARAMETER.search, cells) if found]
    if not names and dataset is None:
        return
    chosen = choose_parameter(table.path, list(dict.fromkeys(names)), dataset)

    def bare(cell: str) -> str:
        found = _PARAMETER.search(cell)
        if found and found[1].upper() == chosen:
            return cell.replace(found[0], " ").strip(" _:") or "response"
        return f"other {cell}" if found else cell

    table.headings = [replace(row, cells=list(map(bare, row.cells))) for row in table.headings]


def _gains(columns: NamedColumns) -> ComplexArray:
    form = _form(set(columns.found))
    size, *rest = columns.numbers(form, may_lack=True).values()
    if form == ("real", "imaginary"):
        return size + 1j * rest[0]
    if not rest:
        if np.isrealobj(size):
            raise columns.lacks("of a phase or an imaginary part too, to give a delay")
        return size
    if "phase" in form and not columns.found["phase"][1]:
        is_over = np.abs(rest[0]) > FULL_TURN_RAD
        columns.require(~is_over, "the phase is over 2π; head it (deg) or (rad)")
    if "decibels" in form:
        size = 10 ** (size / 20)
    columns.require(~(size.real < 0), "the magnitude is negative; if it is in dB, head it (dB)")
    return size * np.exp(1j * rest[0])


def _by_snapshot(
    path: Path, columns: NamedColumns, axes: dict[str, np.ndarray], gains: ComplexArray
) -> Responses:
    key = "snapshot" if "snapshot" in axes else "time"
    frequency_hz, tones = np.unique(axes["frequency"], return_inverse=True)
    _, rows, counts = np.unique(axes[key], return_inverse=True, return_counts=True)
    if counts.max() < LEAST_TONES:
        raise columns.lacks(f"of a snapshot that {LEAST_TONES} or more rows share, or no {key}")
    is_first = np.zeros(len(gains), bool)
    is_first[np.unique(rows * len(frequency_hz) + tones, return_index=True)[1]] = True
    columns.require(is_first, f"its frequency came before with the same {key}")
    require_unpackable(str(path), 16 * len(counts) * len(frequency_hz))
    values = np.full((len(counts), len(frequency_hz)), np.nan, complex)
    values[rows, tones] = gains
    time_s = None
    if "time" in axes:  # from the first, since sums of dates would lose their last digits
        time_s = axes["time"][0] + np.bincount(rows, axes["time"] - axes["time"][0]) / counts
    return checked(path, values, frequency_hz, time_s)


def read_table(path: Path, dataset: str | None) -> Responses:
    table = Table(path)
    if table.last.cells == ["END"]:  # as Keysight's analysers write it
        table.drop_last_row()
    _single_out_parameter(table, dataset)
    columns = NamedColumns(table, _COLUMNS, lambda has: bool(_form(has)))
    if not columns.found:
        raise columns.lacks("frequency_hz, with real and imag or else magnitude and phase")
    axes, gains = columns.numbers(["frequency", "time", "snapshot"]), _gains(columns)
    columns.warn_of_unused()
    if len(axes) > 1:
        return _by_snapshot(path, columns, axes, gains)
    if repeats := len(gains) - len(np.unique(axes["frequency"])):
        warn(
            f"{path}: {repeats} rows repeat a frequency, and are averaged; a column 'snapshot' "
            "tells several sweeps apart"
        )
    return checked(path, gains, axes["frequency"])
