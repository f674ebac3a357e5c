# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates as CSV or JSON Lines."""

import csv
import io
import json
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path

from .creating import create, write_all

JSON_ENDINGS = (".jsonl", ".json", ".ndjson")


def json_line(record: Mapping[str, object]) -> str:
    return json.dumps(record, allow_nan=False) + "\n"


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        value = " ".join(value) if all(isinstance(v, str) for v in value) else json.dumps(value)
    # A spreadsheet would run such text as a formula.
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return value


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return text.getvalue()


class EstimateLog:
    """Writes each record as one whole line. CSV takes its columns from the first record."""

    def __init__(self, path: str | PathLike[str], if_exists: str = "fail") -> None:
        self._file = create(Path(path), if_exists)
        self.path = Path(self._file.name)
        self._columns: list[str] = []

    def write(self, record: Mapping[str, object]) -> None:
        if self.path.suffix.lower() in JSON_ENDINGS:
            text = json_line(record)
        else:
            header = [] if self._columns else [list(record.keys())]
            self._columns = self._columns or header[0]
            text = csv_text([*header, map(record.get, self._columns)])
        write_all(self._file, text.encode())

    def close(self) -> None:
        self._file.close()
