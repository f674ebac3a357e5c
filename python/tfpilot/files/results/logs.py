# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates as CSV, JSON Lines or arrays."""

import csv
import io
import json
import math
import time
from array import array
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from ...core.common import warn
from ..storage.array_writing import ARRAY_OUTPUTS, encoded_arrays
from ..storage.creating import create

JSON_ENDINGS = (".jsonl", ".json", ".ndjson")
LOG_FORMAT_VERSION = 1
_TEXT_KEYS = ("flags", "reason", "track_state")
_OTHER_FORMATS = (
    *(".xls", ".xlsx", ".ods", ".parquet", ".feather", ".npy", ".h5", ".hdf5", ".pkl", ".pickle"),
    *(".png", ".jpg", ".jpeg", ".pdf", ".svg"),
    *(".xml", ".html", ".yml", ".yaml", ".wav", ".zip", ".gz"),
)


def json_line(record: Mapping[str, object]) -> str:
    return json.dumps(record, allow_nan=False) + "\n"


def _as_text(key: str, value: object) -> object:
    """Flags are words. Other lists hold what spaces cannot part, such as the stations' names."""
    if not isinstance(value, list):
        return value
    return " ".join(value) if key == "flags" or not value else json.dumps(value, ensure_ascii=False)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    # A spreadsheet would run such text as a formula.
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return value


def csv_text(rows: Iterable[Iterable[object]], delimiter: str = ",") -> str:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
        map(_cell, row) for row in rows
    )
    return text.getvalue()


def require_log_ending(path: Path) -> None:
    """An ending that names no format at all gets CSV."""
    if (ending := path.suffix.lower()) in _OTHER_FORMATS:
        raise ValueError(
            f"a log cannot be written as {ending}; choose .csv, .tsv, .jsonl, .mat or .npz"
        )


class _Columns:
    """The records as one array for each key. A path's keys are matrices, padded with NaN."""

    def __init__(self) -> None:
        self._numbers: dict[str, array[float]] = {}
        self._texts: dict[str, list[str]] = {}
        self.count = 0

    def _add_number(self, key: str, value: object) -> None:
        column = self._numbers.setdefault(key, array("d"))
        column.extend([math.nan] * (self.count - len(column)))
        column.append(float(value) if isinstance(value, (int, float)) else math.nan)

    def add(self, record: Mapping[str, object]) -> None:
        for key, value in record.items():
            if key == "paths" and isinstance(value, list):
                for i, path in enumerate(value):
                    for name, number in path.items():
                        self._add_number(f"path_{name}/{i}", number)
            elif key in _TEXT_KEYS or isinstance(value, (str, list)):
                column = self._texts.setdefault(key, [])
                column.extend([""] * (self.count - len(column)))
                column.append(str(_as_text(key, value) or ""))
            else:
                self._add_number(key, value)
        self._add_number("flagged", bool(record.get("flags")))
        self.count += 1

    def arrays(self) -> dict[str, np.ndarray]:
        found = {
            key: np.array(texts + [""] * (self.count - len(texts)))
            for key, texts in self._texts.items()
        }
        for key, column in self._numbers.items():
            values = np.append(column, [math.nan] * (self.count - len(column)))
            name, is_path, _ = key.partition("/")
            if is_path:
                values = np.column_stack([found[name], values] if name in found else [values])
            found[name] = values
        return {**found, "format_version": np.array(LOG_FORMAT_VERSION)}


class EstimateLog:
    """Writes each record as one whole line; CSV takes its columns from the first record.

    A .mat or .npz file is replaced whole now and then, and by flush() and close().
    """

    def __init__(self, path: str | PathLike[str], if_exists: str = "fail") -> None:
        require_log_ending(Path(path))
        self._file = create(Path(path), if_exists)
        self.path = self._file.path
        self._ending = self.path.suffix.lower()
        self._columns: list[str] = []
        self._table = _Columns() if self._ending in ARRAY_OUTPUTS else None
        self._due, self._saved = 0.0, 0
        if self._table:
            self._save(self._table)

    def write(self, record: Mapping[str, object]) -> None:
        if self._table:
            with self._file.held():
                self._table.add(record)
            if time.monotonic() > self._due:
                self._save(self._table)
        elif self._ending in JSON_ENDINGS:
            self._file.append(json_line(record).encode())
        else:
            columns = self._columns or list(record)
            row = [_as_text(key, record.get(key)) for key in columns]
            rows: list[Sequence[object]] = [row] if self._columns else [columns, row]
            self._file.append(csv_text(rows, "\t" if self._ending == ".tsv" else ",").encode())
            self._columns = columns
            if unwritten := [key for key in record if key not in columns]:
                warn(
                    f"{self.path} takes its columns from its first row, so it lacks "
                    f"{', '.join(unwritten)}; a .jsonl log keeps every key"
                )

    def _save(self, table: _Columns) -> None:
        began = time.monotonic()
        try:
            with self._file.replacing() as draft:
                draft.write(encoded_arrays(self.path, table.arrays()))
            self._saved = table.count
        finally:  # a full disk is not tried again for every record
            now = time.monotonic()
            self._due = now + max(1, 20 * (now - began)) * (table.count > 0)

    def flush(self) -> None:
        """Ends a run: all is saved, and until the next record another run may take the name."""
        try:
            if self._table and self._table.count > self._saved:
                self._save(self._table)
        finally:
            self._file.release()

    def close(self) -> None:
        with self._file:
            self.flush()
