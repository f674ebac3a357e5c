# SPDX-License-Identifier: GPL-3.0-or-later
"""When a position's track begins, coasts and ends, and what it adds to a fix."""

import math
import statistics
from collections import deque

import numpy as np

from ..core.common import FloatArray
from ..core.records import Fix, PositionTrackKeys, TrackState, known
from ..scenes.stations import Stations
from .position_filter import PLACE, VELOCITY, PositionFilter
from .solving import Heard, Height

_ENOUGH = 3  # stations, to lock the track
_MOST_CONFLICTS = 3  # fixes in a row that outvote the track and lie elsewhere, to start it anew
_RECENT = 21  # fixes, whose median bound is the allowance for echoes


def _place_of(fix: Fix) -> FloatArray:
    return np.array([known(fix["x_m"]), known(fix["y_m"])])


class PositionTrack:
    """A track begins at a fix, and is lost once its bound is half the stations' extent."""

    def __init__(self, stations: Stations, height: Height, wave_speed_mps: float) -> None:
        self._stations, self._height, self._speed_mps = stations, height, wave_speed_mps
        self._extent_m = float(np.linalg.norm(np.ptp(stations.places_m, axis=0)))
        self._state: TrackState = "searching"
        self._filter: PositionFilter | None = None
        self._time_s, self._conflicts = -math.inf, 0
        self._left_out: set[int] = set()
        self._bounds_m: deque[float] = deque(maxlen=_RECENT)

    def _advance(self, fix: Fix) -> None:
        step_s, self._time_s = fix["time_s"] - self._time_s, fix["time_s"]
        if step_s <= 0:
            self._state, self._filter = "searching", None
        if self._filter and self._conflicts >= _MOST_CONFLICTS:
            self._state, self._filter = "lost", None
        if self._filter:
            self._filter.predict(step_s)
        elif fix["fixed"]:
            start = _place_of(fix), known(fix["position_bound_m"])
            self._filter = PositionFilter(
                self._stations.places_m, self._height, self._speed_mps, *start
            )
            self._left_out, self._conflicts = set(), 0

    def _correct(self, followed: PositionFilter, fix: Fix, heard: Heard) -> tuple[int, bool]:
        """Returns the number of stations used, and whether the fix outvotes the track.

        Any three stations fit some place, so they outvote the track only if it cannot explain them.
        """
        suspects = self._left_out | set(map(self._stations.names.index, fix["stations_left_out"]))
        is_nearer = (fix["position_bound_m"] or math.inf) < followed.present().bound(*PLACE)
        used, is_early = followed.correct(heard, suspects, _place_of(fix) if is_nearer else None)
        self._left_out = heard.estimates.keys() - used
        votes = len(fix["stations_used"])
        return len(used), votes > len(used) and (votes > _ENOUGH or is_early or len(used) < 2)

    def _conflict_m(self, fix: Fix, place_m: FloatArray, is_outvoted: bool) -> float:
        """How far off a fix lies that contradicts the track, or 0."""
        apart_m = math.dist(_place_of(fix), place_m) if is_outvoted else 0
        is_conflict = apart_m > (fix["position_bound_m"] or 0)
        self._conflicts = self._conflicts + 1 if is_conflict else 0
        return apart_m * is_conflict

    def update(self, fix: Fix, heard: Heard | None) -> PositionTrackKeys:
        """Takes one instant's fix, and the readings from which it was made or tried."""
        keys: PositionTrackKeys = {
            "track_state": self._state, "track_x_m": None, "track_y_m": None,
            "track_vx_mps": None, "track_vy_mps": None, "track_bound_m": None,
        }  # fmt: skip
        self._advance(fix)
        if fix["fixed"]:
            self._bounds_m.append(known(fix["position_bound_m"]))
        if self._filter:
            used, is_outvoted = self._correct(self._filter, fix, heard) if heard else (0, False)
            bank = self._filter.present()
            bound_m = self._filter.widened(bank.bound(*PLACE), statistics.median(self._bounds_m))
            bound_m += self._conflict_m(fix, bank.mean[PLACE], is_outvoted)
            if used >= _ENOUGH or bound_m < self._extent_m / 2:
                self._state = "locked" if used >= _ENOUGH else "coasting"
                keys["track_x_m"], keys["track_y_m"] = bank.mean[PLACE].tolist()
                keys["track_vx_mps"], keys["track_vy_mps"] = bank.mean[VELOCITY].tolist()
                keys["track_bound_m"] = bound_m
            else:
                self._state, self._filter = "lost", None
        keys["track_state"] = self._state
        return keys
