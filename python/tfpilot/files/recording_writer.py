# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a recording as SigMF, or as raw cf32."""

import base64
from datetime import datetime, timezone
from os import PathLike
from pathlib import Path

import numpy as np

from .. import _native
from ..core.common import ComplexArray, Record, optional_module
from ..pilots.pilot import Pilot
from .creating import create, free_name, replace_file, write_all
from .sample_formats import RAW_ENDINGS
from .sigmf_reader import DATA, FORMAT_VERSION, META


def data_path(path: str | PathLike[str], if_exists: str) -> Path:
    """Where the samples will go: a raw cf32 name as it is, and any other as SigMF."""
    path = Path(path)
    ending = path.suffix.lower()
    if RAW_ENDINGS.get(ending) == "cf32" or path.is_char_device() or path.is_fifo():
        return free_name(path, if_exists)
    if ending in (*RAW_ENDINGS, ".wav", ".npy"):
        raise ValueError(f"{path}: recordings are written as SigMF or .cf32, not as {ending}")
    stem = path.stem if ending in (META, DATA, ".sigmf") else path.name
    return free_name(path.with_name(stem + DATA), if_exists, (META,))


class RecordingWriter:
    """The metadata is whole from the start and after each event, so a kill loses nothing."""

    def __init__(
        self,
        path: str | PathLike[str],
        pilot: Pilot,
        if_exists: str = "fail",
        carrier_hz: float | None = None,
        receiver: str = "estimator",
        settings: Record | None = None,
    ) -> None:
        self.path = data_path(path, if_exists)
        self._samp_rate = pilot.samp_rate
        self._clock = _native.RadioClock()
        self._written = self._lost = 0
        self._tuning = {"core:frequency": carrier_hz} if carrier_hz else {}
        self._sigmf = None
        if self.path.suffix == DATA:
            waveform = base64.b64encode(pilot.waveform.astype("<c8").tobytes()).decode()
            extension = {"name": "tfpilot", "version": f"{FORMAT_VERSION}.0.0", "optional": True}
            self._sigmf = optional_module("sigmf", "recording as SigMF").SigMFFile(
                global_info={
                    "core:datatype": "cf32_le",
                    "core:sample_rate": pilot.samp_rate,
                    "core:recorder": f"gr-tfpilot {_native.VERSION}",
                    "core:extensions": [extension],
                    "tfpilot:format_version": FORMAT_VERSION,
                    "tfpilot:pilot": {"name": pilot.name, "waveform": waveform},
                    "tfpilot:receiver": receiver,
                    "tfpilot:settings": settings or {},
                }
            )
        self._file = create(self.path, if_exists)
        now = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        self._add_capture({"core:datetime": now})

    def _save_metadata(self) -> None:
        if self._sigmf is not None:
            replace_file(self.path.with_suffix(META), self._sigmf.dumps().encode())

    def _add_capture(self, fields: Record) -> None:
        if self._sigmf is not None:
            place = {"core:global_index": self._written + self._lost, **self._tuning}
            self._sigmf.add_capture(self._written, {**place, **fields})
        self._save_metadata()

    def write(self, samples: ComplexArray) -> None:
        write_all(self._file, np.ascontiguousarray(samples, "<c8").view(np.uint8))
        self._written += len(samples)

    def radio_tagged(self, time: "_native.RadioTime | None") -> None:
        """The radio tagged the next sample, as it does at the start and after a gap."""
        lost = self._clock.lost_before(self._written + self._lost, time, self._samp_rate)
        if lost != 0:
            self._lost += lost or 0
            self._add_capture({"tfpilot:gap": "unknown"} if lost is None else {})

    def zeroed(self, cable_delay_s: float) -> None:
        if self._sigmf is not None:
            note = {"core:label": "zero", "tfpilot:zero_cable_delay_s": cable_delay_s}
            self._sigmf.add_annotation(self._written, metadata=note)
        self._save_metadata()
