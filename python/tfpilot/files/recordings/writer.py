# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a recording as SigMF, or as raw cf32."""

from collections.abc import Mapping
from datetime import datetime, timezone
from os import PathLike
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np

from ... import _native
from ...core.common import ComplexArray, optional_module
from ...pilots.calibration import Calibration
from ...pilots.pilot import Pilot
from ..calibrations import frame_as_text
from ..storage.creating import create, free_name, replace_file, write_all
from .sample_formats import RAW_ENDINGS
from .sigmf_files import DATA, META
from .sigmf_reader import FORMAT_VERSION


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
    return setting


class Place(NamedTuple):
    """A sample's index in the file, and how many are known to be lost before it."""

    index_in_file: int
    lost: int
    fraction: float = 0.0


class RecordingWriter:
    """The metadata is whole from the start and after each event, so a kill loses nothing."""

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
        self.path = data_path(path, if_exists)
        self._samp_rate = pilot.samp_rate
        self._clock = _native.RadioClock()
        self._written = self._lost = 0
        offset_hz = cast(float, (settings or {}).get("offset_hz", 0))
        self._tuning = {"core:frequency": carrier_hz - offset_hz} if carrier_hz else {}
        self._sigmf = None
        if self.path.suffix == DATA:
            extension = {"name": "tfpilot", "version": f"{FORMAT_VERSION}.0.0", "optional": True}
            self._sigmf = optional_module("sigmf", "recording as SigMF").SigMFFile(
                global_info={
                    "core:datatype": "cf32_le",
                    "core:sample_rate": pilot.samp_rate,
                    "core:recorder": f"gr-tfpilot {_native.VERSION}",
                    "core:extensions": [extension],
                    "tfpilot:format_version": FORMAT_VERSION,
                    "tfpilot:pilot": {
                        "name": pilot.name,
                        "waveform": frame_as_text(pilot.waveform),
                    },
                    "tfpilot:receiver": receiver,
                    **({"tfpilot:command": command} if command else {}),
                    "tfpilot:settings": {
                        key: _stored(value) for key, value in (settings or {}).items()
                    },
                }
            )
        self._file = create(self.path, if_exists)
        now = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        self._unknown_gaps: set[int] = set()
        self._indices: dict[int, int] = {}
        self._fractions: dict[int, float] = {}
        self._add_capture(self.place, {"core:datetime": now})

    def _save_metadata(self) -> None:
        if self._sigmf is not None:
            replace_file(self.path.with_suffix(META), self._sigmf.dumps().encode())

    @property
    def place(self) -> Place:
        """That of the next sample."""
        return Place(self._written, self._lost, self._clock.fraction())

    def _add_capture(self, place: Place, fields: Mapping[str, object]) -> None:
        if self._sigmf is not None:
            # A loss just before this sample may be on record already, and stays there.
            start = place.index_in_file
            self._indices[start] = max(self._indices.get(start, 0), start + place.lost)
            where = {"core:global_index": self._indices[start], **self._tuning}
            if fraction := self._fractions.setdefault(start, place.fraction):
                where["tfpilot:fraction"] = fraction
            self._sigmf.add_capture(start, {**where, **fields})
        self._save_metadata()

    def write(self, samples: ComplexArray) -> None:
        write_all(self._file, np.ascontiguousarray(samples, "<c8").view(np.uint8).data)
        self._written += len(samples)

    def radio_tagged(self, time: _native.RadioTime | None) -> None:
        """The radio tagged the next sample, as it does at the start and after a gap."""
        before = self._clock.fraction()
        lost = self._clock.lost_before(self._written + self._lost, time, self._samp_rate)
        self.dropped(lost or 0, exact=lost is not None)
        if lost == 0 and self._clock.fraction() != before:
            self._add_capture(self.place, {})

    def dropped(self, count: int, exact: bool) -> None:
        """Samples are missing before the next one."""
        if not exact:
            self._unknown_gaps.add(self._written)
            self._add_capture(self.place, {"tfpilot:gap": "unknown"})
        elif count:
            self._lost += count
            self._add_capture(self.place, {})

    def slipped(self, place: Place | None = None) -> None:
        """The pilot showed that samples were lost by the block that begins here."""
        place = place or self.place
        if place.index_in_file not in self._unknown_gaps:
            self._add_capture(place, {"tfpilot:gap": "slip"})

    def zeroed(self, cable_delay_s: float) -> None:
        if self._sigmf is not None:
            note = {"core:label": "zero", "tfpilot:zero_cable_delay_s": cable_delay_s}
            self._sigmf.add_annotation(self._written, metadata=note)
        self._save_metadata()
