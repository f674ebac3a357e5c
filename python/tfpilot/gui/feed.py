# SPDX-License-Identifier: GPL-3.0-or-later
"""What the flowgraph's threads leave for the dashboard to draw."""

import copy
import math
import threading
from collections import deque
from dataclasses import dataclass
from typing import cast

from ..core.foreign import Pmt
from ..core.messages import DelayDopplerMap, Profile
from ..core.records import BenchStatus, Estimate, Truth, known
from ..results.scoring import Score

HISTORY = 2000
_WATERFALL = 120


@dataclass(frozen=True)
class Snapshot:
    """What there is to draw.

    Attributes:
        plotted: the part of the history since the last zero.
        shown: the estimate that belongs to the map, which may not be the newest.
        score: of the unflagged estimates since the last change of a setting.
    """

    history: list[Estimate]
    plotted: list[Estimate]
    shown: Estimate | None
    map: DelayDopplerMap | None
    score: Score
    state: str
    profiles: list[Profile]
    status: BenchStatus | None


def _state(record: Estimate, ever_detected: bool) -> str:
    for flag in ("clipped", "gap"):
        if flag in record["flags"]:
            return flag
    if not record["detected"]:
        return "lost" if ever_detected else "searching"
    if record["flags"]:
        return "flagged"
    return "not zeroed" if record.get("zeroed") is False else "locked"


def _holds_zero(record: Estimate) -> bool:
    return bool(record.get("zeroed")) and "zero_lost" not in record["flags"]


class Feed:
    """Holds a bounded history and the newest maps. Adding never waits for drawing.

    Attributes:
        score: of every estimate so far.
        version: changes whenever something arrives.
    """

    def __init__(self, frame_s: float | None = None) -> None:
        self._lock = threading.Lock()
        self._history: deque[Estimate] = deque(maxlen=HISTORY)
        self._maps: deque[Pmt | DelayDopplerMap] = deque(maxlen=2)
        self._profiles: deque[Profile] = deque(maxlen=_WATERFALL)
        self._state = "searching"
        self._status: BenchStatus | None = None
        self.score, self._recent_score = Score(frame_s), Score(frame_s)
        self._changed_s = self._zeroed_s = -math.inf
        self._interval_s = 0.0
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
            if self._history:
                self._compare(self._history[-1], record)
            self._history.append(record)
            self._add_to_recent_score(record)
            self.version += 1

    def _compare(self, last: Estimate, record: Estimate) -> None:
        step_s = record["time_s"] - last["time_s"]
        if step_s < 0:  # a new stream
            self._changed_s = self._zeroed_s = -math.inf
        elif record.get("index", 0) == last.get("index", 0) + 1:
            self._interval_s = step_s
        if _holds_zero(record) and not _holds_zero(last):
            self._zeroed_s = max(self._zeroed_s, last["time_s"])

    def _add_to_recent_score(self, record: Estimate) -> None:
        begins_s = record["time_s"] - self._interval_s / 2 * (self._changed_s > 0)
        if begins_s >= self._changed_s and not record["flags"]:
            self._recent_score.add(record)

    def _restart(self, changed_s: float, zeroed_s: float) -> None:
        """Scores the history again, since a change may be reported after estimates that follow."""
        self._zeroed_s = max(self._zeroed_s, zeroed_s)
        if max(changed_s, zeroed_s) > self._changed_s:
            self._changed_s = max(changed_s, zeroed_s)
            self._recent_score = Score(self.score.frame_s)
            for record in self._history:
                self._add_to_recent_score(record)
            self.version += 1

    def restart(self, zeroed: bool = False) -> None:
        """Restarts the RMS errors after the present interval, and with `zeroed` the histories."""
        with self._lock:
            if self._history:
                end_s = self._history[-1]["time_s"] + 1.5 * self._interval_s
                self._restart(end_s, end_s if zeroed else -math.inf)

    def add_status(self, status: BenchStatus | Truth) -> None:
        """A channel's truth serves too, as it says when its settings changed."""
        with self._lock:
            zeroed_s = -math.inf
            if "peak_dbfs" in status:
                self._status = cast(BenchStatus, status)
                zeroed_s = float(self._status["zeroed_s"])
                self.version += 1
            self._restart(float(status["changed_s"]), zeroed_s)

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
            score = copy.deepcopy(self._recent_score)
            status, zeroed_s = self._status, self._zeroed_s
            state = "zeroing" if status and status["zeroing"] else self._state
        plotted = [record for record in history if record["time_s"] > zeroed_s]
        recent = {record.get("index"): record for record in history[-64:]}
        shown = history[-1] if history else None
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
            if its_own := recent.get(surface.meta.get("index", -1)):
                shown, chosen = its_own, surface
                break
        return Snapshot(history, plotted, shown, chosen, score, state, profiles, status)
