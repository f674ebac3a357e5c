# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads SigMF: ours, with its pilot, gaps and zeroing, and other people's."""

import json
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import IO

from ..core.common import InputError, optional_module, require_positive, warn
from ..pilots.calibration import Calibration
from ..pilots.pilot import PILOT_NAMES, Pilot
from .calibration_files import frame_from_text
from .recording import Recording
from .sample_formats import SampleFormat
from .tables import MAX_TEXT_BYTES, read_text

FORMAT_VERSION = 1
META, DATA = ".sigmf-meta", ".sigmf-data"
_ARCHIVE = re.compile(r".*\.sigmf(\.(gz|xz|zip))?", re.IGNORECASE)
Fields = Mapping[str, object]
"""A JSON object, whose values may be anything at all."""
_Opener = Callable[[], AbstractContextManager[IO[bytes]]]


def _beside(path: Path, name: str) -> Path | None:
    """The file of this name in the same folder, in any letter case."""
    if (exact := path.parent / name).is_file():
        return exact
    others = path.parent.iterdir() if path.parent.is_dir() else ()
    return next((p for p in others if p.name.lower() == name.lower() and p.is_file()), None)


def find_sigmf(path: Path, raw_allowed: bool) -> Path | None:
    """The metadata or archive that a name stands for: either file, or their common stem."""
    ending = path.suffix.lower()
    if ending == META or (_ARCHIVE.fullmatch(path.name) and path.exists()):
        return path
    if ending == DATA:
        meta = _beside(path, path.stem + META)
        if meta is None and path.exists() and not raw_allowed:
            raise InputError(f"{path} has no {META} file beside it; give --format and --samp-rate")
        return meta
    if path.exists() and not path.is_dir():
        return None
    stem = path.stem if ending == ".sigmf" else path.name
    return _beside(path, stem + META) or _beside(path, stem + ".sigmf")


@contextmanager
def _open_member(archive: Path, name: str) -> Iterator[IO[bytes]]:
    """Reads in place: nothing from an archive is ever written to disk."""
    if zipfile.is_zipfile(archive):
        with zipfile.ZipFile(archive) as zipped, zipped.open(name) as file:
            yield file
        return
    with tarfile.open(archive) as tar:
        member = tar.extractfile(name)
        assert member is not None  # only regular files are listed
        yield member


def _from_archive(path: Path) -> tuple[Fields, _Opener, int]:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as zipped:
            sizes = {item.filename: item.file_size for item in zipped.infolist()}
    else:
        with tarfile.open(path) as tar:
            sizes = {item.name: item.size for item in tar if item.isfile()}
    stems = [n.removesuffix(META) for n in sizes if n.endswith(META) and "/._" not in f"/{n}"]
    stems = [stem for stem in stems if stem + DATA in sizes]
    if not stems:
        raise InputError(f"{path} holds no pair of {META} and {DATA} files")
    if len(stems) > 1:
        warn(f"{path} holds {len(stems)} recordings; only {stems[0]!r:.80} is read")
    with _open_member(path, stems[0] + META) as file:
        metadata = json.loads(file.read(MAX_TEXT_BYTES))
    return metadata, partial(_open_member, path, stems[0] + DATA), sizes[stems[0] + DATA]


def _pair(path: Path) -> tuple[Fields, Path]:
    metadata = json.loads(read_text(path))
    name = Path(metadata["global"].get("core:dataset") or path.stem + DATA).name
    data = _beside(path, name)
    if data is None:
        raise InputError(f"{path} describes the file {name!r:.200}, which is not beside it")
    return metadata, data


def _count(value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not 0 <= value < 2**62:
        raise ValueError(f"{value!r:.40} is not a count")
    return int(value)


def _fields(value: object) -> Fields:
    if not isinstance(value, dict):
        raise ValueError(f"{value!r:.40} is not a JSON object")
    return value


def _extents(
    captures: list[tuple[int, Fields]], stride: int, size: int
) -> list[tuple[int, int | None]]:
    """A capture may begin with bytes that are not samples."""
    extents: list[tuple[int, int | None]] = []
    begin = skipped = 0
    for start, capture in captures:
        if header := _count(capture.get("core:header_bytes", 0)):
            end = min(start * stride + skipped, size)
            extents.append((begin, max(0, end - begin)))
            begin, skipped = end + header, skipped + header
    return [*extents, (begin, max(0, size - begin))]


def _instant(text: str) -> datetime:
    """Python 3.10 reads no Z, and only fractions of three or six digits."""
    padded = re.sub(r"\.(\d+)", lambda digits: f".{digits[1][:6]:0<6}", text)
    return datetime.fromisoformat(padded.upper().replace("Z", "+00:00"))


def _seconds_between(earlier: Fields, later: Fields) -> float | None:
    try:
        first, second = (_instant(str(c["core:datetime"])) for c in (earlier, later))
        return (second - first).total_seconds()
    except (KeyError, TypeError, ValueError):
        return None


def _read_gaps(recording: Recording, captures: list[tuple[int, Fields]]) -> None:
    """A new capture alone is no gap: SigMF takes samples to be continuous unless it says more."""
    offset = None  # of the global index from the index in the file
    lost = 0
    for i, (start, capture) in enumerate(captures):
        last_start, last = captures[max(i - 1, 0)]
        elapsed_s = _seconds_between(last, capture)
        retuned = capture.get("core:frequency", last.get("core:frequency")) != last.get(
            "core:frequency"
        )
        jump = 0
        if "core:global_index" in capture:
            now = _count(capture["core:global_index"]) - start
            jump, offset = now - (offset if offset is not None else now if start == 0 else 0), now
        elif elapsed_s is not None and recording.samp_rate:  # a wall clock is good to a second
            retuned |= abs(elapsed_s - (start - last_start) / recording.samp_rate) > 1
        slip = capture.get("tfpilot:gap") == "slip"
        if start > 0 and ((capture.get("tfpilot:gap") and not slip) or retuned or jump < 0):
            recording.gaps[start] = None
            continue
        fraction = capture.get("tfpilot:fraction", 0)
        if not isinstance(fraction, (int, float)) or not -1 <= fraction <= 1:
            raise ValueError(f"tfpilot:fraction is {fraction!r:.40}; it must be from -1 to 1")
        if start > 0 and fraction != recording.fractions.get(last_start, 0):
            recording.gaps[start] = start + lost
        recording.fractions[start] = fraction
        if jump:
            lost += jump
            recording.gaps[start] = start + lost
        if slip:
            recording.slips[start] = recording.gaps.get(start)
            recording.gaps[start] = None


def _calibration(recording: Recording) -> Calibration | str | None:
    """Any other text would name a file, and a recording may not make us read one."""
    stored, pilot = recording.settings["calibration"], recording.pilot
    if stored is None or stored == "ideal":
        return None if stored is None else "ideal"
    if not isinstance(stored, dict) or pilot is None:
        raise ValueError(f"its calibration {stored!r:.40} is neither 'ideal' nor a response")
    carrier_hz = float(stored["carrier_hz"] or 0) or None
    response, snr_db = frame_from_text(stored["response"]), float(stored["snr_db"])
    return Calibration(response, pilot.waveform, pilot.name, pilot.samp_rate, carrier_hz, snr_db)


def _read_extension(recording: Recording, fields: Fields, annotations: list[Fields]) -> None:
    version = fields["tfpilot:format_version"]
    if version != FORMAT_VERSION:
        raise InputError(
            f"{recording.name} has format version {version!r:.20}, and this tfpilot reads "
            f"{FORMAT_VERSION}; install a newer one"
        )
    if (stored := _fields(fields.get("tfpilot:pilot") or {})) and recording.samp_rate:
        waveform = frame_from_text(stored["waveform"])
        recording.pilot = Pilot(waveform, recording.samp_rate)
        recording.pilot.waveform = waveform  # to the bit, so that a replay is the live run
        recording.pilot.name = str(stored["name"]) if stored["name"] in PILOT_NAMES else "custom"
    recording.receiver = str(fields.get("tfpilot:receiver", recording.receiver))
    recording.settings = dict(_fields(fields.get("tfpilot:settings", {})))
    if "calibration" in recording.settings:
        recording.settings["calibration"] = _calibration(recording)
    for note in annotations:
        if "tfpilot:zero_cable_delay_s" in note:
            start = _count(note["core:sample_start"])
            recording.zeros[start] = float(str(note["tfpilot:zero_cable_delay_s"]))


def _describe(name: str, metadata: Fields, opener: _Opener, size: int) -> Recording:
    sigmf = optional_module("sigmf", "reading SigMF")
    described = sigmf.SigMFFile(metadata={"captures": [], "annotations": [], **metadata})
    fields = described.get_global_info()
    sample_format = SampleFormat.named(fields["core:datatype"])
    channels = _count(fields.get("core:num_channels", 1))
    if not 1 <= channels <= 1024:
        raise ValueError(f"core:num_channels is {channels}; it must be from 1 to 1024")
    if channels > 1:
        warn(f"{name} has {channels} channels; only the first is read")
    samp_rate = fields.get("core:sample_rate")
    if samp_rate is not None:
        require_positive("core:sample_rate", samp_rate := float(samp_rate))

    first = _count(fields.get("core:offset", 0))
    starts = [max(0, _count(c["core:sample_start"]) - first) for c in described.get_captures()]
    captures = sorted(zip(starts, described.get_captures(), strict=True), key=lambda c: c[0])
    size -= _count(fields.get("core:trailing_bytes", 0))
    extents = _extents(captures, sample_format.sample_bytes * channels, size)
    recording = Recording(name, opener, sample_format, extents, channels, samp_rate)
    carrier_hz = float(captures[0][1].get("core:frequency") or 0) if captures else 0
    recording.carrier_hz = carrier_hz if carrier_hz > 0 else None
    recording.description = str(fields.get("core:description", ""))
    _read_gaps(recording, captures)
    if "tfpilot:format_version" in fields:
        _read_extension(recording, fields, described.get_annotations())
    return recording


def read_sigmf(path: Path) -> Recording:
    try:
        if _ARCHIVE.fullmatch(path.name):
            return replace(_describe(str(path), *_from_archive(path)), files=[path])
        metadata, data = _pair(path)
        recording = _describe(str(path), metadata, lambda: data.open("rb"), data.stat().st_size)
        return replace(recording, files=[path, data])
    except (InputError, ImportError, OSError):
        raise
    except KeyError as error:
        raise InputError(f"{path} is not whole SigMF: it lacks {error}") from None
    except Exception as error:  # whatever JSON, an archive or a value of the wrong type raises
        reason = str(error).partition("\n")[0]
        raise InputError(f"{path} is not SigMF that can be read: {reason:.200}") from None
