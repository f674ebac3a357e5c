# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays that grow row by row, in a file that stays readable and takes no memory."""

import math
import os
import struct
import tempfile
import time
import weakref
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from ...core.common import InputError, optional_module
from .array_writing import ARRAY_OUTPUTS, MAT_ARRAY, encoded_arrays, mat_array_head
from .creating import Output, create, naming
from .growing_hdf5 import GrowingHdf5

HDF5_OUTPUTS = (".h5", ".hdf5")
GROWING_OUTPUTS = ARRAY_OUTPUTS + HDF5_OUTPUTS
_PIECE_BYTES = 1 << 20
Arrays = Mapping[str, ArrayLike]


class _Spool:
    """One array's rows in a nameless file. Only the first `length` of them count."""

    def __init__(self, folder: Path, first: np.ndarray) -> None:
        self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)  # a sounder may save again until it is dropped
        self.dtype, self._row_shape, self.length = first.dtype, first.shape[1:], 0

    @property
    def shape(self) -> tuple[int, ...]:
        return self.length, *self._row_shape

    @property
    def _size(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def write_next(self, rows: np.ndarray) -> None:
        rest = memoryview(rows.astype(self.dtype).tobytes())
        self._file.seek(self._size)
        while rest:
            rest = rest[self._file.write(rest) :]

    def pieces(self) -> Iterator[np.ndarray]:
        for at in range(0, self._size, _PIECE_BYTES):
            data = os.pread(self._file.fileno(), min(_PIECE_BYTES, self._size - at), at)
            yield np.frombuffer(data, self.dtype)


def _add_to_mat(file: IO[bytes], name: str, spool: _Spool) -> None:
    """SciPy would hold the array in memory. MATLAB runs down columns, so rows become those."""
    is_complex, part = spool.dtype.kind == "c", np.zeros(0, spool.dtype).real.itemsize
    array_class, number_type = (7, 7) if part == 4 else (6, 9)
    shape = spool.shape[::-1] if len(spool.shape) > 1 else (*spool.shape, 1)
    size = math.prod(shape) * part
    if size * (1 + is_complex) > 2**31 - 1000:
        raise InputError(f"{name} has outgrown the 2 GiB of a MAT file's array; save it as .h5")
    head = mat_array_head(name, array_class | is_complex << 11, shape)
    whole_size = len(head) + (1 + is_complex) * (8 + size + -size % 8)
    file.write(struct.pack("<II", MAT_ARRAY, whole_size) + head)
    for take in (np.real, np.imag)[: 1 + is_complex]:
        file.write(struct.pack("<II", number_type, size))
        file.writelines(take(piece).tobytes() for piece in spool.pieces())
        file.write(bytes(-size % 8))


def _add_to_npz(file: IO[bytes], name: str, spool: _Spool) -> None:
    header = {"descr": spool.dtype.str, "fortran_order": False, "shape": spool.shape}
    with (
        zipfile.ZipFile(file, "a") as archive,
        archive.open(f"{name}.npy", "w", force_zip64=True) as member,
    ):
        np.lib.format.write_array_header_1_0(member, header)
        member.writelines(piece.tobytes() for piece in spool.pieces())


class _Spooled:
    """A .mat or .npz file, which is replaced whole."""

    is_full = False

    def __init__(self, file: Output) -> None:
        self._file = file
        self._spools: dict[str, _Spool] = {}

    def add(self, rows: Mapping[str, np.ndarray]) -> None:
        """Adds rows to all the arrays, or on a full disk to none."""
        with naming(self._file.path):
            spools = self._spools or {
                name: _Spool(self._file.target.parent, values) for name, values in rows.items()
            }
            for name, values in rows.items():
                spools[name].write_next(values)
        for name, values in rows.items():
            spools[name].length += len(values)
        self._spools = spools

    def save(self, whole: Arrays) -> None:
        path = self._file.path
        is_mat = path.suffix.lower() == ".mat"
        turned = {name: np.transpose(v) if is_mat else v for name, v in whole.items()}
        with self._file.replacing() as draft:
            draft.write(encoded_arrays(path, turned))
            for name, spool in self._spools.items():
                (_add_to_mat if is_mat else _add_to_npz)(draft, name, spool)


class GrowingArrays:
    """The file always holds the rows of the last save. Saving takes a tenth of the time at most."""

    def __init__(self, path: Path, if_exists: str = "fail") -> None:
        if (ending := path.suffix.lower()) not in GROWING_OUTPUTS:
            raise ValueError(f"{path} cannot hold arrays; end it in .mat, .npz or .h5")
        if ending in HDF5_OUTPUTS:
            optional_module("h5py", "writing HDF5")
        self.file = create(path, if_exists)
        self._format = GrowingHdf5(self.file) if ending in HDF5_OUTPUTS else _Spooled(self.file)
        self._due, self._has_rows = 0.0, False

    @property
    def is_due(self) -> bool:
        return self._format.is_full or time.monotonic() > self._due

    def add(self, rows: Arrays) -> None:
        """Floats or complex numbers, always of the same names, joined along the first axis."""
        with self.file.held():
            self._format.add({name: np.asarray(values) for name, values in rows.items()})
        self._has_rows = True

    def save(self, whole: Arrays) -> None:
        """Saves the rows so far, and the arrays in `whole`, whose shapes must not change."""
        began = time.monotonic()
        self._format.save(whole)
        if self._has_rows:
            now = time.monotonic()
            self._due = now + max(1, 10 * (now - began))
