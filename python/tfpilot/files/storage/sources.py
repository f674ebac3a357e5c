# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a recording's numbers lie: in runs of bytes, or in an array."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import IO, Protocol

import numpy as np

from ...core.common import InputError, warn

PIECE_NUMBERS = 1 << 18  # a piece stays in the cache until it is used
MAX_UNPACKED_BYTES = 1 << 30
MAX_COLUMNS = 2048
Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def require_unpackable(name: str, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name} would unpack to {size >> 20} MiB at once, and the limit is "
            f"{MAX_UNPACKED_BYTES >> 20}; save it as .npy, as HDF5 in small chunks, or raw"
        )


class Source(Protocol):
    """A table of real numbers with a row for each instant. I and Q are two columns."""

    @property
    def columns(self) -> int: ...
    @property
    def length(self) -> int | None:
        """None for a pipe."""

    def pieces(self, first: int) -> Iterator[np.ndarray]:
        """The rows from this one on, a few at a time."""


@dataclass(frozen=True)
class ByteSource:
    """`extents` are (offset, size) of each run of sample bytes; a size of None runs to the end.

    A `width` of 3 stands for 24-bit integers, which are read as the upper bytes of `part`.
    With `padded_above`, 24 bits lie in the lower bytes of four, and are moved up.
    """

    name: str
    opener: Opener
    extents: Sequence[tuple[int, int | None]]
    part: np.dtype
    columns: int
    width: int = 0
    padded_above: bool = False

    @property
    def _stride(self) -> int:
        return (self.width or self.part.itemsize) * self.columns

    @property
    def length(self) -> int | None:
        sizes = [size // self._stride for _, size in self.extents if size is not None]
        return sum(sizes) if len(sizes) == len(self.extents) else None

    def _runs(self, file: IO[bytes], skip: int, most: int) -> Iterator[bytes]:
        for offset, left in self.extents:
            if left is not None:
                passed = min(skip, left - left % self._stride)
                offset, left, skip = offset + passed, left - passed, skip - passed
            if offset and left != 0:
                file.seek(offset)
            while data := file.read(most if left is None else min(most, left)):
                left = None if left is None else left - len(data)
                if cut := len(data) % self._stride:
                    warn(f"{self.name} ends in a cut-off sample; its last {cut} bytes are left out")
                yield data[min(skip, len(data)) : len(data) - cut]
                skip = max(0, skip - len(data))
            if left:
                warn(f"{self.name} ends {left} bytes before its header says")

    def _table(self, data: bytes) -> np.ndarray:
        if self.width == 3:
            triples = np.frombuffer(data, np.uint8).reshape(-1, 3)
            data = np.pad(triples, ((0, 0), (1, 0))).tobytes()
        table = np.frombuffer(data, self.part).reshape(-1, self.columns)
        return table << 8 if self.padded_above else table

    def pieces(self, first: int) -> Iterator[np.ndarray]:
        most = max(1, PIECE_NUMBERS // self.columns) * self._stride
        held: list[bytes] = []
        size = 0
        with self.opener() as file:
            for data in self._runs(file, first * self._stride, most):
                held.append(data)
                size += len(data)
                if 8 * size >= most:  # some files come in very short runs
                    yield self._table(b"".join(held))
                    held, size = [], 0
        if size:
            yield self._table(b"".join(held))


class Sliceable(Protocol):
    def __getitem__(self, index: Sequence[object], /) -> np.ndarray: ...


def as_columns(values: np.ndarray) -> np.ndarray:
    """Rows of complex numbers, or of pairs of fields, as rows of real ones."""
    if values.dtype.names:
        first, second = values.dtype.names
        if second.lower().startswith("r") or first.lower().startswith("q"):
            first, second = second, first
        values = np.stack([values[first], values[second]], axis=-1)
    elif values.dtype.kind == "c":
        values = np.stack([values.real, values.imag], axis=-1)
    return values.reshape(len(values), -1)


@dataclass(frozen=True)
class ArraySource:
    """An array whose longest axis is time. It is opened for each piece, which keeps memory flat."""

    opener: Callable[[], AbstractContextManager[Sliceable]]
    shape: tuple[int, ...]
    columns: int

    @property
    def length(self) -> int:
        return max(self.shape)

    def pieces(self, first: int) -> Iterator[np.ndarray]:
        axis, step = self.shape.index(self.length), max(1, PIECE_NUMBERS // self.columns)
        for at in range(first, self.length, step):
            with self.opener() as values:
                piece = np.array(values[(slice(None),) * axis + (slice(at, at + step),)])
            yield as_columns(np.moveaxis(piece, axis, 0))
