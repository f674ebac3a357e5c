# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells dropped samples from a path that moved, where no tag says so."""

import math
import statistics
from collections import deque
from enum import Enum, auto
from typing import Any

import numpy as np

from ..core.common import wrapped
from .acquisition import MAX_DRIFT, Drift

_LEAST_JUMP = 0.1  # samples
_LONGEST_REAL_STEP = 16  # samples


class Step(Enum):
    NONE = auto()
    DOUBTFUL = auto()  # the next block will tell
    MOVED = auto()
    SLIPPED = auto()


def strongest(result: Any) -> Any:
    return max(result.paths, key=lambda path: path.power)


def is_steady(result: Any) -> bool:
    """Whether the strongest path lasts through the block. Fading is smooth; a gap is a step."""
    envelope = np.array(result.envelope)
    if len(envelope) < 4:
        return True
    steps = np.abs(np.diff(envelope))
    largest = max(steps.max(), np.abs(envelope[2:] - envelope[:-2]).max())
    noise = math.sqrt(result.noise * len(envelope))  # of a difference
    return bool(largest < max(0.2 * envelope.max(), 6 * np.median(steps), 5 * noise))


class Continuity:
    """Predicts the strongest path's delay from block to block, and judges a jump.

    Dropped samples shift the delay by a whole number of them, and a path that really moves
    rarely does. Whatever could be either counts as a slip.
    """

    def __init__(self, samp_rate: float, frame_s: float) -> None:
        self._samp_rate, self._frame_s = samp_rate, frame_s
        self.drift = Drift()
        self._rates: deque[Drift] = deque(maxlen=7)
        self._misses: deque[float] = deque(maxlen=15)
        self._last: Any = None
        self._odd_rates: deque[float] = deque(maxlen=3)
        self._disturbed = self._interrupted = False

    @property
    def has_history(self) -> bool:
        return self._last is not None

    def suggest(self, drift: Drift) -> None:
        """Takes the drift that a search measured, unless a better one is known."""
        if drift.std < self.drift.std and not self._rates:
            self.drift = drift

    def skip(self, interrupted: bool) -> None:
        """A block was unsteady, or `interrupted`: it had no path at all."""
        self._disturbed = True
        self._interrupted |= interrupted

    def _miss(self, path: Any, last_path: Any, step_s: float) -> float:
        """How many samples a path lies from where the last one leads."""
        change_s = path.delay_s - last_path.delay_s - self.drift.rate * step_s
        return wrapped(change_s, self._frame_s) * self._samp_rate

    def observe(self, result: Any) -> Step:
        """Takes a steady detection."""
        step = self._judge(result) if self.has_history else Step.NONE
        if step != Step.DOUBTFUL:
            self._last = result
        self._disturbed, self._interrupted = step == Step.DOUBTFUL, False
        return step

    def _judge(self, result: Any) -> Step:
        last, step_s = self._last, result.time_s - self._last.time_s
        top, last_top = strongest(result), strongest(last)
        std_s = math.hypot(result.delay_std_s, last.delay_std_s)
        spread = math.hypot(std_s, self.drift.std * step_s) * self._samp_rate
        if len(self._misses) >= 5:
            spread = max(spread, 1.5 * statistics.median(self._misses))
        tolerance = max(_LEAST_JUMP, 6 * spread)

        # Two paths of about one strength take turns at being the strongest.
        miss = self._miss(top, last_top, step_s)
        kept = min((self._miss(path, last_top, step_s) for path in result.paths), key=abs)
        if any(abs(self._miss(top, path, step_s)) < tolerance for path in last.paths):
            miss = min(miss, kept, key=abs)
        if not self._disturbed:
            self._misses.append(abs(miss))

        rate = self.drift.rate + miss / self._samp_rate / step_s
        if abs(miss) > tolerance:
            # One slipped sample in mid-block looks like half a sample twice; three is a trend.
            self._odd_rates.append(rate)
            scatter = (max(self._odd_rates) - min(self._odd_rates)) * step_s * self._samp_rate
            if len(self._odd_rates) < 3 or scatter > _LEAST_JUMP or abs(rate) > MAX_DRIFT:
                return self._classify(miss, tolerance, step_s)
            self._rates.clear()
        self._odd_rates.clear()
        self._rates.append(Drift(rate, std_s / step_s))
        self.drift = Drift(
            statistics.median(known.rate for known in self._rates),
            statistics.median(known.std for known in self._rates),
        )
        return Step.NONE

    def _classify(self, miss: float, tolerance: float, step_s: float) -> Step:
        # A hole of whole transmitted samples is not whole by another clock.
        slack = tolerance + abs(self.drift.rate) * step_s * self._samp_rate
        whole = round(miss) != 0 and abs(miss - round(miss)) < slack
        if whole or abs(miss) > _LONGEST_REAL_STEP or (self._interrupted and abs(miss) > 0.5):
            return Step.SLIPPED
        return Step.MOVED if self._disturbed else Step.DOUBTFUL
