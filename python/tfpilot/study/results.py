# SPDX-License-Identifier: GPL-3.0-or-later
"""Recognises a study's table by its headings, and reads it with what belongs to it."""

import re
from pathlib import Path

from ..core.common import InputError
from ..files.storage.columns import key_of
from ..files.storage.text import text_pieces
from .tables import Row, read_table

NMSE_KEYS = ("nmse_delay", "nmse_doppler")
INTERVAL_KEYS = tuple(
    f"{name}_{end}" for end in ("low", "high", "floor") for name in ("delay", "doppler")
)
RMS_KEYS = tuple(
    f"{kind}_{unit}"
    for kind in ("rms", "reported", "bound", "low", "high")
    for unit in ("delay_s", "doppler_hz")
)
SEPARATION_KEYS = tuple(f"{name}_rms_cells" for name in ("los", "peak", "music", "bound"))
SHARE_KEYS = ("misleading", "right_and_unflagged", "median_delay_bound_cells")
TRIAL_KEYS = (
    *(f"{name}_{kind}_cells" for kind in ("error", "bound") for name in ("delay", "doppler")),
    "flagged",
)

_POINT = ("pilot", "detector", "kappa", "snr_db")
_LAGS = ("doppler_lag", "delay_lag", "magnitude")
# Each kind of table with the columns that tell it from those below it, and its other columns.
_KINDS = {
    "comparison": (("nmse_delay", "delay_low"), (*_POINT, *NMSE_KEYS, *INTERVAL_KEYS)),
    "nmse": (("nmse_delay",), (*_POINT, *NMSE_KEYS)),
    "nmse_intervals": (("delay_low",), (*_POINT, *INTERVAL_KEYS)),
    "autocorrelations": (("delay_lag", "alpha"), _LAGS),
    "ambiguity": (("delay_lag",), _LAGS),
    "rms": (("rms_delay_s",), ("snr_db", *RMS_KEYS)),
    "separation": (("separation_cells",), SEPARATION_KEYS),
    "bounds": (("right_and_unflagged",), SHARE_KEYS),
    "bounds_trials": (("delay_error_cells",), TRIAL_KEYS),
}


def table_kind(path: Path) -> str | None:
    """None for any other file. A pipe is not looked into, since it can be read only once."""
    try:
        top = next(text_pieces(path), "")[:4096] if path.is_file() else ""
    except InputError:
        return None
    words = {key_of(cell) for cell in (*re.split(r"[,;|\t\r\n]", top), *top.split())}
    if any("time_s" in word for word in words):  # a log, in which users may have any key
        return None
    return next((kind for kind, (marks, _) in _KINDS.items() if words >= {*marks}), None)


def main_table(folder: Path) -> Path:
    for name in ("nmse.csv", "rms.csv"):
        if (folder / name).is_file():
            return folder / name
    raise InputError(f"{folder} is a folder, and holds no finished study; name a file")


def _rows(path: Path, kind: str) -> list[Row]:
    marks, others = _KINDS[kind]
    return read_table(path, (*marks, *others))


def _with_intervals(rows: list[Row], path: Path) -> list[Row]:
    def point(row: Row) -> tuple[object, ...]:
        return tuple(map(row.get, (*_POINT, "trials")))

    intervals = {point(row): row for row in _rows(path, "nmse_intervals")}
    return [row | intervals.get(point(row), {}) for row in rows]


def read_results(path: Path) -> tuple[str, list[Row]]:
    """The table's kind and its rows.

    Two kinds are completed by a second table, if that lies beside them: NAME_intervals.csv has
    the intervals of the NMSE, and NAME_trials.csv the trials behind the shares of bounds.csv.
    """
    if not (kind := table_kind(path)):
        raise InputError(f"{path} is not a table of a study")
    if kind == "nmse_intervals":
        first = path.with_name(path.name.replace("_intervals", ""))
        if table_kind(first) != "nmse":
            raise InputError(f"{path} holds only intervals, and the nmse.csv beside it is missing")
        return read_results(first)
    if kind == "bounds" and (trials := path.with_stem(f"{path.stem}_trials")).is_file():
        return read_results(trials)
    rows = _rows(path, kind)
    if kind == "nmse" and (intervals := path.with_stem(f"{path.stem}_intervals")).is_file():
        rows = _with_intervals(rows, intervals)
    return kind, rows
