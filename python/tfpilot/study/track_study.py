# SPDX-License-Identifier: GPL-3.0-or-later
"""The tracker over the paper's lap, on the very snapshots that the detectors see."""

import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from ..core.common import FloatArray
from ..flowgraphs.simulation import simulate
from ..results.tracking import Track
from .base import Study, bootstrap_interval
from .candidates import StudiedPilot
from .results import INTERVAL_KEYS, NMSE_KEYS
from .tables import Row

if TYPE_CHECKING:
    from .grid_study import GridStudy

SETTLING_S = 20
LEAST_SNAPSHOTS = 100
_STRETCHES = 12  # of the lap. A track's errors last a while, so whole stretches are resampled.


@dataclass(kw_only=True)
class TrackStudy(Study):
    """A track needs its snapshots in order, so each task is a whole lap at one κ and SNR."""

    of: "GridStudy"
    studied: StudiedPilot

    domain: ClassVar[str] = "grid"
    prefix: ClassVar[str] = "track-"
    tables: ClassVar[tuple[str, ...]] = ("track",)
    unit: ClassVar[str] = "lap"

    def settings(self) -> dict[str, object]:
        return self.of.settings()

    def _points(self) -> list[tuple[float, float]]:
        return list(itertools.product(self.of.kappas, self.of.snrs_db))

    def tasks(self) -> list[range]:
        return [range(lap, lap + 1) for lap in range(len(self._points()))]

    def _lap(self, kappa: float, snr_db: float) -> FloatArray:
        """Where the track is lost, its last values stand, so that no snapshot escapes the score."""
        channel = self.of.channel() | {"kappa": kappa, "snr_db": snr_db}
        estimates = simulate(channel, self.of.trials, self.studied.pilot, grid=self.of.grid())
        track, values = Track(channel["carrier_hz"]), [(0.0, 0.0)]
        for keys in map(track.update, estimates):
            delay_s, doppler_hz = keys["track_delay_s"], keys["track_doppler_hz"]
            if delay_s is None or doppler_hz is None:
                delay_s, doppler_hz = values[-1]
            values.append((delay_s, doppler_hz))
        return np.array(values[1:])

    def run(self, trials: range) -> FloatArray:
        """The tracked (delay, Doppler) as [lap, snapshot]."""
        return np.array([self._lap(*self._points()[lap]) for lap in trials])

    def outputs(self, results: FloatArray) -> dict[str, list[Row]]:
        settled = self.of.times_s() > SETTLING_S
        truths = self.of.truths()[settled]
        errors = (results[:, settled] - truths) ** 2 / np.sum(truths**2, axis=0)
        stretches = np.array([part.sum(axis=1) for part in np.array_split(errors, _STRETCHES, 1)])
        low, high = bootstrap_interval(lambda parts: parts.sum(axis=0), stretches, self.of.seed)
        values = np.hstack([errors.sum(axis=1), low, high, np.tile(self.of.floor(), (len(low), 1))])
        rows = []
        for (kappa, snr_db), scores in zip(self._points(), values.tolist(), strict=True):
            row: Row = {"pilot": self.studied.name, "detector": "track", "kappa": kappa}
            row |= {"snr_db": snr_db, "trials": len(truths)}
            rows.append(row | dict(zip(NMSE_KEYS + INTERVAL_KEYS, scores, strict=True)))
        return {"track": rows}
