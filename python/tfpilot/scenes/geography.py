# SPDX-License-Identifier: GPL-3.0-or-later
"""Latitude and longitude as metres east, north and up of a place."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.common import FloatArray

_RADIUS_M, _FLATTENING = 6_378_137.0, 1 / 298.257223563  # WGS 84


class Place(NamedTuple):
    latitude_deg: float
    longitude_deg: float
    height_m: float | None = None


def _from_earths_centre(places: FloatArray) -> FloatArray:
    latitude, longitude = np.radians(places[..., 0]), np.radians(places[..., 1])
    squared = _FLATTENING * (2 - _FLATTENING)
    normal_m = _RADIUS_M / np.sqrt(1 - squared * np.sin(latitude) ** 2)
    outward = (normal_m + places[..., 2]) * np.cos(latitude)
    upward = (normal_m * (1 - squared) + places[..., 2]) * np.sin(latitude)
    return np.stack([outward * np.cos(longitude), outward * np.sin(longitude), upward], axis=-1)


def local_metres(places: ArrayLike, origin: ArrayLike) -> FloatArray:
    """Each place is latitude and longitude in degrees, and height in metres. Distances are kept."""
    points, centre = np.asarray(places, float), np.asarray(origin, float)
    if not ((np.abs(points[..., 0]) <= 90).all() and (np.abs(points[..., 1]) <= 360).all()):
        raise ValueError("a latitude must be within ±90° and a longitude within ±360°")
    latitude, longitude = np.radians(centre[:2])
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    up = np.append(
        np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)]), np.sin(latitude)
    )
    offsets = _from_earths_centre(points) - _from_earths_centre(centre)
    return offsets @ np.array([east, np.cross(up, east), up]).T


def place_at(point_m: ArrayLike, origin: ArrayLike) -> Place:
    """The reverse of local_metres."""
    place = np.array(origin, float)
    for _ in range(8):  # Newton's steps
        steps = np.diag([1e-5, 1e-5, 1.0])
        here = local_metres(place, origin)
        slopes = (local_metres(place + steps, origin) - here).T
        place += steps @ np.linalg.solve(slopes, np.subtract(point_m, here))
    return Place(*place.tolist())


def ground_drop_m(east_m: float, north_m: float) -> float:
    """How far the Earth has curved away under the plane that touches it at the origin."""
    return (east_m**2 + north_m**2) / 2 / _RADIUS_M
