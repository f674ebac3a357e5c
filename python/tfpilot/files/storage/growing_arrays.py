# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays that grow row by row, in a file that stays readable and takes no memory."""

import math
import os
import struct
import tempfile
import time
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from ...core.common import InputError, optional_module
from .array_writing import ARRAY_OUTPUTS, encoded_arrays
from .creating import create, replacing

HDF5_OUTPUTS = (".h5", ".hdf5")
GROWING_OUTPUTS = ARRAY_OUTPUTS + HDF5_OUTPUTS
_PIECE_BYTES = 1 << 20
Arrays = Mapping[str, ArrayLike]


class _Spool:
    def __init__(self, folder: Path, first: np.ndarray) -> None:
        self.file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.dtype, self.shape = first.dtype, (0, *first.shape[1:])

    def add(self, rows: np.ndarray) -> None:
        self.file.write(rows.astype(self.dtype).tobytes())
        self.shape = (self.shape[0] + len(rows), *self.shape[1:])

    def pieces(self) -> Iterator[np.ndarray]:
        self.file.flush()
        for at in range(0, self.file.tell(), _PIECE_BYTES):
            yield np.frombuffer(os.pread(self.file.fileno(), _PIECE_BYTES, at), self.dtype)


def _add_to_mat(file: IO[bytes], name: str, spool: _Spool) -> None:
    """SciPy would hold the array in memory. MATLAB runs down columns, so rows become those."""

    def element(kind: int, data: bytes) -> bytes:
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    is_complex, part = spool.dtype.kind == "c", np.zeros(0, spool.dtype).real.itemsize
    array_class, number_type = (7, 7) if part == 4 else (6, 9)
    shape = spool.shape[::-1] if len(spool.shape) > 1 else (*spool.shape, 1)
    size = math.prod(shape) * part
    if size * (1 + is_complex) > 2**31 - 1000:
        raise InputError(f"{name} has outgrown the 2 GiB of a MAT file's array; save it as .h5")
    head = element(6, struct.pack("<II", array_class | is_complex << 11, 0))
    head += element(5, struct.pack("<2i", *shape)) + element(1, name.encode())
    file.write(struct.pack("<II", 14, len(head) + (1 + is_complex) * (8 + size + -size % 8)) + head)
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


class GrowingArrays:
    """HDF5 grows in place. A .mat or .npz is replaced whole, in at most a tenth of the time."""

    def __init__(self, path: Path, if_exists: str = "fail") -> None:
        if (ending := path.suffix.lower()) not in GROWING_OUTPUTS:
            raise ValueError(f"{path} cannot hold arrays; end it in .mat, .npz or .h5")
        h5py = optional_module("h5py", "writing HDF5") if ending in HDF5_OUTPUTS else None
        with create(path, if_exists) as file:
            self.path = Path(file.name)
        self._hdf5 = h5py and h5py.File(self.path, "w")
        self._spools: dict[str, _Spool] = {}
        self._due = 0.0

    @property
    def is_due(self) -> bool:
        return time.monotonic() > self._due

    def add(self, rows: Arrays) -> None:
        """Floats or complex numbers, to be joined along their first axis."""
        for name, given in rows.items():
            values = np.asarray(given)
            if not self._hdf5:
                if name not in self._spools:
                    self._spools[name] = _Spool(self.path.parent, values)
                self._spools[name].add(values)
                continue
            if name not in self._hdf5:
                rest = values.shape[1:]
                chunks = (len(values) if rest else 256, *rest)
                self._hdf5.create_dataset(
                    name, (0, *rest), values.dtype, maxshape=(None, *rest), chunks=chunks
                )
            stored = self._hdf5[name]
            stored.resize(len(stored) + len(values), axis=0)
            stored[-len(values) :] = values

    def save(self, whole: Arrays) -> None:
        """With these arrays, which keep their shapes from one time to the next."""
        began = time.monotonic()
        if self._hdf5:
            for name, values in whole.items():
                if name not in self._hdf5:
                    self._hdf5[name] = values
                elif not isinstance(values, str):
                    self._hdf5[name][...] = values
            self._hdf5.flush()
        else:
            is_mat = self.path.suffix.lower() == ".mat"
            with replacing(self.path.resolve()) as draft, draft.open("w+b") as file:
                file.write(
                    encoded_arrays(
                        self.path, {n: np.transpose(v) if is_mat else v for n, v in whole.items()}
                    )
                )
                for name, spool in self._spools.items():
                    (_add_to_mat if is_mat else _add_to_npz)(file, name, spool)
        now = time.monotonic()
        self._due = now + max(1, 10 * (now - began)) * bool(
            self._spools or len(self._hdf5 or ()) > len(whole)
        )

    def close(self) -> None:
        for each in (self._hdf5, *(spool.file for spool in self._spools.values())):
            if each:
                each.close()
