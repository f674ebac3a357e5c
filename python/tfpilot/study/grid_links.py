# SPDX-License-Identifier: GPL-3.0-or-later
"""A pilot's way through the paper's channel and filter, in the kernels that the blocks use."""

import numpy as np

from .. import _native
from ..core.common import ComplexArray
from ..core.configs import assign
from ..pilots.pilot import Pilot
from ..receiver.settings import grid_estimator_config
from ..scenes.channel import k_factor_db_from_kappa
from ..scenes.grid import Grid, GridChannelSettings, grid_channel_config

Cells = tuple[tuple[int, int], tuple[int, int]]


class Link:
    """The channel that every pilot meets. A frame's H depends on the seed and its number alone."""

    def __init__(self, pilot: Pilot, grid: Grid, channel: GridChannelSettings) -> None:
        self.x = pilot.matrix
        self._config = grid_channel_config(pilot, grid, channel)
        self._channel = _native.GridChannel(self._config)

    def set_channel(self, kappa: float, snr_db: float) -> None:
        k_factor_db = k_factor_db_from_kappa(kappa)
        self._channel.configure(assign(self._config, k_factor_db=k_factor_db, snr_db=snr_db))


class GridLink(Link):
    """A pilot on the time-frequency grid, with the twisted matched filter."""

    def __init__(self, pilot: Pilot, grid: Grid, channel: GridChannelSettings) -> None:
        super().__init__(pilot, grid, channel)
        self._estimator = _native.GridEstimator(grid_estimator_config(pilot, grid, {}))

    def receive(self, frame: int) -> ComplexArray:
        """The received matrix Y."""
        return self._channel.process(self.x, frame)

    def filter(self, y: ComplexArray) -> ComplexArray:
        """The matched filter's output Q."""
        return self._estimator.filter(y)

    def decide(self, y: ComplexArray) -> Cells:
        """The (row, column) that `peak` chooses, and that `los` does."""
        return self._estimator.decide(y)


class BaselineLink(Link):
    """One sequence in time, sampled at T: Doppler is a phase ramp, and A[l,k] takes Q's place."""

    def __init__(self, pilot: Pilot, grid: Grid, channel: GridChannelSettings) -> None:
        super().__init__(pilot, grid, channel)
        shape, (sequence,) = _native.GridShape(self._config.grid), self.x
        rows = np.arange(shape.rows) - shape.rows // 2
        ramps = np.exp(2j * np.pi * shape.alpha * np.outer(rows, np.arange(len(sequence))))
        self._shifted = ramps * sequence
        self._detector = _native.GridDetector(np.abs(np.correlate(sequence, sequence, "full")) ** 2)

    def receive(self, frame: int) -> ComplexArray:
        from_each_delay = self._channel.draw(frame).T @ self._shifted
        columns, length = from_each_delay.shape
        y = self._channel.noise(frame, length, columns + length - 1).astype(complex)
        for q in range(length):
            y[q : q + columns] += from_each_delay[:, q]
        return y[None]

    def filter(self, y: ComplexArray) -> ComplexArray:
        return self._shifted.conj() @ np.lib.stride_tricks.sliding_window_view(y[0], self.x.size).T

    def decide(self, y: ComplexArray) -> Cells:
        surface = self.filter(y)
        return self._detector.decide(surface.real**2 + surface.imag**2)
