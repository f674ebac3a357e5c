# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a recording of any kind, through one table of readers."""

import math
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple, TypedDict

from ...core.common import InputError, require_count, warn
from ..storage.array_reading import is_hdf5
from ..storage.sources import ByteSource, Opener
from .array_reader import read_array
from .csv_reader import read_csv
from .file_meta_reader import detached_header, is_file_meta, read_file_meta
from .file_names import read_name
from .format_guessing import PROBE_BYTES, guess_format
from .recording import Recording
from .sample_formats import RAW_ENDINGS, SampleFormat
from .sigmf_files import find_sigmf
from .sigmf_reader import read_sigmf
from .wav_reader import is_wav, read_wav

ARRAY_ENDINGS = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf")
TEXT_ENDINGS = (".csv", ".tsv", ".txt")
_PACKED = (b"PK\3\4", b"\x1f\x8b\x08", b"\xfd7zXZ", b"fLaC", b"OggS", b"ID3")


class ReadingSettings(TypedDict, total=False):
    """open_recording's keyword arguments."""

    channel: int | None
    real: bool
    swap_iq: bool
    dataset: str | None


@dataclass(frozen=True)
class _Request:
    path: Path
    head: bytes
    sample_format: str | None
    dataset: str | None
    real: bool
    channel: int | None


class _Reader(NamedTuple):
    """A file's first bytes count before its ending."""

    knows: Callable[[_Request], object]
    endings: tuple[str, ...]
    read: Callable[[_Request], Recording]


def _raw(name: str, opener: Opener, size: int | None, format_name: str, real: bool) -> Recording:
    """With `real`, the file is one stream of numbers, and not two channels."""
    layout = SampleFormat.named(format_name)
    layout = replace(layout, real=layout.real or real)
    source = ByteSource(name, opener, [(0, size)], layout.part, layout.parts)
    return Recording(name, source, layout, is_raw=True)


def _read_raw(request: _Request) -> Recording:
    path, note = request.path, None
    stated = request.sample_format or RAW_ENDINGS.get(path.suffix.lower())
    if not stated and (stated := read_name(path).sample_format):
        note = f"by its name it is {stated}"
    if not stated:
        if request.head.startswith(_PACKED):
            raise InputError(f"{path} is compressed; unpack it, or convert it to WAV")
        guess = guess_format(request.head)
        if not guess or not (guess.beyond_doubt or (request.real and guess.name == "ci8")):
            likely = guess and f"; it looks like {guess.name}, or r{guess.name[1:]} if it is real"
            raise ValueError(
                f"the name of {path} does not tell its format{likely or ''}; give --format, such "
                "as cf32, ci16, ci8 or cu8"
            )
        stated = f"r{guess.name[1:]}" if request.real else guess.name
        note = f"by its contents it is {stated}; --format overrides that"
    size = path.stat().st_size if path.is_file() else None
    recording = _raw(str(path), lambda: path.open("rb"), size, stated, request.real)
    recording.notes += filter(None, [note])
    return recording


_READERS = (
    _Reader(lambda r: is_wav(r.head), (".wav", ".rf64"), lambda r: read_wav(r.path)),
    _Reader(
        lambda r: is_hdf5(r.head) or r.head.startswith(b"\x93NUMPY"),
        ARRAY_ENDINGS,
        lambda r: read_array(r.path, r.dataset),
    ),
    _Reader(
        lambda r: is_file_meta(r.head) or detached_header(r.path),
        (),
        lambda r: read_file_meta(r.path, r.channel, bool(r.sample_format)),
    ),
    _Reader(lambda r: False, TEXT_ENDINGS, lambda r: read_csv(r.path)),
)


def _head(path: Path) -> bytes:
    """The file's first bytes, or none for a pipe, which cannot be read twice."""
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a recording")
    if path.exists() and not path.is_file():
        return b""
    with path.open("rb") as file:
        head = file.read(4 * PROBE_BYTES)
    if not head:
        raise InputError(f"{path} is empty")
    return head


def _add_name_facts(recording: Recording, path: Path) -> None:
    facts, taken = read_name(path), []
    if recording.samp_rate is None and facts.samp_rate and math.isfinite(facts.samp_rate):
        recording.samp_rate = facts.samp_rate
        taken.append(f"the sample rate is {facts.samp_rate:.9g} S/s")
    if recording.carrier_hz is None and facts.carrier_hz and math.isfinite(facts.carrier_hz):
        recording.carrier_hz = facts.carrier_hz
        taken.append(f"the carrier is {facts.carrier_hz / 1e6:.9g} MHz")
    if taken:
        recording.notes.append(f"by its name {' and '.join(taken)}")


def _opened(
    path: Path, sample_format: str | None, dataset: str | None, real: bool, channel: int | None
) -> tuple[Recording, int | None]:
    """The recording, and the channel that is still to be chosen from it."""
    if str(path) == "-":
        piped = nullcontext(sys.stdin.buffer)
        return _raw("standard input", lambda: piped, None, sample_format or "cf32", real), channel
    if described := find_sigmf(path, raw_allowed=bool(sample_format)):
        return read_sigmf(described, dataset, channel)
    request = _Request(path, _head(path), sample_format, dataset, real, channel)
    ending = path.suffix.lower()
    by_ending = [reader for reader in _READERS if ending in reader.endings]
    known = [reader for reader in _READERS if reader.knows(request)] or by_ending
    if sample_format and ending in TEXT_ENDINGS and b"\0" in request.head:
        known = []
    recording = known[0].read(request) if known else _read_raw(request)
    _add_name_facts(recording, path)
    return recording, channel


def open_recording(
    path: str | PathLike[str],
    sample_format: str | None = None,
    *,
    channel: int | None = None,
    real: bool = False,
    swap_iq: bool = False,
    dataset: str | None = None,
) -> Recording:
    """Opens any file that docs/files.md lists; "-" is standard input.

    Args:
        sample_format: of raw samples; it overrides what the ending says.
        channel: which one, from 0, if there are several.
        real: the numbers are real samples, and not I and Q.
        dataset: the name of an array, or of a recording in an archive or a collection.
    """
    recording, channel = _opened(Path(path), sample_format, dataset, real, channel)
    if real:
        recording.sample_format = replace(recording.sample_format, real=True)
        recording.notes = [note for note in recording.notes if "--real" not in note]
    if swap_iq and recording.sample_format.real:
        raise ValueError(f"{recording.name} holds real samples, so there is no I and Q to swap")
    if channel is None and recording.channels > 1:
        warn(
            f"{recording.name} has {recording.channels} channels; only the first is read "
            "(--channel)"
        )
    require_count(f"the channel of {recording.name}", channel or 0, 0, recording.channels - 1)
    recording.channel, recording.swap_iq = channel or 0, swap_iq
    return recording
