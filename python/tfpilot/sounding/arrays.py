# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounding without a flowgraph."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..core.common import ComplexArray
from ..core.foreign import Pmt
from ..core.messages import from_message
from ..core.records import Estimate, reported_path
from ..core.streams import Event, Stream
from ..pilots.pilot import Pilot, require_pilot
from ..receiver.bursts.searches import BurstSearch, search_lag
from ..receiver.driver import Consumer, Progress, drive
from ..receiver.intervals import IntervalReceiver
from ..receiver.settings import SearchSettings, estimator_config
from .sounder import SNAPSHOTS, Sounder, Sounding, View

if TYPE_CHECKING:
    from typing_extensions import Unpack


def sounding_of(sounder: Sounder, receiver: IntervalReceiver, estimate: Pmt) -> Sounding:
    """The sounding of the interval whose estimate the receiver has just given."""
    return sounder.sound(from_message(estimate), View(*receiver.kernel.conditioned()))


class BurstSounder(Consumer[Sounding]):
    """Keeps the latest samples, in which it sounds each burst that the search finds."""

    def __init__(self, pilot: Pilot, settings: SearchSettings) -> None:
        require_pilot(pilot)
        config = estimator_config(pilot := pilot.with_period(None), settings)
        # The sounder centres on the strongest path, which a list of one need not hold.
        self._lists_one = config.max_paths == 1
        self._search = BurstSearch(pilot, {**settings, "max_paths": max(2, config.max_paths)})
        self.sounder = Sounder(config, burst=True)
        self._kept = search_lag(pilot)
        self._recent: deque[tuple[int, ComplexArray]] = deque()

    def _sounded(self, records: Iterable[Estimate]) -> Iterator[Sounding]:
        period, rate = self.sounder.grid.inverse.period, self.sounder.samp_rate
        for record in records:
            fraction_s, offset_hz = self._search.run.fraction_s, self._search.config.offset_hz
            start = round((record["time_s"] - fraction_s) * rate) - period // 2
            piece = np.zeros(period, np.complex64)
            for at, chunk in self._recent:
                part = chunk[max(0, start - at) : max(0, start - at + period)]
                piece[max(0, at - start) :][: len(part)] = part
            view = View(piece, start / rate + fraction_s, -offset_hz, 0)
            sounding = self.sounder.sound(record, view)
            if self._lists_one and record["detected"]:
                sounding.estimate["paths"] = [reported_path(record)]
            yield sounding

    def write(self, samples: ComplexArray) -> Iterator[Sounding]:
        timeline, recent = self._search.timeline, self._recent
        recent.append((timeline.position, samples))
        yield from self._sounded(self._search.write(samples))
        while len(recent) > 1 and recent[1][0] < timeline.position - self._kept:
            recent.popleft()

    def take(self, event: Event) -> Iterator[Sounding]:
        return self._sounded(self._search.take(event))

    def finish(self) -> Iterator[Sounding]:
        return self._sounded(self._search.finish())


def sound(
    samples: Stream, pilot: Pilot, snapshots: int = SNAPSHOTS, **settings: "Unpack[SearchSettings]"
) -> Iterator[Sounding]:
    """The channel in each whole interval of a repeated pilot, at `snapshots` instants of it."""
    config = estimator_config(pilot, settings)
    receiver = IntervalReceiver(config, pilot)
    sounder = Sounder(config, snapshots, among_data=pilot.data_samples > 0)
    return (sounding_of(sounder, receiver, estimate) for estimate in drive(receiver, samples))


def sound_bursts(
    samples: Stream,
    pilot: Pilot,
    progress: Progress = lambda _: None,
    **settings: "Unpack[SearchSettings]",
) -> Iterator[Sounding]:
    """The channel of each burst that estimate_bursts finds."""
    return drive(BurstSounder(pilot, settings), samples, progress)
