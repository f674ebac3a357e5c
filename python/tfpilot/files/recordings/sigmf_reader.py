# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads SigMF: ours, with its pilot, gaps and zeroing, and other people's."""

import math
from pathlib import Path
from typing import cast

from ..._native import Adjustment, Zero
from ...core.common import InputError, optional_module, require_positive
from ...core.configs import WHOLE_SETTINGS
from ...core.records import Truth
from ...pilots.calibration import Calibration
from ...pilots.pilot import PILOT_NAMES, WAVEFORM_NAMES, Pilot
from ..calibrations import frame_from_text
from ..storage.sources import ByteSource
from .recording import Recording
from .sample_formats import SampleFormat
from .sigmf_captures import Captures, as_count, read_captures
from .sigmf_files import Fields, Located, locate

FORMAT_VERSION = 1
MINUS_INFINITY = "-inf"  # as a setting is stored, since JSON has no such number
# Those of the specification describe the signal, and change nothing in how it is read.
_KNOWN_EXTENSIONS = {"tfpilot", "antenna", "capture_details", "signal", "spatial", "traceability"}


def _fields(value: object) -> Fields:
    if not isinstance(value, dict):
        raise ValueError(f"{value!r:.40} is not a JSON object")
    return value


def _extents(captures: Captures, stride: int, size: int) -> list[tuple[int, int | None]]:
    """The offset and size of each run of samples, without the captures' header bytes."""
    extents: list[tuple[int, int | None]] = []
    begin = skipped = 0
    for start, capture in captures:
        if header := as_count(capture.get("core:header_bytes", 0)):
            end = min(start * stride + skipped, size)
            extents.append((begin, max(0, end - begin)))
            begin, skipped = end + header, skipped + header
    return [*extents, (begin, max(0, size - begin))]


def _calibration(recording: Recording) -> Calibration | str | None:
    """The stored calibration. A file's name is refused: a recording may not choose our inputs."""
    stored, pilot = recording.settings["calibration"], recording.pilot
    if stored is None or stored == "ideal":
        return None if stored is None else "ideal"
    if not isinstance(stored, dict) or pilot is None:
        raise ValueError(f"its calibration {stored!r:.40} is neither 'ideal' nor a response")
    carrier_hz = float(stored["carrier_hz"] or 0) or None
    response, snr_db = frame_from_text(stored["response"]), float(stored["snr_db"])
    return Calibration(response, pilot.waveform, pilot.name, pilot.samp_rate, carrier_hz, snr_db)


def _truth(stored: Fields) -> Truth:
    for key in Truth.__required_keys__:
        may_lack = key in ("delay_s", "doppler_hz") and stored[key] is None
        if not (may_lack or math.isfinite(cast(float, stored[key]))):
            raise ValueError(f"the {key} of a truth is {stored[key]}")
    return cast(Truth, {"bypass": "off", **stored})


def _read_extension(
    recording: Recording, fields: Fields, annotations: list[Fields], first: int
) -> None:
    version = fields["tfpilot:format_version"]
    if version != FORMAT_VERSION:
        raise InputError(
            f"{recording.name} has format version {version!r:.20}, and this tfpilot reads "
            f"{FORMAT_VERSION}; install a newer one"
        )
    if (stored := _fields(fields.get("tfpilot:pilot") or {})) and recording.samp_rate:
        waveform = frame_from_text(stored["waveform"])
        period = as_count(stored.get("period", len(waveform)))
        recording.pilot = Pilot(waveform, recording.samp_rate, period=period)
        recording.pilot.waveform = waveform  # to the bit, so that a replay is the live run
        known = stored["name"] in PILOT_NAMES + WAVEFORM_NAMES
        recording.pilot.name = str(stored["name"]) if known else "custom"
    recording.receiver = str(fields.get("tfpilot:receiver", recording.receiver))
    recording.settings = {
        key: -math.inf if value == MINUS_INFINITY else value
        for key, value in _fields(fields.get("tfpilot:settings", {})).items()
    }
    for key in WHOLE_SETTINGS:  # JSON has one kind of number, and tools rewrite 256 as 256.0
        if isinstance(value := recording.settings.get(key), float) and value.is_integer():
            recording.settings[key] = int(value)
    recording.command = fields.get("tfpilot:command")
    if "calibration" in recording.settings:
        recording.settings["calibration"] = _calibration(recording)
    for note in annotations:
        if isinstance(steps := note.get("tfpilot:adjustment"), list):
            recording.events.append(
                (as_count(note["core:sample_start"]) - first, Adjustment(*steps))
            )
        if "tfpilot:truth" in note:
            recording.truths.append(_truth(_fields(note["tfpilot:truth"])))
        if "tfpilot:zero_cable_delay_s" in note:
            start = as_count(note["core:sample_start"]) - first
            recording.events.append((start, Zero(float(str(note["tfpilot:zero_cable_delay_s"])))))
    recording.events.sort(key=lambda placed: placed[0])


def _describe(name: str, found: Located) -> Recording:
    sigmf = optional_module("sigmf", "reading SigMF")
    described = sigmf.SigMFFile(metadata={"captures": [], "annotations": [], **found.metadata})
    fields = described.get_global_info()
    sample_format = SampleFormat.named(fields["core:datatype"])
    channels = as_count(fields.get("core:num_channels", 1))
    if not 1 <= channels <= 1024:
        raise ValueError(f"core:num_channels is {channels}; it must be from 1 to 1024")
    for extension in map(_fields, fields.get("core:extensions", ())):
        if extension.get("optional") is False and extension.get("name") not in _KNOWN_EXTENSIONS:
            raise InputError(
                f"{name} cannot be read without the SigMF extension {extension.get('name')!r:.60}"
            )
    samp_rate = fields.get("core:sample_rate")
    if samp_rate is not None:
        require_positive("core:sample_rate", samp_rate := float(samp_rate))

    # Indices should count from core:offset, but some writers count from the file's start.
    first = as_count(fields.get("core:offset", 0))
    starts = [  # SDRangel leaves the first one out
        as_count(capture["core:sample_start"] if i else capture.get("core:sample_start", first))
        for i, capture in enumerate(described.get_captures())
    ]
    first = first if min(starts, default=first) >= first else 0
    places = zip([start - first for start in starts], described.get_captures(), strict=True)
    captures = sorted(places, key=lambda capture: capture[0])
    size = found.size - as_count(fields.get("core:trailing_bytes", 0))
    part, columns = sample_format.part, channels * sample_format.parts
    extents = _extents(captures, part.itemsize * columns, size)
    source = ByteSource(name, found.opener, extents, part, columns)
    recording = Recording(name, source, sample_format, samp_rate, files=found.files)
    recording.description = str(fields.get("core:description", ""))
    read_captures(recording, captures)
    if "tfpilot:format_version" in fields:
        _read_extension(recording, fields, described.get_annotations(), first)
        recording.is_dated_by_computer = bool(captures) and "tfpilot:time" not in captures[0][1]
    return recording


def read_sigmf(
    path: Path, dataset: str | None = None, channel: int | None = None
) -> tuple[Recording, int | None]:
    """The recording, and the channel unless that was used to choose among recordings."""
    try:
        found = locate(path, dataset, channel)
        return _describe(str(path), found), found.channel
    except (InputError, ImportError, OSError):
        raise
    except KeyError as error:
        raise InputError(f"{path} is not whole SigMF: it lacks {error}") from None
    except Exception as error:  # whatever JSON, an archive or a value of the wrong type raises
        reason = str(error).partition("\n")[0]
        raise InputError(f"{path} is not SigMF that can be read: {reason:.200}") from None
