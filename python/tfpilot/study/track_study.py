# SPDX-License-Identifier: GPL-3.0-or-later
"""The tracker over the paper's lap, on the very snapshots that the detectors see."""

from dataclasses import dataclass

import numpy as np

from ..core.common import FloatArray
from ..flowgraphs.simulation import simulate
from ..results.tracking import Track
from .base import Study, bootstrap_interval
from .candidates import StudiedPilot
from .lap import Lap
from .results import INTERVAL_KEYS, NMSE_KEYS
from .tables import Row

SETTLING_S = 20
LEAST_SNAPSHOTS = 100
_STRETCHES = 12  # of the lap. A track's errors last a while, so whole stretches are resampled.


@dataclass(kw_only=True)
class TrackStudy(Study):
    """A track needs its snapshots in order, so each task is a whole lap at one κ and SNR."""

    lap: Lap
    studied: StudiedPilot
    points: list[tuple[float, float]]  # each κ with each SNR
    of: dict[str, object]  # the settings of the grid study that it belongs to

    domain = "grid"
    prefix = "track-"
    tables = ("track",)
    unit = "lap"

    def settings(self) -> dict[str, object]:
        return self.of

    def tasks(self) -> list[range]:
        return [range(lap, lap + 1) for lap in range(len(self.points))]

    def _tracked(self, kappa: float, snr_db: float) -> FloatArray:
        """Where the track is lost, its last values stand, so that no snapshot escapes the score."""
        channel = self.lap.channel | {"kappa": kappa, "snr_db": snr_db}
        estimates = simulate(channel, self.lap.snapshots, self.studied.pilot, grid=self.lap.grid)
        track, values = Track(channel["carrier_hz"]), [(0.0, 0.0)]
        for keys in map(track.update, estimates):
            delay_s, doppler_hz = keys["track_delay_s"], keys["track_doppler_hz"]
            if delay_s is None or doppler_hz is None:
                delay_s, doppler_hz = values[-1]
            values.append((delay_s, doppler_hz))
        return np.array(values[1:])

    def run(self, trials: range) -> FloatArray:
        """The tracked (delay, Doppler) as [lap, snapshot]."""
        return np.array([self._tracked(*self.points[lap]) for lap in trials])

    def outputs(self, results: FloatArray) -> dict[str, list[Row]]:
        settled = self.lap.times_s() > SETTLING_S
        truths = self.lap.truths()[settled]
        errors = (results[:, settled] - truths) ** 2 / np.sum(truths**2, axis=0)
        stretches = np.array([part.sum(axis=1) for part in np.array_split(errors, _STRETCHES, 1)])
        low, high = bootstrap_interval(
            lambda parts: parts.sum(axis=0), stretches, self.lap.channel["seed"]
        )
        values = np.hstack(
            [errors.sum(axis=1), low, high, np.tile(self.lap.floor(), (len(low), 1))]
        )
        rows = []
        for (kappa, snr_db), scores in zip(self.points, values.tolist(), strict=True):
            row: Row = {"pilot": self.studied.name, "detector": "track", "kappa": kappa}
            row |= {"snr_db": snr_db, "trials": len(truths)}
            rows.append(row | dict(zip(NMSE_KEYS + INTERVAL_KEYS, scores, strict=True)))
        return {"track": rows}
