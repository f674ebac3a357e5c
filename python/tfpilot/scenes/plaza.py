# SPDX-License-Identifier: GPL-3.0-or-later
"""A scene for locating: five stations round a square, with a tower in its middle."""

import numpy as np

from ..core.common import FloatArray
from .path_tables import PathTable
from .stations import Stations
from .street import traced

STEP_S, LAP_S = 0.5, 40.0
_MASTS = {
    "north-west": (-240, 170, 18),
    "north": (30, 230, 25),
    "east": (260, 40, 15),
    "south": (70, -220, 20),
    "south-west": (-230, -150, 12),
}
_TOWER_RADIUS_M, _WALLS_M = 32.0, (330.0, 290.0)


def _hidden(mast_m: FloatArray, route_m: FloatArray) -> np.ndarray:
    legs = route_m[:, :2] - mast_m[:2]
    nearest = np.clip(-legs @ mast_m[:2] / (legs**2).sum(axis=1), 0, 1)
    return np.linalg.norm(mast_m[:2] + nearest[:, None] * legs, axis=1) < _TOWER_RADIUS_M


def plaza(carrier_hz: float, height_m: float) -> tuple[Stations, list[PathTable], FloatArray]:
    """The stations, the paths from each, and a car's place at each step of its lap.

    Each station is heard directly, by the ground and by two walls. The tower leaves it only the
    walls' echoes.
    """
    times_s = np.arange(0, LAP_S, STEP_S)
    angle = 2 * np.pi * times_s / LAP_S
    east, north = 125 * np.cos(angle), 75 * np.sin(angle) + 14 * np.sin(3 * angle)
    route_m = np.column_stack([east, north, 0 * angle + height_m])
    stations, tables = Stations.at(list(_MASTS.values()), list(_MASTS)), []
    for mast in stations.places_m:
        x, y, z = mast
        mirrored_x, mirrored_y = -2 * np.copysign(_WALLS_M, mast[:2]) - mast[:2]
        images = np.array([mast, (x, y, -z), (mirrored_x, y, z), (x, mirrored_y, z)])
        seen = ~_hidden(mast, route_m)
        losses = np.column_stack([seen, -0.3 * seen, 0 * angle - 0.6, 0 * angle - 0.5])
        tables.append(traced(images, losses, times_s, route_m, carrier_hz))
    return stations, tables, route_m
