# SPDX-License-Identifier: GPL-3.0-or-later
"""How a user may move along one axis, whose state is a place, a velocity and an acceleration.

The jerk is white noise, and its strength switches at random among four manoeuvres: cruising,
ordinary driving, a sudden change of acceleration, and a stop or corner so sharp that the velocity
seems to step. All scale with one setting, the jerk of ordinary driving.
"""

import numpy as np

from ...core.common import FloatArray

SHARES = np.array([0.4, 0.2, 0.25, 0.15])
"""How often each manoeuvre is the next."""
MANOEUVRES = len(SHARES)
STEPS = np.array([0, 0, 0, 70.0])
"""The deviation of the velocity's step, over the ordinary jerk."""
_PUSHES = np.array([0, 0, 15.0, 0])  # likewise of the acceleration's
_JERKS = np.array([0.1, 1.0, 0.1, 0.1])
_LASTING_S = np.array([60.0, 10.0, 1e-9, 1e-9])


def transition(t: float) -> FloatArray:
    return np.array([[1, t, t * t / 2], [0, 1, t], [0, 0, 1]])


def random_walk(t: float) -> FloatArray:
    """The covariance of a place and its rate after the time t, if the rate wanders by 1 per √s."""
    return np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])


def process_noises(t: float, jerk: float) -> FloatArray:
    """What each manoeuvre adds to the covariance in the time t. Steps come at any instant of it."""
    by_jerk = np.array(
        [
            [t**5 / 20, t**4 / 8, t**3 / 6],
            [t**4 / 8, t**3 / 3, t**2 / 2],
            [t**3 / 6, t**2 / 2, t],
        ]
    )
    noises = np.multiply.outer(_JERKS**2 + _PUSHES**2 / t, by_jerk)
    noises[:, :2, :2] += np.multiply.outer(STEPS**2 / t, random_walk(t))
    return jerk**2 * noises


def switches(t: float) -> FloatArray:
    """The probability that manoeuvre i has given way to j after the time t."""
    ended = -np.expm1(-t / _LASTING_S)
    return np.diag(1 - ended) + ended[:, None] * SHARES
