# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's scene: one lap of its circle, in evenly spaced snapshots on its grid."""

from dataclasses import replace

import numpy as np

from .. import _native
from ..core.common import FloatArray
from ..core.configs import assign
from ..scenes.grid import PAPER_GRID, GridChannelSettings
from ..scenes.trajectories import Trajectory

_STEPS = np.array([PAPER_GRID.delay_step_s, PAPER_GRID.doppler_step_hz])


def delay_and_doppler(cells: FloatArray) -> FloatArray:
    """From (row, column) along the last axis."""
    return cells[..., ::-1] * _STEPS - (0, PAPER_GRID.max_doppler_hz)


class Lap:
    """Snapshot i lies at (i + ½)/snapshots of the lap. `channel` is without κ and the SNR."""

    def __init__(self, snapshots: int, alpha: float, channel: GridChannelSettings) -> None:
        circle, carrier_hz = Trajectory.circle(), _native.grid_channel_config().carrier_hz
        self.snapshots = snapshots
        self.grid = replace(PAPER_GRID, alpha=alpha, frame_interval_s=circle.duration_s / snapshots)
        self.channel = channel | {"trajectory": circle, "carrier_hz": carrier_hz}

    def times_s(self) -> FloatArray:
        return (np.arange(self.snapshots) + 0.5) * self.grid.frame_interval_s

    def truths(self) -> FloatArray:
        """(delay, Doppler) of each snapshot, before the channel rounds them to a cell."""
        link = assign(_native.grid_channel_config(), track=Trajectory.circle().native())
        return np.array([_native.line_of_sight(link, time_s) for time_s in self.times_s()])

    def floor(self) -> FloatArray:
        """The NMSE of an estimator that always finds the right cell."""
        truths = self.truths()
        rounded = np.round(truths / _STEPS) * _STEPS
        return np.sum((rounded - truths) ** 2, axis=0) / np.sum(truths**2, axis=0)
