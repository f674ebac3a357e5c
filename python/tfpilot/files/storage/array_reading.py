# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the arrays of numbers in NumPy, MATLAB and HDF5 files, without reading them yet."""

import math
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import IO

import numpy as np

from ...core.common import InputError, optional_module, warn
from .matlab_reading import load_variable, variables_in
from .sources import MAX_UNPACKED_BYTES, Opener, Sliceable, as_columns, require_unpackable

_HDF5 = b"\x89HDF\r\n\x1a\n"
_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")


@dataclass(frozen=True)
class StoredArray:
    """`stream` gives the file and the offset of its numbers, if they lie there row after row.

    The type of a compressed MATLAB array is known only once it is read. Logical values and
    a struct's fields are often masks and settings, so they are `secondary` to other arrays.
    """

    shape: tuple[int, ...]
    dtype: np.dtype | None
    opener: Callable[[], AbstractContextManager[Sliceable]]
    stream: tuple[Opener, int] | None = None
    transposed: bool = False  # as MATLAB keeps arrays in HDF5
    secondary: bool = False
    unit: str = ""  # as an HDF5 attribute states it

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


def _from_logical(path: Path, array: StoredArray) -> StoredArray:
    """A logical array as the floats 0 and 1, since integers would be scaled."""

    @cache
    def load() -> AbstractContextManager[Sliceable]:
        require_unpackable(str(path), 4 * array.size)
        with array.opener() as values:
            return nullcontext(np.array(values[()], np.float32))

    return replace(array, dtype=np.dtype(np.float32), opener=load, stream=None, secondary=True)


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
        for name in [n for n in archive.namelist() if n.endswith(".npy")]:
            with archive.open(name) as file:
                shape, by_columns, dtype = _npy_header(file)
                stream = None if by_columns else (partial(_member, path, name), file.tell())
            opener = partial(load, name, math.prod(shape) * dtype.itemsize)
            found[name.removesuffix(".npy")] = StoredArray(shape, dtype, opener, stream)
    return found


def _in_mat(path: Path) -> dict[str, StoredArray]:
    @cache
    def load(name: str, count: int) -> AbstractContextManager[Sliceable]:
        if 4 * count > path.stat().st_size:  # or else it is not packed at all
            require_unpackable(f"{path}: {name}", 16 * count)
        return nullcontext(load_variable(path, name)[name])

    found = {}
    for name, shape, kind, unpacked_bytes in variables_in(path):
        if kind.startswith(_MATLAB_NUMBERS):
            dtype = np.dtype(bool) if kind == "logical" else None
            found[name] = StoredArray(shape, dtype, partial(load, name, math.prod(shape)))
        elif kind == "struct" and max(unpacked_bytes, 8 * math.prod(shape)) > MAX_UNPACKED_BYTES:
            warn(f"{path}: the struct {name} is too large to look into; save it with -v7.3")
        elif kind == "struct":
            for field, values in load_variable(path, name).items():
                found[field] = replace(StoredArray.holding(values), secondary=True)
    return found


def _stated_unit(attributes: Mapping[str, object]) -> str:
    with suppress(OSError, TypeError, ValueError):  # it is not a text
        return np.asarray(attributes.get("units", attributes.get("unit", "")), str).item()
    return "?"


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

    def add_attributes(owner: str, item: object) -> None:
        attributes = getattr(item, "attrs", {})
        for key in attributes:
            with suppress(OSError, TypeError, ValueError):  # it is not a number, even as text
                value = np.asarray(attributes[key])
                if value.size == 1 and value.dtype.kind != "b":
                    number = value if value.dtype.kind in "iufc" else value.astype(float)
                    found.setdefault(f"{owner}/{key}".lstrip("/"), StoredArray.holding(number))

    def visit(name: str, item: object) -> None:
        if from_matlab and name.startswith("#"):  # the contents of cells and objects
            return
        add_attributes(name, item)
        if not isinstance(item, h5py.Dataset) or item.shape is None:
            return
        kind = np.asarray(item.attrs.get("MATLAB_class", "double"), str).item()
        if kind.startswith(_MATLAB_NUMBERS) and not (item.is_virtual or item.external):
            dtype = np.dtype(bool) if kind == "logical" else item.dtype
            stored = StoredArray(item.shape, dtype, partial(dataset, name), None, from_matlab)
            found[name] = replace(stored, unit=_stated_unit(item.attrs))

    with h5py.File(path, "r") as file:
        add_attributes("", file)
        file.visititems(visit)
    return found


def is_hdf5(head: bytes) -> bool:
    return _HDF5 in (head[:8], head[512:520])


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turns the many errors that libraries raise for a damaged file into an InputError."""
    try:
        yield
    except (InputError, ImportError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0] or type(error).__name__
        if "unable to lock file" in reason:
            raise InputError(
                f"{path} is still being written by another run or program; let that end"
            ) from None
        if "already open for write" in reason:
            raise InputError(
                f"{path} is still being written, or its writer was killed; let that end, or "
                "mend it with 'h5clear -s'"
            ) from None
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
    found |= {name: _from_logical(path, a) for name, a in found.items() if a.dtype == np.bool_}
    return {name: a for name, a in found.items() if a.dtype is None or _holds_numbers(a.dtype)}


def read_whole(path: Path, array: StoredArray) -> np.ndarray:
    """All its values, if they fit in memory. A pair of fields becomes one complex number."""
    require_unpackable(str(path), 16 * array.size)
    with explained(path):
        values = array.read()
    if values.dtype.names:
        return (as_columns(values.ravel()) @ [1, 1j]).reshape(values.shape)
    return values


def choose_array(
    path: Path, arrays: dict[str, StoredArray], wanted: str | None, usual: tuple[str, ...]
) -> StoredArray:
    """The one that is named, the only one, or the only one with a usual name."""
    names = [name for name, array in arrays.items() if array.size > 1]
    listed = ", ".join(f"{name!r:.200}" for name in names) or "none"
    if wanted is not None:
        for name in (wanted.strip("/"), wanted.replace(".", "/")):  # as MATLAB names a field
            if name in names:
                return arrays[name]
        raise InputError(f"{path} has no array {wanted!r:.80}; it has {listed}")
    names = [name for name in names if not arrays[name].secondary] or names
    for spelled in (str.lower, lambda name: name.rpartition("/")[2].lower()):
        names = [name for name in names if spelled(name) in usual] or names
    if not names:
        raise InputError(f"{path} holds no array of numbers")
    if len(names) > 1:
        how = (
            f"name one {' or '.join(usual)}, or save it alone" if usual else "choose with --dataset"
        )
        raise InputError(f"{path} holds several arrays, {listed}; {how}")
    return arrays[names[0]]


def scalar_named(
    arrays: dict[str, StoredArray], names: tuple[str, ...], of: StoredArray | None = None
) -> float | None:
    """A positive number that is stored with the array `of`, or in the nearest group above it.

    One from elsewhere in the file counts only if no other contradicts it.
    """
    home = next((name.split("/") for name, array in arrays.items() if array is of), [])
    found: dict[tuple[bool, int, int], dict[float, str]] = {}
    for name, array in arrays.items():
        *owner, last = name.split("/")
        spelling = re.sub(r"[\W_]", "", last.lower()).removesuffix("hz")
        if array.size == 1 and spelling in names:
            value = array.read()
            if value.dtype.kind in "iuf" and 0 < value.item() < math.inf:
                shared = max(n for n in range(len(owner) + 1) if owner[:n] == home[:n])
                rank = shared == len(owner), shared, -names.index(spelling)
                found.setdefault(rank, {})[float(value.item())] = name
    if not found:
        return None
    (number, name), *others = found[max(found)].items()
    if others:
        warn(f"{name!r:.80} and {others[0][1]!r:.80} differ, so neither is used")
        return None
    group = name.rpartition("/")[0]
    with_arrays = (a.size > 1 for key, a in arrays.items() if f"{key}/".startswith(f"{group}/"))
    if home and not max(found)[0] and any(with_arrays):
        warn(f"{name!r:.80} is used, although it is stored with other samples")
    return number
