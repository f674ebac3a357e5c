# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the arrays of numbers in NumPy, MATLAB and HDF5 files, without reading them yet."""

import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import IO

import numpy as np

from ...core.common import InputError, optional_module
from .sources import Opener, Sliceable, require_unpackable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MOST_ARRAYS = 10_000
_MATLAB_NUMBERS = ("double", "single", "int", "uint")


@dataclass(frozen=True)
class StoredArray:
    """`stream` gives the file and the offset of its numbers, if they lie there row after row.

    The type of a compressed MATLAB array is known only once it is read.
    """

    shape: tuple[int, ...]
    dtype: np.dtype | None
    opener: Callable[[], AbstractContextManager[Sliceable]]
    stream: tuple[Opener, int] | None = None
    transposed: bool = False  # as MATLAB keeps arrays in HDF5

    @classmethod
    def holding(cls, values: np.ndarray) -> "StoredArray":
        return cls(values.shape, values.dtype, lambda: nullcontext(values))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def read(self) -> np.ndarray:
        with self.opener() as values:
            whole = np.array(values[()])
        return whole.T if self.transposed else whole


def _holds_numbers(dtype: np.dtype) -> bool:
    if dtype.names:
        return len(dtype.names) == 2 and all(dtype[name].kind in "iuf" for name in dtype.names)
    return dtype.kind in "iufc"


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    major, _ = np.lib.format.read_magic(file)
    if major == 1:
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def _in_npy(path: Path) -> dict[str, StoredArray]:
    """Pickled objects are never loaded."""
    try:
        mapped = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # NumPy parses the header as Python, with all its kinds of error
        raise InputError(f"{path} is not a whole .npy file of numbers ({error!s:.100})") from None
    stream = (lambda: path.open("rb"), mapped.offset) if mapped.flags.c_contiguous else None
    return {
        "": StoredArray(mapped.shape, mapped.dtype, lambda: nullcontext(np.load(path, "r")), stream)
    }


@contextmanager
def _member(path: Path, name: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(name) as file:
        yield file


def _in_npz(path: Path) -> dict[str, StoredArray]:
    @cache
    def load(name: str, size: int) -> AbstractContextManager[Sliceable]:
        require_unpackable(f"{path}: {name}", size)
        with _member(path, name) as file:
            return nullcontext(np.lib.format.read_array(file, allow_pickle=False))

    found = {}
    with zipfile.ZipFile(path) as archive:
        for name in [n for n in archive.namelist() if n.endswith(".npy")][:_MOST_ARRAYS]:
            with archive.open(name) as file:
                shape, by_columns, dtype = _npy_header(file)
                stream = None if by_columns else (partial(_member, path, name), file.tell())
            opener = partial(load, name, math.prod(shape) * dtype.itemsize)
            found[name.removesuffix(".npy")] = StoredArray(shape, dtype, opener, stream)
    return found


def _in_mat(path: Path) -> dict[str, StoredArray]:
    from scipy.io import loadmat, whosmat

    @cache
    def load(name: str, size: int) -> AbstractContextManager[Sliceable]:
        require_unpackable(f"{path}: {name}", size)
        return nullcontext(loadmat(path, variable_names=[name])[name])

    return {
        name: StoredArray(shape, None, partial(load, name, 16 * math.prod(shape)))
        for name, shape, kind in whosmat(str(path))[:_MOST_ARRAYS]
        if kind.startswith(_MATLAB_NUMBERS)
    }


def _in_hdf5(path: Path, from_matlab: bool) -> dict[str, StoredArray]:
    """Links are not followed, and data that lies in other files is not offered."""
    h5py = optional_module("h5py", "reading HDF5 and version 7.3 MAT files")
    found: dict[str, StoredArray] = {}

    @contextmanager
    def dataset(name: str) -> Iterator[Sliceable]:
        with h5py.File(path, "r") as file:
            values = file[name]
            chunk_bytes = math.prod(values.chunks or ()) * values.dtype.itemsize
            require_unpackable(f"{path}: a chunk of {name}", chunk_bytes)
            yield values

    def add_attributes(item: object) -> None:
        for key, value in getattr(item, "attrs", {}).items():
            if isinstance(value, (np.ndarray, np.number)) and np.size(value) == 1:
                scalar = np.asarray(value)
                found.setdefault(key, StoredArray.holding(scalar))

    def visit(name: str, item: object) -> bool | None:
        add_attributes(item)
        if isinstance(item, h5py.Dataset) and item.shape is not None and name[0] != "#":
            is_text = item.attrs.get("MATLAB_class") == b"char"
            if not (item.is_virtual or item.external or is_text):
                opener = partial(dataset, name)
                found[name] = StoredArray(item.shape, item.dtype, opener, None, from_matlab)
        return len(found) > _MOST_ARRAYS or None

    with h5py.File(path, "r") as file:
        add_attributes(file)
        file.visititems(visit)
    return found


def is_hdf5(head: bytes) -> bool:
    return _HDF5 in (head[:8], head[512:520])


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """The libraries raise many kinds of error for a damaged file."""
    try:
        yield
    except (InputError, ImportError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0] or type(error).__name__
        raise InputError(
            f"{path} is damaged, or not what its ending says ({reason:.150})"
        ) from None


def arrays_in(path: Path) -> dict[str, StoredArray]:
    with explained(path):
        with path.open("rb") as file:
            head = file.read(520)
        if is_hdf5(head):
            found = _in_hdf5(path, head.startswith(b"MATLAB"))
        elif path.suffix.lower() == ".mat":
            found = _in_mat(path)
        else:
            found = _in_npz(path) if head.startswith(b"PK") else _in_npy(path)
    return {name: a for name, a in found.items() if a.dtype is None or _holds_numbers(a.dtype)}


def choose_array(
    path: Path, arrays: dict[str, StoredArray], wanted: str | None, usual: tuple[str, ...]
) -> StoredArray:
    """The one that is named, the only one, or the only one with a usual name."""
    names = [name for name, array in arrays.items() if array.size > 1]
    listed = f"{', '.join(map(repr, names)):.300}" or "none"
    if wanted is not None:
        if (name := wanted.strip("/")) not in names:
            raise InputError(f"{path} has no array {wanted!r:.80}; it has {listed}")
        return arrays[name]
    if len(names) > 1:
        names = [name for name in names if name.lower() in usual] or names
    if not names:
        raise InputError(f"{path} holds no array of numbers")
    if len(names) > 1:
        how = f"name one {' or '.join(usual)}" if usual else "choose with --dataset"
        raise InputError(f"{path} holds several arrays, {listed}; {how}")
    return arrays[names[0]]


def scalar_named(arrays: dict[str, StoredArray], names: tuple[str, ...]) -> float | None:
    """A positive number that is stored beside the samples."""
    for name, array in arrays.items():
        if array.size == 1 and name.rpartition("/")[2].lower().replace("_", "") in names:
            value = array.read()
            if value.dtype.kind in "iuf" and 0 < value.item() < math.inf:
                return float(value.item())
    return None
