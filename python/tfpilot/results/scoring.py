# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins estimates with the truth, and sums their errors."""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Sequence

from ..core.common import wrapped
from ..core.foreign import Pmt
from ..core.messages import from_message, to_message
from ..core.records import Estimate, Truth, known
from .bounds import bounds_of

_KEPT = 4096  # truths before the latest time asked for, since another estimator may lag
_BROKEN = {"gap", "zero_lost"}  # such an estimate has no one truth, or counts from a wrong zero
_NUMBERS = "time_s", "valid_s", "delay_s", "doppler_hz", "delay_rate", "doppler_rate_hz_s"


def carried_to(truth: Truth, time_s: float) -> Truth:
    """Extrapolates the line of sight to another time, by its delay rate and Doppler rate."""
    since = time_s - truth["time_s"]
    if truth["delay_s"] is None or truth["doppler_hz"] is None:  # a table's place without one
        return {**truth, "delay_s": None, "doppler_hz": None}
    return {
        **truth,
        "delay_s": truth["delay_s"] + truth["delay_rate"] * since,
        "doppler_hz": truth["doppler_hz"] + truth["doppler_rate_hz_s"] * since,
    }


class TruthLog:
    """The recent truth messages of a channel, from which any instant can be read."""

    def __init__(self) -> None:
        self._truths: deque[Truth] = deque(maxlen=1 << 16)

    def add(self, truth: Truth) -> None:
        """Refuses a malformed truth now, rather than when it is read."""
        for key in _NUMBERS:
            no_path = key in ("delay_s", "doppler_hz") and truth.get(key, 0) is None
            if not no_path and not isinstance(truth.get(key), (int, float)):
                raise TypeError(f"the truth's {key} is not a number")
        if self._truths and truth["time_s"] < self._truths[-1]["time_s"]:
            self._truths.clear()  # the flowgraph was started anew
        self._truths.append({**truth, "paths": None})  # there may be thousands

    def state_at(self, time_s: float) -> Truth | None:
        """The truth at this time, or None if it has not come yet. Much older truths are dropped."""
        truths = self._truths
        while len(truths) > _KEPT and truths[_KEPT]["time_s"] <= time_s:
            truths.popleft()
        if not truths:
            return None
        truth = truths[max(bisect_right(truths, time_s, key=lambda t: t["time_s"]) - 1, 0)]
        if time_s - truth["time_s"] > truth["valid_s"] and truth is truths[-1]:
            return None
        return carried_to(truth, time_s)

    def at(self, time_s: float) -> tuple[float | None, float | None] | None:
        """The delay and the Doppler of state_at()."""
        truth = self.state_at(time_s)
        return (truth["delay_s"], truth["doppler_hz"]) if truth else None


def scored_on_bench(estimate: Pmt, truths: Sequence[Truth]) -> Pmt | None:
    """A bench receiver's estimate with the nearest of the emulator's truths, which are in order.

    None for an estimate that was only a step in the zeroing.
    """
    record: Estimate = from_message(estimate)
    time_s = record["time_s"]
    after = bisect_right(truths, time_s, key=lambda truth: truth["time_s"])
    nearest = min(truths[max(after - 1, 0) : after + 1], key=lambda t: abs(t["time_s"] - time_s))
    is_near = abs(nearest["time_s"] - time_s) <= nearest["valid_s"]
    if is_near and nearest["bypass"] != "off":
        return None
    truth, holds = carried_to(nearest, time_s), is_near and record["zeroed"]
    record["true_delay_s"] = truth["delay_s"] if holds else None
    record["true_doppler_hz"] = truth["doppler_hz"] if holds else None
    return to_message(record)


class Score:
    """Running errors of the detections. Delay errors count modulo `frame_s`, if given.

    Attributes:
        misleading: the detections that lay outside their bounds and had no flag.
        scored: the detections that came with a truth, but for those flagged `gap` or `zero_lost`.
    """

    def __init__(self, frame_s: float | None = None) -> None:
        self.frame_s = frame_s
        self.estimates = self.detections = self.misleading = self.scored = 0
        self._errors = {"delay_s": 0.0, "doppler_hz": 0.0}
        self._truths = dict(self._errors)

    def add(self, record: Estimate) -> None:
        self.estimates += 1
        self.detections += bool(record["detected"])
        is_whole = record["detected"] and not _BROKEN.intersection(record.get("flags") or ())
        if is_whole and record.get("true_delay_s") is not None:
            misses = []
            self.scored += 1
            for key, value, truth, period in (
                ("delay_s", record["delay_s"], record["true_delay_s"], self.frame_s),
                ("doppler_hz", record["doppler_hz"], record["true_doppler_hz"], None),
            ):
                misses.append(abs(wrapped(known(value) - known(truth), period)))
                self._errors[key] += misses[-1] ** 2
                self._truths[key] += known(truth) ** 2
            self.misleading += not record.get("flags") and any(
                bound is not None and miss > bound
                for miss, bound in zip(misses, bounds_of(record), strict=True)
            )

    def rms(self, key: str) -> float:
        """The RMS error of "delay_s" or "doppler_hz"; NaN before the first detection."""
        return math.sqrt(self._errors[key] / self.scored) if self.scored else math.nan

    def nmse(self, key: str) -> float:
        """The squared errors over the squared truths; NaN where the truth is zero."""
        return self._errors[key] / self._truths[key] if self._truths[key] else math.nan
