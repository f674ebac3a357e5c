# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes named arrays as .npz or .mat."""

import io
import struct
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...core.messages import DelayDopplerMap

ARRAY_OUTPUTS = (".npz", ".mat")
MAP_FORMAT_VERSION = 1
MAT_ARRAY, _UTF8 = 14, 16  # types of a MAT file's data elements
_CELL_CLASS, _TEXT_CLASS = 1, 4


def mat_element(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def mat_array_head(name: str, flags: int, shape: tuple[int, ...]) -> bytes:
    """What comes before a matrix's values. The lowest byte of `flags` is its class."""
    sizes = mat_element(5, struct.pack("<2i", *shape))
    return mat_element(6, struct.pack("<II", flags, 0)) + sizes + mat_element(1, name.encode())


def _mat_cells(name: str, texts: list[str]) -> bytes:
    """SciPy would take a minute over the flags of a long log, few of which differ."""

    def cell(text: str) -> bytes:
        head = mat_array_head("", _TEXT_CLASS, (bool(text), len(text)))
        return mat_element(MAT_ARRAY, head + mat_element(_UTF8, text.encode()))

    cells = {text: cell(text) for text in set(texts)}
    head = mat_array_head(name, _CELL_CLASS, (len(texts), 1))
    return mat_element(MAT_ARRAY, head + b"".join(cells[text] for text in texts))


def encoded_arrays(path: Path, arrays: Mapping[str, ArrayLike]) -> bytes:
    """In a MAT file a vector is a column, and several texts are a cell array."""
    data = io.BytesIO()
    values = {name: np.asarray(value) for name, value in arrays.items()}
    if path.suffix.lower() == ".npz":
        np.savez(data, **values)
    else:
        from scipy.io import savemat

        texts = {n: v for n, v in values.items() if v.dtype.kind == "U" and v.ndim}
        savemat(data, {n: v for n, v in values.items() if n not in texts}, oned_as="column")
        data.writelines(_mat_cells(name, column.tolist()) for name, column in texts.items())
    return data.getvalue()


def encoded_map(path: Path, surface: DelayDopplerMap) -> bytes:
    arrays = {"power": surface.power, "doppler_hz": surface.doppler_hz, "delay_s": surface.delay_s}
    return encoded_arrays(path, {"format_version": MAP_FORMAT_VERSION, **arrays})
