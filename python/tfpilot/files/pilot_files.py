# SPDX-License-Identifier: GPL-3.0-or-later
"""Custom pilots from files: matrices, and reference waveforms."""

import math
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._native import MAX_FRAME_SAMPLES
from ..core.common import DEFAULT_SAMP_RATE, InputError
from ..pilots.pilot import OfdmLayout, Pilot
from .recording_reader import open_recording
from .sample_formats import map_npy
from .tables import Table

if TYPE_CHECKING:
    from typing_extensions import Unpack

_TEXT_ENDINGS = (".csv", ".tsv", ".txt")


def _require_size(path: Path, size: int) -> None:
    if size > MAX_FRAME_SAMPLES:
        raise InputError(f"{path} holds more than the {MAX_FRAME_SAMPLES} values a pilot may have")


def _from_mat(path: Path) -> np.ndarray:
    from scipy.io import loadmat, whosmat

    with open(path, "rb") as file:
        try:
            listed = whosmat(file)
        except NotImplementedError:
            raise InputError(f"{path} is a version 7.3 MAT file; save it with -v7") from None
        except Exception as error:  # SciPy raises many kinds for a damaged file
            raise InputError(f"{path} is not a MAT file ({error})") from None
        numeric = ("double", "single", "int", "uint")
        sizes = {n: math.prod(shape) for n, shape, kind in listed if kind.startswith(numeric)}
        names = [name for name, size in sizes.items() if size > 1]
        if len(names) > 1:
            names = [name for name in names if name.lower() in ("x", "pilot")] or names
        if len(names) != 1:
            raise InputError(
                f"{path} must hold one matrix, or one named X or pilot; it holds {names!r:.200}"
            )
        _require_size(path, sizes[names[0]])
        return loadmat(file, variable_names=names)[names[0]]


def _from_table(path: Path) -> np.ndarray:
    table = Table(path)
    rows, width = table.rows, len(table.rows[0].cells)
    _require_size(path, len(rows) * width)
    for row in rows:
        if len(row.cells) != width:
            raise table.error(row, f"it has {len(row.cells)} cells, but the first row has {width}")
    first = 0
    if all(not row.cells[0] for row in rows):  # the sheet begins in a later column
        first = next(i for i, cell in enumerate(rows[0].cells) if cell)
    elif not rows[0].cells[0] and rows[0].cells[1:] == [str(i) for i in range(width - 1)]:
        rows, first = rows[1:], 1  # pandas numbers its rows and columns
    return np.array([[table.number(row, i) for i in range(first, width)] for row in rows])


def _from_recording(
    path: Path, samp_rate: float | None, sample_format: str | None
) -> tuple[np.ndarray, float | None]:
    recording = open_recording(path, sample_format)
    if (
        samp_rate
        and recording.samp_rate
        and not math.isclose(samp_rate, recording.samp_rate, rel_tol=1e-6)
    ):
        raise InputError(
            f"the reference {path} is sampled at {recording.samp_rate:.9g} S/s, but the signal at "
            f"{samp_rate:.9g} S/s; resample the reference"
        )
    _require_size(path, recording.length or 0)
    chunks = []
    for chunk in recording.chunks():
        chunks.append(chunk)
        _require_size(path, sum(map(len, chunks)))
    return np.concatenate(chunks), recording.samp_rate


def load_pilot(
    path: str | PathLike[str],
    samp_rate: float | None = None,
    sample_format: str | None = None,
    **layout: "Unpack[OfdmLayout]",
) -> Pilot:
    """A matrix [frequency, time] or a waveform from .npy, .mat or CSV, or any recording.

    A single row or column is a waveform. `layout` takes Pilot's fft_len and cyclic_prefix.
    """
    path = Path(path)
    ending, own_rate = path.suffix.lower(), None
    if ending == ".npy":
        values: np.ndarray = map_npy(path)
        _require_size(path, values.size)
    elif ending == ".mat":
        values = _from_mat(path)
    elif ending in _TEXT_ENDINGS:
        values = _from_table(path)
    else:
        values, own_rate = _from_recording(path, samp_rate, sample_format)
    try:
        rate = samp_rate if samp_rate is not None else own_rate or DEFAULT_SAMP_RATE
        return Pilot(np.squeeze(values), rate, **layout)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
