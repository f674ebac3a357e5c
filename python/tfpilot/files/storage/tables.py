# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads tables of numbers as people and spreadsheets save them."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.common import InputError, warn

MAX_TEXT_BYTES = 256 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMERIC = re.compile(r"\(?[-+]?\s*(\d|[.,]\d|(nan|inf)\b|[ij]$)[-+\d\s.,'eijd()]*", re.IGNORECASE)
_PLAIN = re.compile(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?")
# A spreadsheet's error value begins like a remark, and must not drop its row in silence.
_REMARK = re.compile(r"%|```|#(?!N/A|[A-Z/0]+[!?]$)")
_QUOTED = re.compile(r'(?<![^,;\t|\r\n])"[^"]*(?:""[^"]*)*"(?![^,;\t|\r\n])')


def read_text(path: Path) -> str:
    """Decodes by the byte-order mark, else as UTF-8, else as Windows' western code page."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_TEXT_BYTES >> 20} MiB for text")
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:400]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(encoding or "cp1252", errors="replace")
    if "\0" in text.rstrip("\0") or data.startswith(b"PK\3\4"):
        raise InputError(f"{path} is not a text file; save it as CSV")
    return text.replace("\ufeff", "").rstrip("\0\x1a")


@dataclass(frozen=True)
class Row:
    """`cells` are in a normal form, for numbers and headings; `texts` are as they were written."""

    line: int
    cells: list[str]
    texts: tuple[str, ...] = ()

    @property
    def numbers(self) -> int:
        return sum(bool(_NUMERIC.fullmatch(cell)) for cell in self.cells)

    @property
    def is_words(self) -> bool:
        """A heading I reads as the imaginary unit too."""
        return not any(_NUMERIC.fullmatch(cell) and cell.lower() != "i" for cell in self.cells)


def _records(text: str) -> list[tuple[int, str]]:
    """The lines with their numbers. A quoted cell may run over several, and is unwrapped."""
    joined = _QUOTED.sub(lambda cell: "\0".join(cell[0].splitlines()), text)
    records, number = [], 1
    for line in joined.splitlines():
        records.append((number, line.replace("\0", " ")))
        number += 1 + line.count("\0")
    return records


def _fields(line: str, delimiter: str) -> list[str]:
    text = " ".join(line.split()) if delimiter == " " else line
    return [
        cell.strip()
        for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    ]


def _split(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    rows = []
    for number, line in lines:
        cells = _fields(unicodedata.normalize("NFKC", line).replace("\u2212", "-"), delimiter)
        while cells and not cells[-1]:
            cells.pop()
        if cells and not _REMARK.match(cells[0]):
            rows.append(
                Row(number, cells, tuple(cells if line.isascii() else _fields(line, delimiter)))
            )
        elif cells and not any(row.numbers for row in rows):  # NumPy writes its header so
            rows.append(
                Row(number, [cell for cell in (cells[0].lstrip("#% "), *cells[1:]) if cell])
            )
    return rows


class Table:
    """A file's rows of numbers, and the rows of text above them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        lines = _records(read_text(path))
        try:
            # A comma may be a decimal mark, so any other delimiter that fits comes first.
            delimiter = next((d for d in ";\t|, " if self._fits(_split(lines[:200], d))), ",")
            rows = _split(lines, delimiter)
        except csv.Error as error:
            raise InputError(f"{path} is not a table: {error}") from None
        start = next((i for i, row in enumerate(rows) if self._is_data(row)), None)
        if start is None:
            raise InputError(f"{path} holds no rows of numbers")
        self.headings = rows[:start]
        repeated = rows[start - 1].cells if start else None
        if repeated and not rows[start - 1].is_words and len(repeated) == len(rows[start].cells):
            warn(f"{path}: line {rows[start - 1].line} is not all numbers, and is taken as a title")
        self.rows = [row for row in rows[start:] if row.cells != repeated]
        self._decimal_comma = self._uses_decimal_comma(delimiter)

    @staticmethod
    def _is_data(row: Row) -> bool:
        return row.numbers >= 2 or row.numbers == len(row.cells) > 0

    @staticmethod
    def _fits(rows: list[Row]) -> bool:
        return 2 * sum(row.numbers >= 2 for row in rows) >= max(1, sum(r.numbers > 0 for r in rows))

    def _uses_decimal_comma(self, delimiter: str) -> bool:
        """A mark before exactly three digits could also group thousands, and proves nothing."""
        votes: Counter[str] = Counter()
        doubtful = None
        for row in self.rows:
            if votes.total() > 1000:
                break
            for cell in filter(_NUMERIC.fullmatch, row.cells):
                if not (marks := re.findall("[.,]", cell)):
                    continue
                if not re.fullmatch(
                    r"[-+]?[1-9]\d{0,2}(,\d{3})+|[-+]?[1-9]\d{0,2}(\.\d{3})+", cell
                ):
                    votes[marks[-1]] += 1
                elif marks[0] == "," or delimiter == ";":
                    doubtful = doubtful or (row, cell)
        if doubtful and not votes:
            raise self.error(
                doubtful[0],
                f"'{doubtful[1]}' could have decimals or grouped thousands; save the numbers "
                "without grouping, or with another number of decimals",
            )
        return votes[","] > votes["."]

    def error(self, row: Row, problem: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {problem}")

    def numbers(self, columns: list[int] | None = None) -> np.ndarray:
        """Some columns, or all, as a complex matrix."""
        width = len(self.rows[0].cells)
        if columns is None:
            for row in self.rows:
                if len(row.cells) != width:
                    problem = f"it has {len(row.cells)} cells, but the first row has {width}"
                    raise self.error(row, problem)
            # A sheet may begin in a later column.
            columns = [i for i in range(width) if any(row.cells[i] for row in self.rows)]
        return np.array([[self.number(row, i) for i in columns] for row in self.rows], complex)

    def number(self, row: Row, column: int) -> complex:
        """Takes 1+2i and 1+2j, decimal commas and grouped thousands."""
        if column >= len(row.cells) or not row.cells[column]:
            raise self.error(row, f"column {column + 1} is empty")
        if not self._decimal_comma and _PLAIN.fullmatch(row.cells[column]):
            return float(row.cells[column])
        grouping, decimal = (r"\.", ",") if self._decimal_comma else (",", ".")
        text = re.sub(rf"(?<=\d)[{grouping}' ](?=\d{{3}}(?!\d))", "", row.cells[column].lower())
        text = re.sub(r"\s*([-+])\s*", r"\1", text.replace(decimal, "."))
        text = re.sub(r"^\(([\d.e]+)\)$", r"-\1", text)  # as accountants write it
        try:
            return complex(re.sub(r"i(?=\)?$)", "j", text.replace("+-", "-")))
        except ValueError:
            raise self.error(row, f"{row.cells[column]!r:.60} is not a number") from None
