# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a recording as SigMF, or as raw cf32."""

import time
from collections.abc import Mapping
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np

from ... import _native
from ...core.common import ComplexArray, optional_module, warn
from ...core.records import Truth
from ...core.streams import Event, seconds_of, timestamp_of
from ...core.times import iso_time
from ...pilots.calibration import Calibration
from ...pilots.pilot import Pilot, require_pilot
from ..calibrations import frame_as_text
from ..storage.creating import create, free_name
from .sample_formats import RAW_ENDINGS
from .sigmf_files import DATA, META, Fields
from .sigmf_metadata import GrowingMetadata
from .sigmf_reader import FORMAT_VERSION, MINUS_INFINITY

_DATES = 1e9, 1e10  # Unix times; a radio's clock that says less counts from its own start


def data_path(path: str | PathLike[str], if_exists: str) -> Path:
    """Where the samples will go: a raw cf32 name as it is, and any other as SigMF."""
    path = Path(path)
    ending = path.suffix.lower()
    if RAW_ENDINGS.get(ending) == "cf32" or path.is_char_device() or path.is_fifo():
        return free_name(path, if_exists)
    if ending in (*RAW_ENDINGS, ".wav", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".csv"):
        raise ValueError(f"{path}: recordings are written as SigMF or .cf32, not as {ending}")
    stem = path.stem if ending in (META, DATA, ".sigmf") else path.name
    return free_name(path.with_name(stem + DATA), if_exists, (META,))


def recording_files(path: str | PathLike[str]) -> list[Path]:
    """The files that a recording of this name writes."""
    data = data_path(path, "overwrite")
    return [data, data.with_suffix(META)] if data.suffix == DATA else [data]


def _stored(setting: object) -> object:
    """A calibration fits the recording's pilot and rate, so only the rest of it is kept."""
    if isinstance(setting, Calibration):
        response = frame_as_text(setting.response)
        return {"response": response, "carrier_hz": setting.carrier_hz, "snr_db": setting.snr_db}
    if isinstance(setting, float | np.floating) and setting == -np.inf:
        return MINUS_INFINITY
    return setting.item() if isinstance(setting, np.generic) else setting


def _global_fields(
    pilot: Pilot,
    receiver: str,
    settings: Mapping[str, object],
    command: Mapping[str, object] | None,
) -> Fields:
    extension = {"name": "tfpilot", "version": f"{FORMAT_VERSION}.0.0", "optional": True}
    described = optional_module("sigmf", "recording as SigMF").SigMFFile(
        global_info={
            "core:datatype": "cf32_le",
            "core:sample_rate": _stored(pilot.samp_rate),
            "core:recorder": f"gr-tfpilot {_native.VERSION}",
            "core:extensions": [extension],
            "tfpilot:format_version": FORMAT_VERSION,
            "tfpilot:pilot": {
                "name": pilot.name,
                "waveform": frame_as_text(pilot.waveform),
                **({"period": pilot.period} if pilot.data_samples else {}),
            },
            "tfpilot:receiver": receiver,
            **({"tfpilot:command": command} if command else {}),
            "tfpilot:settings": {key: _stored(value) for key, value in settings.items()},
        }
    )
    return cast(Fields, described.get_global_info())


class RecordingWriter:
    """Writes the samples as they come, and every event as a capture or an annotation."""

    def __init__(
        self,
        path: str | PathLike[str],
        pilot: Pilot,
        if_exists: str = "fail",
        carrier_hz: float | None = None,
        receiver: str = "estimator",
        settings: Mapping[str, object] | None = None,
        command: Mapping[str, object] | None = None,
    ) -> None:
        require_pilot(pilot)
        self.path, settings = data_path(path, if_exists), settings or {}
        self._offset_hz = float(cast(float, settings.get("offset_hz", 0)))
        self._timeline = _native.Timeline(pilot.samp_rate, carrier_hz or None, self._offset_hz)
        self._written, self._stated_rate = 0, pilot.samp_rate
        is_sigmf = self.path.suffix == DATA
        fields = _global_fields(pilot, receiver, settings, command) if is_sigmf else None
        self._file = create(self.path, if_exists)
        self._metadata = fields and GrowingMetadata(self.path.with_suffix(META), fields)
        self._samp_rate = Fraction(float(pilot.samp_rate))
        self._set_capture(self.capture())

    def _time_s(self, back: int) -> Fraction | None:
        now = self._timeline.time
        return seconds_of(now) - back / self._samp_rate if now else None

    def capture(self, back: int = 0) -> Fields:
        """What a capture would say that began at the next sample, or so many before it."""
        timeline, time_s = self._timeline, self._time_s(back)
        capture: dict[str, object] = {
            "core:sample_start": self._written - back,
            "core:global_index": timeline.position - back,
        }
        if timeline.carrier_hz:
            capture["core:frequency"] = timeline.carrier_hz - self._offset_hz
        if time_s is not None and _DATES[0] < time_s < _DATES[1]:
            capture["core:datetime"] = iso_time(time_s)
        if timeline.fraction:
            capture["tfpilot:fraction"] = timeline.fraction
        return capture

    def _set_capture(self, capture: Fields) -> None:
        """Stores a capture, and keeps what earlier events at the same sample put in it."""
        if self._metadata:
            earlier = self._metadata.capture_at(cast(int, capture["core:sample_start"]))
            earlier.pop("tfpilot:fraction", None)
            self._metadata.set_capture({**earlier, **capture})

    def write(self, samples: ComplexArray) -> None:
        if len(samples) and not self._written:  # the computer's date, unless the radio knows one
            now = iso_time(Fraction(time.time_ns() // 1000, 10**6))
            self._set_capture({"core:datetime": now, **self.capture()})
        self._file.append(np.ascontiguousarray(samples, "<c8").view(np.uint8).data)
        self._written += len(samples)
        self._timeline.advance(len(samples))

    def _news(self, event: Event, change: _native.Change, back: int) -> Fields:
        """What a capture must add to the timeline's state, for a reader to find this event."""
        news: dict[str, object] = {}
        if change.unknown:
            news["tfpilot:gap"] = "unknown"
        if change.breaks and change.restart:
            news["tfpilot:restart"] = True
        if change.blurs:
            news["tfpilot:uncertainty"] = self._timeline.uncertainty
        if isinstance(event, _native.SampleRate) and event.samp_rate != self._stated_rate:
            news["tfpilot:sample_rate"] = self._stated_rate = event.samp_rate
        is_new = change.timed or (change.breaks and not self._written)
        if is_new and (time_s := self._time_s(back)) is not None:
            stamp = timestamp_of(time_s)
            news["tfpilot:time"] = [stamp.seconds, stamp.fraction]
        return news

    def take(self, event: Event) -> str:
        """Returns a warning for the user, or an empty text."""
        change = self._timeline.take(event)
        back = self._written * change.opening
        if not self._metadata:
            if change.breaks or isinstance(event, _native.Slip | _native.Zero | _native.Adjustment):
                warn(f"{self.path} is raw, so it keeps no gap, retune or zero; record as SigMF")
        elif isinstance(event, _native.Zero):
            self._annotate(
                {"core:label": "zero", "tfpilot:zero_cable_delay_s": event.cable_delay_s}
            )
        elif isinstance(event, _native.Adjustment):
            steps = [event.duration_s, event.delay_step_s, event.delay_rate_step]
            self._annotate({"core:label": "adjustment", "tfpilot:adjustment": steps})
        elif isinstance(event, _native.Slip):
            self.slipped(self.capture())
        elif (news := self._news(event, change, back)) or change.breaks or change.retuned:
            self._set_capture({**self.capture(back), **news})
        return change.warning

    def _annotate(self, note: Fields) -> None:
        if self._metadata:
            self._metadata.add_annotation({"core:sample_start": self._written, **note})

    def add_truth(self, truth: Truth) -> None:
        """Stores the emulator's truth for the integration interval that has just ended."""
        self._annotate({"tfpilot:truth": truth})

    def slipped(self, capture: Fields) -> None:
        """The pilot showed that samples were lost by the interval that begins with this capture."""
        if self._metadata:
            earlier = self._metadata.capture_at(cast(int, capture["core:sample_start"]))
            self._metadata.set_capture({"tfpilot:gap": "slip", **(earlier or capture)})

    def release(self) -> None:
        """The run has ended, so another may write to this name."""
        self._file.release()
        if self._metadata:
            self._metadata.file.release()
