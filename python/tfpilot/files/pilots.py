# SPDX-License-Identifier: GPL-3.0-or-later
"""Custom pilots from files: matrices, and reference waveforms."""

import io
import math
import re
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from .._native import MAX_FRAME_SAMPLES
from ..core.common import DEFAULT_SAMP_RATE, InputError, warn
from ..pilots.pilot import PILOT_NAMES, WAVEFORM_NAMES, OfdmLayout, Pilot, PilotShape
from ..pilots.resampling import resampled
from .recordings.array_reader import RATE_NAMES
from .recordings.csv_reader import (
    Column,
    header_of,
    linear_values,
    named_columns,
    read_csv,
    without_notes,
)
from .recordings.opening import ARRAY_ENDINGS, TEXT_ENDINGS, open_recording
from .recordings.recording import Recording
from .recordings.sample_formats import RAW_ENDINGS
from .recordings.sigmf_files import DATA, META
from .recordings.writer import RecordingWriter, recording_files
from .results.logs import csv_text
from .storage.array_reading import arrays_in, choose_array, explained, read_whole, scalar_named
from .storage.columns import warn_of_unused
from .storage.creating import write_file
from .storage.tables import Table

if TYPE_CHECKING:
    from typing_extensions import Unpack

_LEAST_IQ_ROWS = 31  # two real columns that are shorter are a matrix
_ROW_LABEL = re.compile(r"$|(unnamed|index|row|sub.?carrier|tone|freq)|[nk]$", re.IGNORECASE)
_SIGMF_ENDINGS = (META, DATA, ".sigmf")


def _require_size(path: Path, size: int) -> None:
    if size > MAX_FRAME_SAMPLES:
        raise InputError(f"{path} holds more than the {MAX_FRAME_SAMPLES} values a pilot may have")


def _from_arrays(path: Path) -> tuple[np.ndarray, float | None]:
    arrays = arrays_in(path)
    chosen = choose_array(path, arrays, None, ("x", "pilot", "reference"))
    _require_size(path, chosen.size)
    with explained(path):
        return read_whole(path, chosen), scalar_named(arrays, RATE_NAMES, chosen)


def _from_recording(path: Path, recording: Recording) -> tuple[np.ndarray, float | None]:
    _require_size(path, recording.length or 0)
    chunks = []
    for chunk in recording.chunks():
        chunks.append(chunk)
        _require_size(path, sum(map(len, chunks)))
    return np.concatenate(chunks), recording.samp_rate


def _matrix_columns(table: Table, named: list[Column]) -> list[int]:
    """The matrix's columns: all but notes, and a first column that labels the rows."""
    columns = without_notes(table, list(range(len(named))))
    if len(columns) > 1 and _ROW_LABEL.match(named[columns[0]].heading):
        steps = np.diff(table.numbers(columns[:1])[:, 0].real)
        if (steps > 0).all() or (steps < 0).all():
            del columns[0]
    counts = [int(m[0]) for i in columns if (m := re.search(r"\d{1,9}$", named[i].heading))]
    if len(counts) == len(columns) and counts != sorted(counts):
        warn(f"{table.path}: its columns are taken in their order, not in that of their numbers")
    return columns


def _from_table(path: Path) -> tuple[np.ndarray, float | None]:
    table = Table(path)
    named = named_columns(table, header := header_of(table))
    roles = {column.role for column in named}
    if roles & {"Q", "time"} or roles >= {"magnitude", "phase"}:
        return _from_recording(path, read_csv(path, table))
    top = table.first.cells
    _require_size(path, len(table) * len(top))
    if len(top) > 1 and not top[0] and top[1:] == [str(i) for i in range(len(top) - 1)]:
        return table.numbers(range(1, len(top)))[1:], None  # pandas numbers its rows and columns
    columns = _matrix_columns(table, named)
    if header:
        warn_of_unused(table, header, columns)
    return linear_values(table, named, columns), None


def _read(path: Path, sample_format: str | None, real: bool) -> tuple[np.ndarray, float | None]:
    ending = path.suffix.lower()
    if ending not in ARRAY_ENDINGS + TEXT_ENDINGS:
        stereo = real and ending == ".wav"
        recording = open_recording(path, sample_format, real=stereo, channel=0 if stereo else None)
        return _from_recording(path, recording)
    values, rate = (_from_arrays if ending in ARRAY_ENDINGS else _from_table)(path)
    values = np.squeeze(values)
    two_columns = values.ndim == 2 and min(values.shape) == 2 and not values.imag.any()
    if two_columns and max(values.shape) >= _LEAST_IQ_ROWS:
        values = (values if values.shape[1] == 2 else values.T) @ np.array([1, 1j])
    return values, rate


def load_pilot(
    path: str | PathLike[str],
    samp_rate: float | None = None,
    sample_format: str | None = None,
    *,
    reference_rate: float | None = None,
    once: bool = False,
    real: bool = False,
    period: int | None = None,
    **layout: "Unpack[OfdmLayout]",
) -> Pilot:
    """A matrix [frequency, time] or a waveform, from any kind of file that a recording may be.

    A single row or column is a waveform, and so are two long real ones, as I and Q.

    Args:
        reference_rate: of the file's samples or chips, if it does not say. They are resampled.
        once: it is a burst, which need not be stretched to a whole number of samples.
        real: a stereo WAV file is sound, and not I and Q.
        period: as for Pilot, in samples at `samp_rate`.
        layout: Pilot's fft_len and cyclic_prefix.
    """
    path = Path(path)
    values, own_rate = _read(path, sample_format, real)
    try:
        own_rate = reference_rate or own_rate or samp_rate
        pilot = Pilot(values, DEFAULT_SAMP_RATE if own_rate is None else own_rate, **layout)
        if samp_rate is None or math.isclose(samp_rate, pilot.samp_rate, rel_tol=1e-6):
            pilot.samp_rate = samp_rate or pilot.samp_rate
        else:
            pilot = resampled(pilot, samp_rate, once or period is not None)
        return pilot if period is None else pilot.with_period(period)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def is_pilot_name(name: str | PathLike[str]) -> bool:
    return str(name).lower() in PILOT_NAMES + WAVEFORM_NAMES or not (
        Path(name).suffix or Path(name).exists()
    )


def named_pilot(
    name: str | PathLike[str],
    samp_rate: float | None,
    period: int | None = None,
    **shape: "Unpack[PilotShape]",
) -> Pilot:
    """A built-in pilot by its name, or the pilot in a file."""
    if is_pilot_name(name):
        rate = DEFAULT_SAMP_RATE if samp_rate is None else samp_rate
        return Pilot(str(name).lower(), rate, period=period, **shape)
    layout = {key: value for key, value in shape.items() if key in OfdmLayout.__annotations__}
    return load_pilot(name, samp_rate, period=period, **cast(OfdmLayout, layout))


def pilot_files(path: Path) -> list[Path]:
    """The files that save_pilot writes. An ending that it does not know is refused."""
    ending = path.suffix.lower()
    if ending in _SIGMF_ENDINGS:
        return recording_files(path)
    if (
        RAW_ENDINGS.get(ending) == "cf32"
        or ending in (".wav", ".npy", ".csv")
        or path.is_char_device()
    ):
        return [path]
    raise ValueError(
        f"--save {path}: end it in .cf32, .wav or .sigmf-meta for the waveform, or .npy or .csv "
        "for the matrix"
    )


def save_pilot(path: Path, pilot: Pilot, if_exists: str) -> None:
    """Writes the matrix, or one frame: at unit power, or in a WAV file at a peak of 0.9."""
    ending, data = pilot_files(path)[0].suffix.lower(), io.BytesIO()
    if ending == DATA:
        RecordingWriter(path, pilot, if_exists).write(pilot.frame)
        return
    if ending == ".wav":
        from scipy.io import wavfile

        if not float(pilot.samp_rate).is_integer() or 8 * pilot.samp_rate >= 2**32:
            raise ValueError(f"a WAV file cannot state a sample rate of {pilot.samp_rate:.9g}")
        parts = pilot.frame.view(np.float32).reshape(-1, 2)
        wavfile.write(data, int(pilot.samp_rate), parts * np.float32(0.9 / np.abs(parts).max()))
    elif ending == ".csv":
        data.write(csv_text(pilot.matrix.tolist()).replace("(", "").replace(")", "").encode())
    elif ending == ".npy":
        np.save(data, pilot.matrix)
    else:
        data.write(pilot.frame.astype("<c8").tobytes())
    write_file(path, data.getvalue(), if_exists)
