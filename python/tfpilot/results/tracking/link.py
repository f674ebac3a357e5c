# SPDX-License-Identifier: GPL-3.0-or-later
"""The state of one link: delay, Doppler, Doppler rate and drift."""

from dataclasses import dataclass

import numpy as np

from ...core.common import FloatArray
from . import motion

DELAY, DOPPLER, DOPPLER_RATE, DRIFT = range(4)


@dataclass(frozen=True)
class Link:
    """The delay changes at the rate -Doppler/carrier + drift. Track explains the attributes."""

    carrier_hz: float | None
    frame_s: float | None
    doppler_jerk: float
    drift_std: float
    gate: float

    @property
    def per_hz(self) -> float:
        """The delay rate that a hertz of Doppler stands for."""
        return -1 / self.carrier_hz if self.carrier_hz else 0.0

    def transition(self, t: float, states: int = 4) -> FloatArray:
        matrix = np.eye(states)
        matrix[:3, :3] = motion.transition(t)
        matrix[DELAY, 1:3] *= self.per_hz
        matrix[DELAY, DRIFT] = t
        return matrix

    def noises(self, t: float, states: int = 4) -> FloatArray:
        """What each manoeuvre adds to the covariance."""
        units = np.array([self.per_hz, 1, 1])
        noises = np.zeros((motion.MANOEUVRES, states, states))
        noises[:, :3, :3] = units[:, None] * units * motion.process_noises(t, self.doppler_jerk)
        return noises
