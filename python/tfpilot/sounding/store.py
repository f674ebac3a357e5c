# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a run's soundings: in a file of arrays, in a path table, and in brief for a report."""

from os import PathLike
from pathlib import Path

import numpy as np

from ..core.common import FloatArray
from ..core.map_display import decibels
from ..files.results.logs import csv_text
from ..files.storage.creating import create, free_name
from ..files.storage.growing_arrays import GrowingArrays
from ..scenes.path_tables import WRITTEN_COLUMNS
from .playback import rows_of
from .sounder import FIGURES, Sounder, Sounding

FORMAT_VERSION = 1
_BRIEF_INTERVALS = 256
_KEYS = ("index", "time_s", "delay_s", "doppler_hz", "snr_db", *FIGURES)
_UNITS = (
    "Each name ends in its unit. Responses are amplitudes and profiles powers, both linear, "
    "relative to a pilot of power 1. An interval's delays are delay_axis_s plus its "
    "delay_offset_s. Axes: profile "
    "(interval, delay), impulse_response (snapshot, delay), frequency_response (snapshot, "
    "frequency), scattering_function (Doppler, delay); in a MAT file the other way round."
)


def _rows(sounding: Sounding) -> dict[str, np.ndarray]:
    record = sounding.estimate
    numbers = {key: record.get(key) for key in _KEYS}
    numbers |= {"flagged": bool(record["flags"]), "delay_offset_s": sounding.delay_offset_s}
    numbers["doppler_offset_hz"] = sounding.doppler_offset_hz
    return {
        **{key: np.array([value], float) for key, value in numbers.items()},
        "profile": sounding.profile[None].astype(sounding.scattering.dtype),
        "snapshot_time_s": sounding.snapshot_time_s,
        "impulse_response": sounding.impulse_response,
        "frequency_response": sounding.frequency_response,
    }


class SoundingStore:
    """Memory stays flat, and a kill or a full disk leaves whole soundings in the files."""

    def __init__(
        self,
        sounder: Sounder,
        output: str | PathLike[str] | None = None,
        save_paths: str | PathLike[str] | None = None,
        if_exists: str = "fail",
    ) -> None:
        self._sounder = sounder
        if save_paths:  # before the other file is emptied
            free_name(Path(save_paths), if_exists)
        self._arrays = GrowingArrays(Path(output), if_exists) if output else None
        self._table = create(Path(save_paths), if_exists) if save_paths else None
        if self._table:
            self._table.append(csv_text([WRITTEN_COLUMNS]).encode())
        self._brief: list[dict[str, np.ndarray]] = []
        self._count, self._stride, self._summed = 0, 1, 0
        shape = sounder.grid.frames, sounder.grid.columns
        self._scattering: FloatArray = np.zeros(shape, np.float32)
        self._doppler_hz: FloatArray = np.zeros(sounder.grid.frames)
        self._save()

    def add(self, sounding: Sounding) -> None:
        rows = _rows(sounding)
        if self._table:
            paths = rows_of(sounding, self._sounder.samp_rate)
            self._table.append(csv_text(paths.tolist()).encode())
        if self._arrays:
            self._arrays.add(rows)
        if sounding.estimate["gain_db"] is not None:
            if not self._summed:
                self._doppler_hz = sounding.doppler_hz
            step_hz = self._sounder.samp_rate / len(sounding.view.samples)
            later = round((sounding.doppler_hz[0] - self._doppler_hz[0]) / step_hz)
            self._scattering = self._scattering + np.roll(sounding.scattering, later, axis=0)
            self._summed += 1
        if self._count % self._stride == 0:
            self._brief.append({key: values[:1].copy() for key, values in rows.items()})
            if len(self._brief) == 2 * _BRIEF_INTERVALS:
                self._brief, self._stride = self._brief[::2], 2 * self._stride
        self._count += 1
        if self._arrays and self._arrays.is_due:
            self._save()

    def _whole(self) -> dict[str, np.ndarray]:
        sounder, gains = self._sounder, self._sounder.grid.inverse.noise_gains
        return {
            "format_version": np.array(FORMAT_VERSION),
            "samp_rate_hz": np.array(sounder.samp_rate),
            "noise_cost_db": np.array(sounder.grid.inverse.cost_db),
            "delay_axis_s": sounder.delay_s,
            "frequency_axis_hz": sounder.frequency_hz,
            "frequency_noise_db": decibels(gains / np.median(gains)),
            "doppler_axis_hz": self._doppler_hz,
            "scattering_function": self._scattering / max(1, self._summed),
        }

    def in_brief(self) -> dict[str, np.ndarray]:
        """The file's arrays, for a few hundred intervals spread over the run."""
        keys = self._brief[0] if self._brief else ()
        return {
            **self._whole(),
            **{key: np.concatenate([rows[key] for rows in self._brief]) for key in keys},
        }

    def _save(self) -> None:
        if self._arrays:
            self._arrays.save({**self._whole(), "units": _UNITS})

    def flush(self) -> None:
        """Ends a run: all is saved, and until the next sounding another run may take the names."""
        try:
            self._save()
        finally:
            for file in (self._table, self._arrays and self._arrays.file):
                if file:
                    file.release()
