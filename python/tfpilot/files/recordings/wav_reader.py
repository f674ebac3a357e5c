# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads WAV and RF64 as radio programs write them, wrong length fields included."""

import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from ...core.common import InputError, warn
from ..storage.sources import MAX_COLUMNS, ByteSource
from .kiwi_times import read_kiwi_times
from .recording import Recording
from .sample_formats import SampleFormat

_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_HIGHEST_SOUND_RATE = 192_000


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def _header(file: IO[bytes], at: int) -> tuple[bytes, int] | None:
    file.seek(at)
    data = file.read(8)
    return struct.unpack("<4sI", data) if len(data) == 8 and _NAME.match(data) else None


def _ends_a_chunk(file: IO[bytes], at: int, end: int) -> bool:
    """Whether the file ends here, or goes on with what can only be chunks."""
    for passed in range(2):
        if at > end + 1 or end - at < 8:
            return at <= end + 1 and (passed > 0 or at + at % 2 >= end)
        if (found := _header(file, at + at % 2)) is None:
            return False
        if found[0] in (b"data", b"kiwi"):
            return True
        at += at % 2 + 8 + found[1]
    return at <= end + 1


def _data_size(path: Path, file: IO[bytes], at: int, stated: int, end: int) -> int:
    """A recorder that was killed leaves 0 in the length field, and over 4 GiB it wraps."""
    if stated > end - at:
        if stated != 0xFFFFFFFF:
            warn(f"{path} was cut off: it lacks {stated - end + at} of its bytes")
        return end - at
    for size in range(stated, end - at + 1, 1 << 32):
        if _ends_a_chunk(file, at + size, end):
            return size
    warn(f"{path} states {stated} bytes of samples and holds {end - at}; all are read")
    return end - at


def _chunks(path: Path, file: IO[bytes]) -> Iterator[tuple[bytes, int, int]]:
    """The name, offset and size of each RIFF chunk."""
    at, end, long_size = 12, path.stat().st_size, None
    while found := _header(file, at):
        name, size = found
        if name == b"ds64" and len(sizes := file.read(16)) == 16:
            long_size = struct.unpack("<8xQ", sizes)[0]
        if name == b"data":
            stated = long_size if size == 0xFFFFFFFF and long_size is not None else size
            size = _data_size(path, file, at + 8, stated, end)
        yield name, at + 8, size
        at += 8 + size + size % 2
    if end - at >= 8:
        warn(f"{path} is damaged from byte {at} on; its last {end - at} bytes are left out")


def _layout(path: Path, data: bytes) -> tuple[np.dtype, int, int, int, bool]:
    """The type of a number, its bytes, the channels, the rate, and whether a byte is padding."""
    if len(data) < 16:
        raise InputError(f"{path} is not a WAV file that can be read: it has no whole format chunk")
    coding, channels, rate, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", data)
    if coding == _EXTENSIBLE and len(data) >= 26:
        (coding,) = struct.unpack_from("<H", data, 24)
    width = (bits + 7) // 8
    parts = {_PCM: {1: "u1", 2: "<i2", 3: "<i4", 4: "<i4"}, _FLOAT: {4: "<f4", 8: "<f8"}}
    if (part := parts.get(coding, {}).get(width)) is None or not 1 <= channels <= MAX_COLUMNS:
        raise InputError(
            f"{path} holds {channels} channels of {bits} bits in WAV coding {coding}; only "
            "uncompressed integers and floats are read"
        )
    is_padded = width == 3 and frame_bytes == 4 * channels
    return np.dtype(part), width + is_padded, channels, rate, is_padded


def _is_padded_above(source: ByteSource) -> bool:
    """The format puts 24 bits in the upper bytes of four, and ALSA puts them in the lower."""
    words = next((piece for piece in source.pieces(0) if piece.any()), np.zeros(0, int))
    return bool((words & 0xFF).any() and np.isin(words >> 24, (0, -1)).all())


def read_wav(path: Path) -> Recording:
    extents: list[tuple[int, int | None]] = []
    stamps: list[tuple[int, bytes]] = []
    small = {b"fmt ": b"", b"auxi": b""}
    total = 0
    with path.open("rb") as file:
        if not is_wav(file.read(12)):
            raise InputError(f"{path} is not a WAV file: it does not begin as one")
        for name, at, size in _chunks(path, file):
            file.seek(at)
            if name == b"data":
                extents.append((at, size))
                total += size
            elif name == b"kiwi":
                stamps.append((total, file.read(min(size, 10))))
            elif name in small:
                small[name] = file.read(min(size, 64))
    part, width, channels, rate, is_padded = _layout(path, small[b"fmt "])
    source = ByteSource(str(path), lambda: path.open("rb"), extents, part, channels, width)
    if is_padded:
        source = replace(source, padded_above=_is_padded_above(source))
    real = channels % 2 == 1
    recording = Recording(str(path), source, SampleFormat(part, real), float(rate) or None)
    if len(extra := small[b"auxi"]) >= 36 and b"<" not in extra[:4]:  # SpectraVue's, not XML
        recording.carrier_hz = float(struct.unpack_from("<I", extra, 32)[0]) or None
    if stamps:
        read_kiwi_times(recording, [(at // (width * channels), data) for at, data in stamps])
    elif not real and not recording.carrier_hz and (channels > 2 or rate <= _HIGHEST_SOUND_RATE):
        recording.notes.append("pairs of channels are taken as I and Q; for sound, give --real")
    return recording
