# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes named arrays as .npz or .mat."""

import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...core.messages import DelayDopplerMap

ARRAY_OUTPUTS = (".npz", ".mat")
MAP_FORMAT_VERSION = 1


def encoded_arrays(path: Path, arrays: Mapping[str, ArrayLike]) -> bytes:
    """In a MAT file a vector is a column, and several texts are a cell array."""
    data = io.BytesIO()
    values = {name: np.asarray(value) for name, value in arrays.items()}
    if path.suffix.lower() == ".npz":
        np.savez(data, **values)
    else:
        from scipy.io import savemat

        cells = {n: v.astype(object) for n, v in values.items() if v.dtype.kind == "U" and v.ndim}
        savemat(data, {**values, **cells}, oned_as="column")
    return data.getvalue()


def encoded_map(path: Path, surface: DelayDopplerMap) -> bytes:
    arrays = {"power": surface.power, "doppler_hz": surface.doppler_hz, "delay_s": surface.delay_s}
    return encoded_arrays(path, {"format_version": MAP_FORMAT_VERSION, **arrays})
