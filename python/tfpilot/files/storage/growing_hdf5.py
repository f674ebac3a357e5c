# SPDX-License-Identifier: GPL-3.0-or-later
"""Adds rows to an HDF5 file so that neither a full disk nor a kill can spoil it.

The HDF5 library crashes after a write that fails, and may store an array's length before its
rows. So it writes to memory, and its changes go to the disk from here, in a safe order.
"""

import io
import os
from collections.abc import Mapping
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from ...core.common import optional_module
from .creating import Output

_MOST_WAITING_BYTES = 4 << 20
_VECTOR_CHUNK = 256


class _Overlay(io.RawIOBase):
    """A file as it will be: what is stored, `patches` to that by offset, and a new `tail`."""

    def __init__(self, stored: IO[bytes] | None = None) -> None:
        self._stored, self._at = stored, 0
        self._size = stored.seek(0, os.SEEK_END) if stored else 0
        self.patches: dict[int, bytes] = {}
        self.tail = bytearray()

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._size + len(self.tail))[whence]
        return self._at

    def truncate(self, size: int | None = None) -> int:
        self.tail += bytes(max(0, (size or 0) - self._size - len(self.tail)))
        return self._size + len(self.tail)

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        view, start = memoryview(buffer).cast("B"), self._at
        end = self._at = start + len(view)
        old = os.pread(self._stored.fileno(), len(view), start) if self._stored else b""
        view[:] = old.ljust(len(view), b"\0")
        for at, data in (*self.patches.items(), (self._size, self.tail)):
            if (low := max(start, at)) < (high := min(end, at + len(data))):
                view[low - start : high - start] = bytes(data[low - at : high - at])
        return len(view)

    def write(self, buffer: memoryview) -> int:  # type: ignore[override]
        data, start = bytes(buffer), self._at
        self._at += len(data)
        if inside := data[: max(0, self._size - start)]:
            self.patches.pop(start, None)
            self.patches[start] = inside
        if beyond := data[len(inside) :]:
            self.truncate(self._at)
            self.tail[self._at - self._size - len(beyond) : self._at - self._size] = beyond
        return len(data)


def _safe_order(patch: tuple[int, bytes]) -> tuple[int, int]:
    """After each patch in this order, every row that was saved before can still be found.

    The superblock admits the new tail. A node of a chunk index comes before its children, which
    may hand entries on to new ones.
    """
    at, data = patch
    level = data[5] if data.startswith(b"TREE\1") else -1
    return at > 0, -level


class GrowingHdf5:
    """Rows wait in memory until they are saved."""

    def __init__(self, file: Output) -> None:
        self._file, self._has_rows = file, False
        self._waiting: dict[str, list[np.ndarray]] = {}
        self._waiting_bytes = 0
        self._headers: list[int] = []

    @property
    def is_full(self) -> bool:
        return self._waiting_bytes > _MOST_WAITING_BYTES

    def add(self, rows: Mapping[str, np.ndarray]) -> None:
        for name, values in rows.items():
            self._waiting.setdefault(name, []).append(values.copy())
            self._waiting_bytes += values.nbytes

    def _changed(self, overlay: _Overlay, whole: Mapping[str, ArrayLike]) -> _Overlay:
        h5py = optional_module("h5py", "writing HDF5")
        with h5py.File(overlay, "r+" if self._has_rows else "w") as file:
            for name, (first, *_) in self._waiting.items():
                if name not in file:  # before any values, so that the headers lie together
                    rest = first.shape[1:]
                    chunks = (len(first) if rest else _VECTOR_CHUNK, *rest)
                    file.create_dataset(
                        name, (0, *rest), first.dtype, maxshape=(None, *rest), chunks=chunks
                    )
            self._headers = [h5py.h5o.get_info(file[name].id).addr for name in self._waiting]
            for name, values in whole.items():
                if name not in file:
                    file[name] = values
                elif not isinstance(values, str):
                    file[name][...] = values
            for name, pieces in self._waiting.items():
                stored, rows = file[name], np.concatenate(pieces)
                stored.resize(len(stored) + len(rows), axis=0)
                stored[-len(rows) :] = rows
        return overlay

    def _store(self, overlay: _Overlay) -> None:
        """The headers hold the lengths. They go last and in one write, so the arrays agree."""
        self._file.append(overlay.tail)  # only this needs room, and nothing points to it yet
        patches = sorted(overlay.patches.items(), key=_safe_order)
        if headers := [(at, at + len(data)) for at, data in patches if at in self._headers]:
            start, end = overlay.seek(min(headers)[0]), max(headers)[1]
            patches = [patch for patch in patches if not start <= patch[0] < end]
            patches.append((start, overlay.read(end - start)))
        for at, data in patches:
            os.pwrite(self._file.fileno(), data, at)

    def save(self, whole: Mapping[str, ArrayLike]) -> None:
        if self._has_rows:
            with self._file.held(), self._file.target.open("rb") as stored:
                self._store(self._changed(_Overlay(stored), whole))
        else:
            with self._file.replacing() as draft:
                draft.write(self._changed(_Overlay(), whole).tail)
        self._has_rows |= bool(self._waiting)
        self._waiting, self._waiting_bytes = {}, 0
