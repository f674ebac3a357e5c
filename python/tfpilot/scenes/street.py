# SPDX-License-Identifier: GPL-3.0-or-later
"""A street between two walls, traced by the image method."""

import itertools

import numpy as np

from ..core.common import SPEED_OF_LIGHT_MPS
from .channel import Echo

_WAVELENGTH_M = SPEED_OF_LIGHT_MPS / 3.5e9
_SCATTERERS = 6


def street_paths(random: np.random.Generator) -> list[Echo]:
    """A random street, mast and moving user at 3.5 GHz. The line of sight comes first."""
    width = random.uniform(12, 40)
    mast = np.array([0, random.uniform(0.1, 0.9) * width, random.uniform(8, 30)])
    user = np.array([random.uniform(30, 400), random.uniform(0.1, 0.9) * width, 1.5])
    heading = random.uniform(0, 2 * np.pi)
    velocity = random.uniform(1, 14) * np.array([np.cos(heading), np.sin(heading), 0])

    def path_from(place: np.ndarray, before_m: float, loss: complex) -> Echo:
        leg_m = float(np.linalg.norm(user - place))
        length_m = before_m + leg_m
        return Echo(
            length_m / SPEED_OF_LIGHT_MPS,
            float(velocity @ (place - user)) / leg_m / _WAVELENGTH_M,
            loss / length_m * np.exp(-2j * np.pi * length_m / _WAVELENGTH_M),
        )

    paths = []
    for bounces, side in itertools.product([0, 1, -1, 2, -2, 3, -3], [1, -1]):
        across = bounces * width + (width - mast[1] if bounces % 2 else mast[1])
        walls = (-random.uniform(0.3, 0.7)) ** abs(bounces)
        ground = 1 if side == 1 else -random.uniform(0.1, 0.7)
        paths.append(path_from(np.array([0, across, side * mast[2]]), 0, walls * ground))
    for _ in range(_SCATTERERS):
        place = np.array([random.uniform(-100, 600), random.uniform(-80, 120), 5])
        loss = 0.25 * random.random() * np.exp(2j * np.pi * random.random())
        paths.append(path_from(place, float(np.linalg.norm(place - mast)), loss))
    return paths
