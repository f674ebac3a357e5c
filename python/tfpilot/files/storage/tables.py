# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads tables of numbers as people and spreadsheets save them."""

import contextlib
import csv
import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ...core.common import InputError, warn
from .text import text_pieces

_BATCH_ROWS, _SAMPLED_ROWS, _VOTING_ROWS = 4096, 200, 10_000
_NUMERIC = re.compile(r"\(?[-+]?\s*(\d|[.,]\d|(nan|inf)\b|[ij]$)[-+\d\s.,'eijd()]*", re.IGNORECASE)
_PLAIN = re.compile(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?")
WITH_UNIT = re.compile(r"([-+]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?)((?:\s?(?:[^\W\d_]|[°%/]))+)")
STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d.*")
# A spreadsheet's error value begins like a remark, and must not drop its row in silence.
_REMARK = re.compile(r"%|```|#(?!N/A|[A-Z/0]+[!?]$)")
_QUOTED = re.compile(r'(?<![^,;\t|\r\n])"[^"]*(?:""[^"]*)*"(?![^,;\t|\r\n])')
Line = tuple[int, str]


@dataclass(frozen=True)
class Row:
    """`cells` are in a normal form, for numbers and headings; `texts` are as they were written."""

    line: int
    cells: list[str]
    texts: Sequence[str] = ()
    is_remark: bool = False

    @property
    def numbers(self) -> int:
        return sum(bool(_NUMERIC.fullmatch(cell)) for cell in self.cells)

    @property
    def measures(self) -> int:
        """The numbers, with a unit or without, and the time stamps."""
        forms = _NUMERIC, WITH_UNIT, STAMP
        return sum(any(form.fullmatch(cell) for form in forms) for cell in self.cells)

    @property
    def is_words(self) -> bool:
        """A heading I reads as the imaginary unit too."""
        return not any(_NUMERIC.fullmatch(cell) and cell.lower() != "i" for cell in self.cells)

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def fills(self, count: int) -> bool:
        """Whether this many numbers make it a row of data."""
        return count >= 2 or count == len(self.cells) > 0


def _fields(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split(None if delimiter == " " else delimiter)
    text = " ".join(line.split()) if delimiter == " " else line
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))


def _row(number: int, line: str, delimiter: str) -> Row:
    texts = [cell.strip() for cell in _fields(line, delimiter)]
    cells = texts.copy()
    if not line.isascii():
        normal = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", line).replace("\u2212", "-"))
        cells = [cell.strip() for cell in _fields(normal, delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells, texts, bool(cells and _REMARK.match(cells[0])))


def _unmarked(row: Row, delimiter: str) -> Row:
    """A remark as headings, since NumPy writes them so."""
    if not row.is_remark:
        return row
    cells = [row.cells[0].lstrip("#% "), *row.cells[1:]]
    return Row(row.line, cells[delimiter == " " and not cells[0] :], is_remark=True)


def _delimiter(lines: list[Line]) -> str:
    """A comma may be a decimal mark, so any other delimiter that fits comes first."""
    for delimiter in ";\t|, ":
        counts = [_row(*line, delimiter).measures for line in lines]
        if 2 * sum(count >= 2 for count in counts) >= max(1, sum(map(bool, counts))):
            return delimiter
    return ","


class Table:
    """A file's rows of numbers, and the rows of text above them.

    The rows are kept as text, so a table takes about as much memory as its file.

    Args:
        name_headings: if one of these heads the first column, `#3` there is a name and no remark.

    Attributes:
        ends_in_newline: if not, a program that was writing the last row may have been cut short.
    """

    def __init__(self, path: Path, name_headings: Collection[str] = ()) -> None:
        self.path, self.ends_in_newline = path, True
        self.headings: list[Row] = []
        self._name_headings, self._has_names = name_headings, False
        self._batches: list[tuple[array[int], str]] = []
        self._hidden: list[Row] = []
        try:
            self._read(self._lines())
        except csv.Error as error:
            raise InputError(f"{path} is not a table: {error}") from None
        self.first = next(self.rows)
        self._warn_of_lost_rows()
        self._decimal_comma = self._uses_decimal_comma()

    def _lines(self) -> Iterator[Line]:
        """The lines, with their numbers. A quoted cell that runs over several is joined."""
        number, pieces = 1, text_pieces(self.path)
        for text in pieces:
            if text.count('"') % 2:
                text += next(pieces, "")
            self.ends_in_newline = text.endswith(("\n", "\r"))
            if '"' in text:
                text = _QUOTED.sub(lambda cell: "\0".join(cell[0].splitlines()), text)
            for line in text.splitlines():
                yield number, line.replace("\0", " ")
                number += 1 + line.count("\0")

    def _read(self, lines: Iterator[Line]) -> None:
        top: list[Line] = []
        sample: list[Line] = []
        for line in lines:
            top.append(line)
            if re.search(r"\d", line[1]) and not re.match(r'\s*"?(%|#(?!\d))', line[1]):
                sample.append(line)
            if len(sample) == _SAMPLED_ROWS:
                break
        self._delimiter = _delimiter(sample)
        lines = chain(top, lines)
        data = chain(self._read_headings(lines), self._data(lines))
        while batch := list(islice(data, _BATCH_ROWS)):
            numbers, texts = zip(*batch, strict=True)
            self._batches.append((array("q", numbers), "\n".join(texts)))
        if not self._batches:
            raise InputError(f"{self.path} holds no rows of numbers")

    def _is_remark(self, row: Row) -> bool:
        if not row.is_remark or (self._has_names and re.match(r"#\d", row.cells[0])):
            return False
        if (bare := _unmarked(row, self._delimiter)).numbers >= max(2, len(bare.cells) - 2):
            self._hidden.append(bare)
        return True

    def _read_headings(self, lines: Iterator[Line]) -> list[Line]:
        """Returns the first lines of data. Numbers with units are data only under headings."""
        for line in lines:
            if not (row := _row(*line, self._delimiter)).cells:
                continue
            if not self._is_remark(row):
                is_headed = any(
                    len(above.cells) == len(row.cells) and above.is_words
                    for above in self.headings[-2:]
                    if len(above.cells) > 1 and not above.is_remark
                )
                if row.fills(row.measures if is_headed else row.numbers):
                    return [line]
            self.headings.append(row := _unmarked(row, self._delimiter))
            self._has_names |= re.sub(r"[\W_]", "", row.cell(0).lower()) in self._name_headings
        return []

    def _data(self, lines: Iterable[Line]) -> Iterator[Line]:
        """The lines of data, without empty rows, remarks and repeated headings."""
        repeated = [row.cells for row in self.headings[-2:]]
        could_repeat = any(cells and cells[0][:1].isdigit() for cells in repeated)
        for line in lines:
            if line[1].lstrip("-")[:1].isdigit() and not could_repeat:
                yield line
                continue
            row = _row(*line, self._delimiter)
            if row.cells and row.cells not in repeated and not self._is_remark(row):
                yield line

    def _warn_of_lost_rows(self) -> None:
        width = len(self.first.cells)
        if hidden := [row.line for row in self._hidden if len(row.cells) == width]:
            listed = ", ".join(map(str, hidden[:5])) + ", …" * (len(hidden) > 5)
            warn(f"{self.path}: line {listed} looks like a row, but is left out as a remark")
        for row in self.headings[-1:]:
            is_like_data = not row.is_words or any(map(WITH_UNIT.fullmatch, row.cells))
            if is_like_data and len(row.cells) == width and not row.is_remark:
                warn(f"{self.path}: line {row.line} is not all numbers, and is taken as a title")

    def __len__(self) -> int:
        return sum(len(numbers) for numbers, _ in self._batches)

    def _rows_of(self, numbers: Iterable[int], text: str) -> Iterator[Row]:
        for number, line in zip(numbers, text.split("\n"), strict=True):
            yield _row(number, line, self._delimiter)

    @property
    def rows(self) -> Iterator[Row]:
        """The rows one by one, which is slow; `numbers` and `texts` read whole columns."""
        return chain.from_iterable(self._rows_of(*batch) for batch in self._batches)

    @property
    def last(self) -> Row:
        numbers, text = self._batches[-1]
        return _row(numbers[-1], text.rpartition("\n")[2], self._delimiter)

    def drop_last_row(self) -> None:
        numbers, text = self._batches.pop()
        if len(numbers) > 1:
            self._batches.append((numbers[:-1], text.rpartition("\n")[0]))
        if not self._batches:
            raise InputError(f"{self.path} holds no whole rows of numbers")

    def rows_wider_than(self, width: int) -> Iterator[Row]:
        for numbers, text in self._batches:
            for number, line in zip(numbers, text.split("\n"), strict=True):
                may_be = self._delimiter == " " or line.count(self._delimiter) >= width
                if may_be and len((row := _row(number, line, self._delimiter)).cells) > width:
                    yield row

    def _uses_decimal_comma(self) -> bool:
        """A mark before exactly three digits could also group thousands, and proves nothing."""
        votes: Counter[str] = Counter()
        doubtful = None
        for row in islice(self.rows, _VOTING_ROWS):
            if votes.total() > 1000:
                break
            for cell in filter(_NUMERIC.fullmatch, row.cells):
                if not (marks := re.findall("[.,]", cell)):
                    continue
                if not re.fullmatch(
                    r"[-+]?[1-9]\d{0,2}(,\d{3})+|[-+]?[1-9]\d{0,2}(\.\d{3})+", cell
                ):
                    votes[marks[-1]] += 1
                elif marks[0] == "," or self._delimiter == ";":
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

    def _split(self, text: str) -> list[list[str]]:
        try:
            return [_fields(line, self._delimiter) for line in text.split("\n")]
        except csv.Error as error:
            raise InputError(f"{self.path} is not a table: {error}") from None

    def texts(self, column: int) -> list[str]:
        """A column's cells as they were written; a missing one is empty."""
        rows = chain.from_iterable(self._split(text) for _, text in self._batches)
        return [cells[column].strip() if column < len(cells) else "" for cells in rows]

    def _full_columns(self) -> list[int]:
        """The columns that hold anything, since a sheet may begin in a later column."""
        width, filled = len(self.first.cells), set[int]()
        for row in self.rows:
            if len(row.cells) != width:
                problem = f"it has {len(row.cells)} cells, but the first row has {width}"
                raise self.error(row, problem)
            if len(filled) < width:
                filled.update(i for i, cell in enumerate(row.cells) if cell)
        return sorted(filled)

    def numbers(
        self,
        columns: Sequence[int] | None = None,
        empty: float | None = None,
        read: Callable[[Row, int], complex] | None = None,
    ) -> np.ndarray:
        """Some columns, or all, as a matrix that is complex only if a cell is.

        Args:
            empty: the value of an empty cell, which is otherwise refused.
            read: takes the place of `number`, for cells that are not plain decimals.
        """
        columns = self._full_columns() if columns is None else columns
        values, start = np.empty((len(self), len(columns)), order="F"), 0
        read, blank = read or self.number, "" if empty is None else str(empty)
        for numbers, text in self._batches:
            split, rows = self._split(text), list[Row]()
            for i, column in enumerate(columns):
                part = None
                if not self._decimal_comma:
                    with contextlib.suppress(ValueError, IndexError):
                        part = np.array([float(cells[column] or blank) for cells in split])
                if part is None:
                    rows = rows or list(self._rows_of(numbers, text))
                    part = np.array(
                        [
                            read(r, column) if empty is None or r.cell(column) else empty
                            for r in rows
                        ]
                    )
                    part = part if part.imag.any() else part.real
                values = values.astype(np.result_type(values, part), copy=False)
                values[start : start + len(part), i] = part
            start += len(numbers)
        return values

    def number(self, row: Row, column: int) -> complex:
        """Takes 1+2i and 1+2j, decimal commas and grouped thousands."""
        if not row.cell(column):
            raise self.error(row, f"column {column + 1} is empty")
        if not self._decimal_comma and _PLAIN.fullmatch(row.cells[column]):
            return float(row.cells[column])
        grouping, decimal = (r"\.", ",") if self._decimal_comma else (",", ".")
        text = re.sub(rf"(?<=\d)[{grouping}' ](?=\d{{3}}(?!\d))", "", row.cells[column].lower())
        text = re.sub(r"\s*([-+])\s*", r"\1", text.replace(decimal, "."))
        text = re.sub(r"^\(([\d.e]+)\)$|^([\d.]+)-$", r"-\1\2", text)  # as accountants write it
        try:
            return complex(re.sub(r"i(?=\)?$)", "j", text.replace("+-", "-")))
        except ValueError:
            raise self.error(row, f"{row.cells[column]!r:.60} is not a number") from None
