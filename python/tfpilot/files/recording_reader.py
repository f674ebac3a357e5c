# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a recording by its name."""

import io
import sys
import warnings
from contextlib import nullcontext
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from ..core.common import InputError, warn
from .recording import Recording
from .sample_formats import RAW_ENDINGS, SampleFormat, map_npy
from .sigmf_reader import find_sigmf, read_sigmf


def _from_array(path: Path, values: np.ndarray) -> Recording:
    """Complex values, or I and Q in two columns. A mapped file is read in pieces."""
    if values.dtype.kind == "c" and sum(size > 1 for size in values.shape) <= 1:
        part = values.real.dtype
    elif values.dtype.kind in "iuf" and values.ndim == 2 and 2 in values.shape:
        values, part = values if values.shape[1] == 2 else values.T, values.dtype
    else:
        raise InputError(
            f"{path} holds {values.dtype} of shape {values.shape}; samples must be complex, or "
            "I and Q as two channels"
        )
    if isinstance(values, np.memmap) and values.flags.c_contiguous:
        extent = values.offset, values.nbytes
        return Recording(str(path), lambda: path.open("rb"), SampleFormat(part), [extent])
    data = values.tobytes()
    return Recording(str(path), partial(io.BytesIO, data), SampleFormat(part), [(0, len(data))])


def _from_wav(path: Path) -> Recording:
    from scipy.io import wavfile

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wavfile.WavFileWarning)  # SDR programs add own chunks
        try:
            samp_rate, values = wavfile.read(path, mmap=True)
        except OSError:
            raise
        except Exception:  # 24-bit and cut-off files cannot be mapped
            samp_rate, values = _read_whole_wav(path)
    recording = _from_array(path, values)
    recording.samp_rate = float(samp_rate) or None
    return recording


def _read_whole_wav(path: Path) -> tuple[int, np.ndarray]:
    from scipy.io import wavfile

    data = path.read_bytes()
    problem: object = "it is empty"
    for cut in range(min(16, len(data))):
        try:
            result = wavfile.read(io.BytesIO(data[: len(data) - cut]))
        except Exception as error:  # SciPy raises many kinds for a damaged file
            problem = error if cut == 0 else problem
            continue
        if cut:
            warn(f"{path} ends in a cut-off sample; its last {cut} bytes are left out")
        return result
    raise InputError(f"{path} is not a WAV file that can be read ({problem})")


def _raw_format(name: str, ending: str, stated: str | None) -> SampleFormat:
    if not stated and ending not in RAW_ENDINGS:
        raise ValueError(
            f"the name of {name} does not tell its format; give --format cf32, ci16, ci8 or cu8"
        )
    return SampleFormat.named(stated or RAW_ENDINGS[ending])


def open_recording(path: str | PathLike[str], sample_format: str | None = None) -> Recording:
    """Opens raw samples, .npy, two-channel .wav, or SigMF; "-" is standard input.

    `sample_format` is for raw samples, and goes before what the ending says.
    """
    if str(path) == "-":
        raw = SampleFormat.named(sample_format or "cf32")
        return Recording("standard input", lambda: nullcontext(sys.stdin.buffer), raw, [(0, None)])
    path = Path(path)
    if described := find_sigmf(path, raw_allowed=bool(sample_format)):
        return read_sigmf(described)
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a recording")
    size = path.stat().st_size if path.is_file() or not path.exists() else None
    if size == 0:
        raise InputError(f"{path} is empty")
    ending = path.suffix.lower()
    if ending == ".npy":
        return _from_array(path, map_npy(path))
    if ending == ".wav":
        return _from_wav(path)
    raw = _raw_format(str(path), ending, sample_format)
    return Recording(str(path), lambda: path.open("rb"), raw, [(0, size)])
