# SPDX-License-Identifier: GPL-3.0-or-later
"""Stations at known places."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..core.common import FloatArray
from .geography import ground_drop_m, local_metres
from .trajectories import in_space

HEIGHT_M = 1.5  # of a user, unless it is given


def name_key(name: str) -> str:
    """Names that differ only in case, spacing, a full stop or Unicode's form share this key."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


@dataclass(frozen=True, eq=False)
class Stations:
    """The stations' positions. The first sends member 0 of the pilot family, and so on.

    Attributes:
        places_m: east, north and up.
        origin: the latitude, longitude and height of 0, 0, 0, if the places are geographic.
        recordings: the recording that each station made, if the stations are the receivers.
    """

    names: tuple[str, ...]
    places_m: FloatArray
    origin: tuple[float, float, float] | None = None
    recordings: tuple[Path, ...] = ()

    def __len__(self) -> int:
        return len(self.names)

    def at_height(self, places_m: FloatArray, height_m: float) -> FloatArray:
        """Adds the third axis to places east and north; geographic ones follow the Earth."""
        drops_m = [ground_drop_m(*place) if self.origin else 0 for place in places_m]
        return np.column_stack([places_m, height_m - np.array(drops_m)])

    @classmethod
    def at(
        cls, places: ArrayLike, names: Sequence[str] | None = None, geographic: bool = False
    ) -> "Stations":
        """Stations at places in metres, or if `geographic` at latitudes, longitudes and heights.
        Those become metres from the ground under the first station."""
        points = np.atleast_2d(in_space("stations", places))
        names = tuple(names or map(str, range(len(points))))
        if len(names) != len(points):
            raise ValueError(f"{len(names)} names for {len(points)} stations; give one for each")
        seen: dict[str, int] = {}
        for i, name in enumerate(names):
            if (first := seen.setdefault(name_key(str(name)), i)) != i:
                raise ValueError(
                    f"stations {first + 1} and {i + 1} are {names[first]!r:.60} and {name!r:.60}; "
                    "each station needs a name of its own"
                )
        if not geographic:
            return cls(names, points)
        origin = float(points[0, 0]), float(points[0, 1]), 0.0
        return cls(names, local_metres(points, origin), origin)
