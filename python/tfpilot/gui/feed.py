# SPDX-License-Identifier: GPL-3.0-or-later
"""What the flowgraph's threads leave for the dashboard to draw."""

import copy
import threading
from collections import deque
from dataclasses import dataclass
from typing import Any

from ..core.common import Record
from ..core.messages import DelayDopplerMap
from ..results.scoring import Score

HISTORY = 2000


@dataclass(frozen=True)
class Snapshot:
    """`shown` is the estimate that belongs to the map, which may not be the newest."""

    history: list[Record]
    shown: Record | None
    map: DelayDopplerMap | None
    score: Score
    state: str


def _state(record: Record, ever_detected: bool) -> str:
    for flag in ("clipped", "gap"):
        if flag in record["flags"]:
            return flag
    return "locked" if record["detected"] else "lost" if ever_detected else "searching"


class Feed:
    """Holds a bounded history and the newest maps. Adding never waits for drawing.

    Attributes:
        version: changes whenever something arrives.
    """

    def __init__(self, frame_s: float | None = None) -> None:
        self._lock = threading.Lock()
        self._history: deque[Record] = deque(maxlen=HISTORY)
        self._maps: deque[Any] = deque(maxlen=2)
        self._state = "searching"
        self.score = Score(frame_s)
        self.version = 0

    def add_estimate(self, record: Record) -> None:
        numbers = ("time_s", "delay_s", "doppler_hz") if record["detected"] else ("time_s",)
        record = {**record, **{key: float(record[key]) for key in numbers}}
        with self._lock:
            self._state = _state(record, self.score.detections > 0)
            self.score.add(record)
            self._history.append(record)
            self.version += 1

    def add_map(self, message: Any) -> None:
        """Takes a map message, or a DelayDopplerMap."""
        with self._lock:
            self._maps.append(message)
            self.version += 1

    def snapshot(self) -> Snapshot:
        with self._lock:
            history, maps = list(self._history), list(self._maps)
            score, state = copy.deepcopy(self.score), self._state
        recent = {record.get("index"): record for record in history[-64:]}
        newest = history[-1] if history else None
        chosen = None
        for message in reversed(maps):  # a map leaves the estimator just before its estimate
            try:
                known = isinstance(message, DelayDopplerMap)
                surface = message if known else DelayDopplerMap.from_message(message)
            except (KeyError, TypeError, ValueError):
                continue
            chosen = chosen or surface
            if shown := recent.get(surface.meta.get("index")):
                return Snapshot(history, shown, surface, score, state)
        return Snapshot(history, newest, chosen, score, state)
