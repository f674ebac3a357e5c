# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads what GNU Radio's File Meta Sink writes, with inline or detached headers."""

import itertools
import math
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from ..._native import Gap, Timeline, Timestamp, Tuning
from ...core.common import InputError, warn
from ...core.streams import Event, seconds_of
from ..storage.sources import MAX_COLUMNS, ByteSource
from .recording import Recording
from .sample_formats import SampleFormat

_HEADER_BYTES = 149
_MOST_EXTRA_BYTES = 1 << 16
_ROUNDING = 1e-3  # of a sample, in the sink's own sums of time
_MOST_CHANNELS = 16  # a longer vector is more likely a piece of one stream
_KEYS = (b"strt", b"bytes", b"rx_rate", b"rx_time", b"cplx", b"type", b"size", b"version")
# Only a dictionary of these scalars may reach GNU Radio's parser, which would allocate whatever a
# vector's length field asks for.
_SCALARS = re.compile(
    rb"(?:[\x07\x09]\x07\x02\x00(?:%s)(?:[\x00\x01]|\x03.{4}|[\x04\x0b\x0d].{8}"
    rb"|\x0c\0\0\0\x02\x0b.{8}\x04.{8})){8}\x06"
    % b"|".join(re.escape(bytes([len(key)]) + key) for key in _KEYS),
    re.DOTALL,
)
_PARTS = {
    "bytes": "i1",
    "short": "<i2",
    "int": "<i4",
    "long": "<i4",
    "float": "<f4",
    "double": "<f8",
}


class _Segment(NamedTuple):
    header_bytes: int
    data_bytes: int
    sample_format: SampleFormat
    vector: int
    samp_rate: float
    time: Timestamp
    carrier_hz: float | None


def is_file_meta(head: bytes) -> bool:
    return bool(_SCALARS.match(head))


def detached_header(path: Path) -> Path | None:
    header = path.with_name(f"{path.name}.hdr")
    if not header.is_file():
        return None
    with header.open("rb") as file:
        return header if is_file_meta(file.read(_HEADER_BYTES)) else None


def _segment(file: IO[bytes], at: int) -> _Segment | None:
    import pmt
    from gnuradio.blocks import parse_file_metadata

    file.seek(at)
    found = _SCALARS.match(head := file.read(_HEADER_BYTES))
    if not found or len(head) < _HEADER_BYTES:
        return None
    try:
        fields, pairs = pmt.make_dict(), pmt.deserialize_str(found[0])
        for pair in (pmt.nth(i, pairs) for i in range(len(_KEYS))):  # before 3.8, a plain list
            fields = pmt.dict_add(fields, pmt.car(pair), pmt.cdr(pair))
        if not all(pmt.dict_has_key(fields, pmt.intern(key.decode())) for key in _KEYS):
            return None
        info = parse_file_metadata.parse_header(fields)
        sample_format = SampleFormat(np.dtype(_PARTS[info["type"]]), not info["cplx"])
    except (ValueError, RuntimeError, KeyError, TypeError, ZeroDivisionError):
        return None
    if not (
        0 <= info["extra_len"] <= _MOST_EXTRA_BYTES
        and abs(info["rx_time_fracs"]) + info["rx_time_secs"] < 1e12
    ):
        return None
    tuned = re.search(rb"\x07rx_freq\x04(.{8})", file.read(info["extra_len"]), re.DOTALL)
    carrier_hz = struct.unpack(">d", tuned[1])[0] if tuned else 0
    return _Segment(
        info["hdr_len"],
        info["nbytes"],
        sample_format,
        max(1, info["size"] // (sample_format.parts * sample_format.part.itemsize)),
        info["rx_rate"] if 0 < info["rx_rate"] < 1e12 else 0.0,
        Timestamp(info["rx_time_secs"], info["rx_time_fracs"]),
        carrier_hz if 0 < carrier_hz < math.inf else None,
    )


def _segments(path: Path, header: Path) -> Iterator[tuple[_Segment, int, int]]:
    """Each segment, with its samples' offset and size. The last header may lack its size."""
    end, inline = path.stat().st_size, header == path
    with header.open("rb") as file:
        place = at = 0
        segment = _segment(file, 0)
        while segment:
            at += segment.header_bytes * inline
            size = max(0, min(segment.data_bytes, end - at))
            place = at + size if inline else place + segment.header_bytes
            following = _segment(file, place)
            if size < segment.data_bytes:
                warn(f"{path} was cut off: it lacks {segment.data_bytes - size} bytes or more")
                following = None
            elif following is None and at + size < end:
                if size and inline:
                    warn(f"{path} is damaged from byte {at + size} on; the rest is left out")
                else:
                    size = end - at
            yield segment, at, size
            segment, at = following, at + size


def _events(
    segments: list[tuple[_Segment, int]], samples_an_item: int
) -> Iterator[tuple[int, Event]]:
    """The gaps and retunes between segments, which come with their numbers of samples."""
    first = segments[0][0]
    timeline, at = Timeline(first.samp_rate or 1), 0
    timeline.take(first.time)
    for (last, count), (segment, _) in itertools.pairwise(segments):
        timeline.advance(count)
        at += count
        # The sink opens a header at any tag and repeats the last one's time there. When a segment
        # is full it adds that segment's length alone. Any other time is the radio's.
        step = float(seconds_of(segment.time) - seconds_of(last.time)) * first.samp_rate
        if min(abs(step), abs(step - count), abs(step - count / samples_an_item)) > _ROUNDING:
            before = timeline.position + timeline.fraction
            change = timeline.take(segment.time)
            if change.unknown:
                yield from ((at, Gap()), (at, segment.time))
            elif change.breaks:
                yield at, Gap(timeline.position + timeline.fraction - before)
        if segment.carrier_hz and segment.carrier_hz != last.carrier_hz:
            yield at, Tuning(segment.carrier_hz)


def read_file_meta(
    path: Path, channel: int | None = None, is_one_stream: bool = False
) -> Recording:
    """The header does not say whether a vector holds several channels or a piece of one."""
    header = detached_header(path) or path
    segments = [item for item in _segments(path, header) if item[2]]
    if not segments:
        raise InputError(f"{path} has a File Meta Sink's header that is damaged, or no samples")
    first = segments[0][0]
    layout, extents = first.sample_format, [(at, size) for _, at, size in segments]
    has_channels = channel is not None or (first.vector <= _MOST_CHANNELS and not is_one_stream)
    channels = first.vector if has_channels else 1
    if layout.parts * channels > MAX_COLUMNS:
        raise InputError(f"{path} has vectors of {first.vector}, too many for channels")
    counted, total, columns = [], 0, layout.parts * channels
    for segment, _, size in segments:
        if (segment.sample_format, segment.samp_rate) != (layout, first.samp_rate):
            raise InputError(f"{path} changes its sample rate or format after {total} samples")
        counted.append((segment, size // (columns * layout.part.itemsize)))
        total += counted[-1][1]
    source = ByteSource(str(path), lambda: path.open("rb"), extents, layout.part, columns)
    recording = Recording(str(path), source, layout, first.samp_rate or None, first.carrier_hz)
    recording.files, recording.start_time = [path, header], seconds_of(first.time)
    recording.events = list(_events(counted, first.vector // channels))
    if first.vector > 1:
        taken = (
            "channels; for one stream, give --format"
            if has_channels
            else "one stream; for channels, give --channel"
        )
        recording.notes.append(f"its vectors of {first.vector} are taken as {taken}")
    if gaps := recording.gaps:
        recording.notes.append(
            f"it has {total} samples; its headers show {recording.index_of(total) - total} more "
            f"lost, first after {min(gaps)}"
        )
    return recording
