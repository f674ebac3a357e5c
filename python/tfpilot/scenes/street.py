# SPDX-License-Identifier: GPL-3.0-or-later
"""Scenes of flat walls, traced by the image method."""

import itertools
from collections.abc import Callable

import numpy as np

from ..core.common import SPEED_OF_LIGHT_MPS, FloatArray
from .channel import Echo
from .path_tables import PathTable

_WAVELENGTH_M = SPEED_OF_LIGHT_MPS / 3.5e9
_SCATTERERS = 6


def _mirrored(place_m: float, width_m: float, bounces: int) -> float:
    """A source's image between walls at 0 and at this width."""
    return bounces * width_m + (width_m - place_m if bounces % 2 else place_m)


def traced(
    sources_m: FloatArray,
    losses: FloatArray,
    times_s: FloatArray,
    route_m: FloatArray,
    carrier_hz: float,
) -> PathTable:
    """The paths from a source and its images, with these amplitudes, to a user on a route."""
    legs = route_m[:, None] - sources_m
    lengths = np.linalg.norm(legs, axis=2)
    velocity = np.gradient(route_m, times_s, axis=0)
    rates = np.sum(legs * velocity[:, None], axis=2) / lengths / SPEED_OF_LIGHT_MPS
    delays = lengths / SPEED_OF_LIGHT_MPS
    gains = losses * lengths[0, 0] / lengths * np.exp(-2j * np.pi * carrier_hz * delays)
    times = np.repeat(times_s, len(sources_m))
    return PathTable(
        times, delays.ravel(), -carrier_hz * rates.ravel(), gains.ravel(), "timed", rates.ravel()
    )


def street(carrier_hz: float) -> PathTable:
    """A car at 10 m/s in a street 30 m wide, from a mast of 12 m towards the house at its end."""
    bounces = list(itertools.product([0, 1, -1, 2, -2], [0, 1], [1, -1]))
    images = [(600.0 * end, _mirrored(4, 30, walls), 12.0 * up) for walls, end, up in bounces]
    losses = [(-0.5) ** (abs(walls) + end) * (1 if up > 0 else -0.3) for walls, end, up in bounces]
    times_s = np.arange(4000) * 0.005
    route = np.array([40, 19, 1.5]) + np.outer(times_s, [10, 0, 0])
    return traced(np.array(images), np.array(losses), times_s, route, carrier_hz)


def hall(carrier_hz: float) -> PathTable:
    """A walk at 1 m/s through a hall of 40 by 25 m, away from an antenna near a corner."""
    bounces = sorted(
        itertools.product(range(-2, 3), repeat=2), key=lambda pair: np.abs(pair).sum()
    )[:13]
    images = [(_mirrored(3, 40, x), _mirrored(6, 25, y), 3.0) for x, y in bounces]
    losses = (-0.5) ** np.abs(bounces).sum(axis=1)
    times_s = np.arange(3000) * 0.01
    route = np.array([11, 10, 1.2]) + np.outer(times_s, [0.94, 0.34, 0])
    return traced(np.array(images), losses, times_s, route, carrier_hz)


SCENES: dict[str, Callable[[float], PathTable]] = {"street": street, "hall": hall}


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
        across = _mirrored(mast[1], width, bounces)
        walls = (-random.uniform(0.3, 0.7)) ** abs(bounces)
        ground = 1 if side == 1 else -random.uniform(0.1, 0.7)
        paths.append(path_from(np.array([0, across, side * mast[2]]), 0, walls * ground))
    for _ in range(_SCATTERERS):
        place = np.array([random.uniform(-100, 600), random.uniform(-80, 120), 5])
        loss = 0.25 * random.random() * np.exp(2j * np.pi * random.random())
        paths.append(path_from(place, float(np.linalg.norm(place - mast)), loss))
    return paths
