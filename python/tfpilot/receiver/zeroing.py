# SPDX-License-Identifier: GPL-3.0-or-later
"""The reference path, from which later delays and Dopplers count."""

import math
from typing import Any

import numpy as np

from ..core.common import wrapped
from .acquisition import Drift

SETTLING_S = 2.0
_STILL_HZ = 2.0


class Zero:
    """A line in time, since two clocks make the reference path's delay drift.

    Its slope improves for two seconds, as long as the path stays as it was.
    """

    def __init__(self, result: Any, drift: Drift, cable_delay_s: float, frame_s: float) -> None:
        self.doppler_hz, self.cable_delay_s = result.doppler_hz, cable_delay_s
        self._time_s, self._delay_s, self._frame_s = result.time_s, result.delay_s, frame_s
        self._drift = drift
        self._points = [(0.0, result.delay_s)]
        self.settling = True

    def delay_at(self, time_s: float) -> float:
        # One clock has no drift at all, which is better than any measurement of it.
        significant = abs(self._drift.rate) > 4 * self._drift.std
        return self._delay_s + significant * self._drift.rate * (time_s - self._time_s)

    def settle(self, result: Any) -> None:
        age_s, std_s = result.time_s - self._time_s, result.delay_std_s
        expected_s = self.delay_at(result.time_s)
        miss_s = wrapped(result.delay_s - expected_s, self._frame_s)
        self.settling &= (
            age_s <= SETTLING_S
            and abs(miss_s) < 6 * math.hypot(1.5 * std_s, self._drift.std * age_s)
            and abs(result.doppler_hz - self.doppler_hz) < _STILL_HZ + 6 * result.doppler_std_hz
        )
        if not self.settling:
            return
        self._points.append((age_s, expected_s + miss_s))
        ages, delays = np.array(self._points).T
        moment = float(np.sum((ages - ages.mean()) ** 2))
        rate = float((ages - ages.mean()) @ (delays - delays.mean())) / moment
        self._drift = Drift(rate, std_s / math.sqrt(moment))
        self._delay_s += float(delays.mean()) - self.delay_at(self._time_s + float(ages.mean()))
        self.doppler_hz += (result.doppler_hz - self.doppler_hz) / len(self._points)
