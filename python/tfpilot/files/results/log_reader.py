# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a log of any kind back, as columns."""

import json
import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from os import PathLike
from pathlib import Path

import numpy as np

from ...core.common import FloatArray, InputError
from ...core.records import Estimate, Fix, Range
from ..storage.array_reading import arrays_in, explained
from ..storage.columns import key_of, require_headed, warn_of_unused, with_units
from ..storage.growing_arrays import GROWING_OUTPUTS
from ..storage.tables import Table
from ..storage.text import read_text, text_pieces, warn_of_torn_row

_SOUNDED = ("profile", "frequency_response", "scattering_function")
_UNITS = ("_s", "_hz", "_db", "_m", "_mps", "_deg")
_ALL_DIGITS = re.compile(r"-?[\d.]{16,}(e[-+]\d\d+)?")
_OWN_KEYS = Estimate.__annotations__ | Fix.__annotations__ | Range.__annotations__
_REMARK = re.compile(r"\s*(#|//|```|$)")
Records = list[dict[str, object]]
Columns = dict[str, FloatArray]


def _is_numeric(key: str) -> bool:
    return key.endswith(_UNITS) or _OWN_KEYS.get(key) in (int, float, int | None, float | None)


def _json_list(path: Path) -> Records:
    """Tools such as jq gather the lines into one list."""
    try:
        return [{**record} for record in json.loads(read_text(path))]
    except (json.JSONDecodeError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is not a JSON list of objects ({error!s:.100})") from None


def _json_lines(path: Path, pieces: Iterable[str]) -> Iterator[Records]:
    """The records of JSON Lines, in batches of some hundreds."""
    number = 0
    for text in pieces:
        records = []
        for line in re.findall(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+", text):
            number += 1
            try:
                records += [] if _REMARK.match(line) else [{**json.loads(line)}]
            except (ValueError, TypeError, RecursionError):
                if line.endswith(("\n", "\r")) or not line.lstrip().startswith("{"):
                    raise InputError(f"{path}, line {number}: it is not a JSON object") from None
                warn_of_torn_row(path, number)
        yield records


def _from_records(path: Path, batches: Iterable[Records]) -> Columns:
    """A key counts if it is a number anywhere, and must then be one or null everywhere."""
    parts: dict[str, list[tuple[int, FloatArray]]] = {"flagged": []}
    numeric, other, count = {"flagged"}, set(), 0
    for records in batches:
        for record in records:
            record["flagged"] = bool(record.get("flags"))
        for key in {key: None for record in records for key in record}:
            values = [record.get(key) for record in records]
            kinds = (int, float, str) if _is_numeric(key) else (int, float)
            if key not in numeric and any(isinstance(value, kinds) for value in values):
                numeric.add(key)
            try:
                part = np.fromiter((math.nan if v is None else v for v in values), float)
                parts.setdefault(key, []).append((count, part))
            except (ValueError, TypeError, OverflowError):
                other.add(key)
        count += len(records)
    if mixed := numeric & other:
        raise InputError(f"{path}: not every {min(mixed)!r:.60} is a number")
    columns = {key: np.full(count, np.nan) for key in parts if key in numeric}
    for key, column in columns.items():
        for start, part in parts.pop(key):
            column[start : start + len(part)] = part
    return columns


def _ends_in_torn_row(table: Table, keys: list[str]) -> bool:
    """Editors too leave out the last newline, so the row itself has to show it.

    Our own numbers have all their digits, unless they are the same in every row.
    """
    first, last, end = table.first, table.last, len(keys) - 1
    if table.ends_in_newline or len(last.texts) < len(keys):
        return not table.ends_in_newline
    if "format_version" not in keys or not _is_numeric(keys[end]):
        return False
    cell, model = last.cell(end), first.cell(end)
    is_whole = _ALL_DIGITS.fullmatch(cell) and ("e" in cell or "e" not in model)
    return not (is_whole or (cell == model and len(table) > 1))


def _is_users(key: str) -> bool:
    """A user's own key need not end in a unit. One of ours in another unit is not such a key."""
    stems = (own.rpartition("_")[0] if own.endswith(_UNITS) else own for own in _OWN_KEYS)
    return bool(key) and not any(f"{key}_".startswith(f"{stem}_") for stem in stems)


def _holds_numbers(table: Table, column: int) -> bool:
    try:
        return not np.isnan(table.numbers([column], empty=math.nan)).all()
    except InputError:
        return False


def _from_table(path: Path) -> Columns:
    table = Table(path)
    for header in table.headings:
        if "time_s" in map(key_of, header.cells):
            break
    else:
        return {}
    keys = [key_of(heading) for heading in with_units(table, header)]
    if _ends_in_torn_row(table, keys):
        warn_of_torn_row(path, table.last.line)
        table.drop_last_row()
    require_headed(table, header)
    numeric = {key: i for i, key in enumerate(keys) if _is_numeric(key)}
    numeric |= {key: i for i, key in enumerate(keys) if _is_users(key) and _holds_numbers(table, i)}
    known = [i for i, key in enumerate(keys) if key in numeric or key in _OWN_KEYS]
    warn_of_unused(table, header, known)
    values = table.numbers(list(numeric.values()), empty=math.nan).real
    columns: Columns = dict(zip(numeric, values.T, strict=True))
    if "flags" in keys:
        columns["flagged"] = np.array(list(map(bool, table.texts(keys.index("flags")))), float)
    return columns


def _from_text(path: Path) -> Columns:
    pieces = text_pieces(path)
    top = next(pieces, "")
    first = next((line.strip() for line in top.splitlines() if not _REMARK.match(line)), "")
    if not top:
        raise InputError(f"{path} is empty")
    if first.startswith("{"):
        return _from_records(path, _json_lines(path, chain([top], pieces)))
    if re.match(r"\[\s*(\{|$)", first):
        return _from_records(path, [_json_list(path)])
    return _from_table(path)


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
    A last row that was cut off is left out, with a warning.
    """
    path = Path(path)
    columns = (_from_arrays if path.suffix.lower() in GROWING_OUTPUTS else _from_text)(path)
    if "time_s" not in columns and not {"power", "doppler_hz", "delay_s"} <= columns.keys():
        raise InputError(f"{path} is neither a log with estimates in it, nor a map")
    return columns
