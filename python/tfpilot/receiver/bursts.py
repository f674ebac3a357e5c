# SPDX-License-Identifier: GPL-3.0-or-later
"""Every burst in a stream that may have gaps."""

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

from .. import _native
from ..core.common import ComplexArray
from ..core.foreign import Pmt
from ..core.messages import from_message
from ..core.records import Estimate
from ..files.recordings.recording import Recording
from ..pilots.pilot import Pilot
from .arrays import Stream
from .blocks_of import runs_of
from .settings import SearchSettings, estimator_config, warn_of_ambiguity

if TYPE_CHECKING:
    from typing_extensions import Unpack


class BurstSearch:
    """Takes samples and news of gaps, and passes each burst on as soon as it is complete."""

    def __init__(
        self, pilot: Pilot, settings: Mapping[str, object], take: Callable[[Estimate], None]
    ) -> None:
        self._finder = _native.BurstFinder(estimator_config(pilot, settings))
        warn_of_ambiguity(self._finder.ambiguity(), pilot)
        self._samp_rate, self._take = pilot.samp_rate, take
        self._clock, self._position, self._zero_lost = _native.RadioClock(), 0, False

    def _pass_on(self, messages: list[Pmt]) -> None:
        for record in map(from_message, messages):
            record["flags"] += ["zero_lost"] * self._zero_lost
            self._take(record)

    def write(self, samples: ComplexArray) -> None:
        self._position += len(samples)
        self._pass_on(self._finder.push(samples))

    def dropped(self, count: int, exact: bool) -> None:
        self._position += count
        self._pass_on(self._finder.interrupt(count))
        self._zero_lost |= not exact

    def finish(self) -> None:
        self.dropped(0, exact=True)

    def radio_tagged(self, time: _native.RadioTime | None) -> None:
        lost = self._clock.lost_before(self._position, time, self._samp_rate)
        if lost != 0:
            self.dropped(lost or 0, exact=lost is not None)

    def slipped(self) -> None:
        self.dropped(0, exact=False)

    def zeroed(self, cable_delay_s: float) -> None:
        """A burst's delay always counts from the stream's first sample."""


def estimate_bursts(
    samples: Stream | Recording,
    pilot: Pilot,
    progress: Callable[[int], object] = lambda _: None,
    **settings: "Unpack[SearchSettings]",
) -> Iterator[Estimate]:
    """Each burst in an array, a stream of arrays or a recording, in order and as it is found.

    `progress` is told of the samples that were searched.
    """
    found: list[Estimate] = []
    search = BurstSearch(pilot, settings, found.append)
    for lost, exact, chunk in runs_of(samples):
        if lost or not exact:
            search.dropped(lost, exact)
        search.write(chunk)
        progress(len(chunk))
        yield from found
        found.clear()
    search.finish()
    yield from found
