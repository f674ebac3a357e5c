# SPDX-License-Identifier: GPL-3.0-or-later
"""Locates one transmitter by its time differences of arrival (TDOA) at several stations."""

import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.common import DEVIATIONS, wrapped
from ..core.records import Estimate, Fix, known
from .locating import Locator, is_usable

_MOVED = 4.0  # standard deviations
Heard = list[Estimate | None]


@dataclass(frozen=True)
class StationLog:
    """A station's estimates, and when its recording began, in seconds after the earliest."""

    start_s: float
    records: Sequence[Estimate]

    def on_common_clock(self) -> list[Estimate]:
        return [
            {
                **r,
                "time_s": r["time_s"] + self.start_s,
                "delay_s": known(r["delay_s"]) + self.start_s,
            }
            for r in self.records
            if is_usable(r) and "zero_lost" not in r["flags"]
        ]


def _together(logs: Sequence[StationLog], span_s: float) -> Iterator[tuple[float, Heard]]:
    """Groups the stations' estimates that lie within `span_s`, and gives each group's time."""
    records = [log.on_common_clock() for log in logs]
    times = [[record["time_s"] for record in own] for own in records]
    done_s = -np.inf
    for first_s in sorted(time_s for own in times for time_s in own):
        if first_s <= done_s:
            continue
        places = [bisect.bisect_left(own, first_s) for own in times]
        heard: Heard = [
            own[i] if i < len(own) and own[i]["time_s"] < first_s + span_s else None
            for own, i in zip(records, places, strict=True)
        ]
        times_s = [record["time_s"] for record in heard if record]
        done_s = max(times_s)
        yield float(np.mean(times_s)), heard


def _moved_to(record: Estimate, time_s: float) -> Estimate:
    """Extrapolates a delay along its drift, since the stations' intervals are not aligned."""
    later_s = time_s - record["time_s"]
    doubt_s = abs(later_s) * (record["clock_drift_std"] or 0)
    return {
        **record,
        "delay_s": known(record["delay_s"]) + later_s * (record["clock_drift"] or 0),
        "delay_std_s": known(record["delay_std_s"]) + doubt_s,
        "delay_bound_s": known(record["delay_bound_s"]) + DEVIATIONS * doubt_s,
    }


class _Average:
    """Averages the differences of arrival, for as long as the transmitter seems to stand still.

    The bounds stay those of one reading, since an echo's error does not average out.
    """

    def __init__(self, frame_s: float | None) -> None:
        self._frame_s, self.count = frame_s, 0
        self._stations: list[int] = []
        self._mean = np.zeros(0)

    def with_earlier_ones(self, heard: Heard) -> Heard:
        records = {i: record for i, record in enumerate(heard) if record}
        delays = [known(record["delay_s"]) for record in records.values()]
        late = np.array([wrapped(delay - delays[0], self._frame_s) for delay in delays])
        common_s = late.mean()
        deviations = np.array([known(record["delay_std_s"]) for record in records.values()])
        reach = _MOVED * np.hypot(deviations, deviations.max() / np.sqrt(len(late)))
        if list(records) != self._stations or (np.abs(late - common_s - self._mean) > reach).any():
            self._stations, self._mean, self.count = list(records), 0 * late, 0
        self.count += 1
        self._mean += (late - common_s - self._mean) / self.count
        means = dict(zip(records, (delays[0] + common_s + self._mean).tolist(), strict=True))
        return [record and {**record, "delay_s": means[i]} for i, record in enumerate(heard)]


def locate_transmitter(
    locator: Locator, logs: Sequence[StationLog], block_s: float | None
) -> Iterator[Fix]:
    """A fix for each burst, or for each interval of this length if the pilot repeats."""
    average = _Average(locator.frame_s)
    bounds_s = [r["delay_bound_s"] or 0 for log in logs for r in log.records if is_usable(r)]
    span_s = 0.999 * block_s if block_s else 1.5 * locator.crossing_s + 2 * max(bounds_s, default=0)
    for time_s, heard in _together(logs, span_s):
        if block_s:
            heard = [record and _moved_to(record, time_s) for record in heard]
        is_enough = sum(record is not None for record in heard) >= 3
        fix = locator.locate(average.with_earlier_ones(heard) if is_enough else heard, time_s)
        yield {**fix, "averaged": average.count * is_enough}
