# SPDX-License-Identifier: GPL-3.0-or-later
"""The variables of a MAT file before version 7.3."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

_HEADER_BYTES, _PEEK_BYTES = 128, 4096
_COMPRESSED = 15  # the type of a data element
_OBJECT = 17  # the class of a string, a datetime, a table and the like


class Variable(NamedTuple):
    """`kind` is MATLAB's class, and `unpacked_bytes` is 0 if it is not compressed."""

    name: str
    shape: tuple[int, ...]
    kind: str
    unpacked_bytes: int = 0


def variables_in(path: Path) -> Iterator[Variable]:
    """SciPy cannot list a file that holds an object, so it is shown one variable at a time."""
    from scipy.io import whosmat

    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if header[-2:] not in (b"IM", b"MI") or 0 in header[:4]:  # version 4 has no objects
            yield from (Variable(*facts) for facts in whosmat(str(path)))
            return
        tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
        while start := file.read(_PEEK_BYTES):
            kind, size = tag.unpack_from(start)
            file.seek(tag.size + size - len(start), io.SEEK_CUR)
            start, unpacked_bytes = start[: tag.size + size], 0
            if kind == _COMPRESSED:
                start = zlib.decompressobj().decompress(start[tag.size :], _PEEK_BYTES)
                unpacked_bytes = tag.unpack_from(start)[1]
            if start[16 if header.endswith(b"IM") else 19] == _OBJECT:
                continue
            ((name, shape, class_name),) = whosmat(io.BytesIO(header + start))
            if not name.startswith("__"):  # the objects' contents, as bytes
                yield Variable(name, shape, class_name, unpacked_bytes)


def _numbers(name: str, value: object) -> Iterator[tuple[str, np.ndarray]]:
    if type(value) is not np.ndarray:  # SciPy's objects and functions are subclasses
        return
    if not value.dtype.names:
        if value.dtype.kind in "biufc":
            yield name, value
        return
    for number, element in enumerate(value.ravel("F"), 1):
        owner = name if value.size == 1 else f"{name}/{number}"
        for field in value.dtype.names:
            yield from _numbers(f"{owner}/{field}", element[field])


def load_variable(path: Path, name: str) -> dict[str, np.ndarray]:
    """The array, or a struct's arrays by names such as `capture/iq`, in MATLAB's own types.

    MATLAB stores whole doubles as integers. SciPy can undo that, but then drops imaginary parts.
    """
    from scipy.io import loadmat

    def load(mat_dtype: bool) -> dict[str, np.ndarray]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            value = loadmat(path, variable_names=[name], mat_dtype=mat_dtype)[name]
        return dict(_numbers(name, value.toarray() if hasattr(value, "toarray") else value))

    stored = load(mat_dtype=False)
    if integers := [key for key, values in stored.items() if values.dtype.kind in "iu"]:
        typed = load(mat_dtype=True)
        stored |= {key: typed[key] for key in integers}
    return stored
