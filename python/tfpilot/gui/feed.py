# SPDX-License-Identifier: GPL-3.0-or-later
"""What the flowgraph's threads leave for the dashboard to draw."""

import copy
import threading
from collections import deque
from dataclasses import dataclass

from ..core.foreign import Pmt
from ..core.messages import DelayDopplerMap, Profile
from ..core.records import Estimate, known
from ..results.scoring import Score

HISTORY = 2000
_WATERFALL = 120


@dataclass(frozen=True)
class Snapshot:
    """`shown` is the estimate that belongs to the map, which may not be the newest."""

    history: list[Estimate]
    shown: Estimate | None
    map: DelayDopplerMap | None
    score: Score
    state: str
    profiles: list[Profile]


def _state(record: Estimate, ever_detected: bool) -> str:
    for flag in ("clipped", "gap"):
        if flag in record["flags"]:
            return flag
    if record["detected"]:
        return "not zeroed" if record.get("zeroed") is False else "locked"
    return "lost" if ever_detected else "searching"


class Feed:
    """Holds a bounded history and the newest maps. Adding never waits for drawing.

    Attributes:
        version: changes whenever something arrives.
    """

    def __init__(self, frame_s: float | None = None) -> None:
        self._lock = threading.Lock()
        self._history: deque[Estimate] = deque(maxlen=HISTORY)
        self._maps: deque[Pmt | DelayDopplerMap] = deque(maxlen=2)
        self._profiles: deque[Profile] = deque(maxlen=_WATERFALL)
        self._state = "searching"
        self.score = Score(frame_s)
        self.version = 0

    def add_estimate(self, record: Estimate) -> None:
        record = {**record, "time_s": float(record["time_s"])}
        if record["detected"]:
            record["delay_s"], record["doppler_hz"] = map(
                known, (record["delay_s"], record["doppler_hz"])
            )
        with self._lock:
            self._state = _state(record, self.score.detections > 0)
            self.score.add(record)
            self._history.append(record)
            self.version += 1

    def add_map(self, message: Pmt | DelayDopplerMap) -> None:
        """Takes a map message, or a DelayDopplerMap."""
        with self._lock:
            self._maps.append(message)
            self.version += 1

    def add_profile(self, profile: Profile) -> None:
        with self._lock:
            self._profiles.append(profile)
            self.version += 1

    def snapshot(self) -> Snapshot:
        with self._lock:
            history, maps, profiles = list(self._history), list(self._maps), list(self._profiles)
            score, state = copy.deepcopy(self.score), self._state
        recent = {record.get("index"): record for record in history[-64:]}
        newest = history[-1] if history else None
        chosen = None
        for message in reversed(maps):  # a map leaves the estimator just before its estimate
            try:
                surface = (
                    message
                    if isinstance(message, DelayDopplerMap)
                    else DelayDopplerMap.from_message(message)
                )
            except (KeyError, TypeError, ValueError):
                continue
            chosen = chosen or surface
            if shown := recent.get(surface.meta.get("index", -1)):
                return Snapshot(history, shown, surface, score, state, profiles)
        return Snapshot(history, newest, chosen, score, state, profiles)
