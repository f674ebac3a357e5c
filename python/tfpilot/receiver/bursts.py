# SPDX-License-Identifier: GPL-3.0-or-later
"""The consumers of a reference that comes in bursts: for every burst, or for the strongest."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from .. import _native
from ..core.common import ComplexArray
from ..core.foreign import Pmt
from ..core.messages import DelayDopplerMap, from_message
from ..core.records import Estimate, known
from ..core.streams import Event
from ..pilots.pilot import Pilot, require_pilot
from .driver import Consumer, Result, pass_on
from .intervals import IntervalReceiver
from .settings import SearchSettings, estimator_config, warn_of_ambiguity

LINK_FRAMES = 64
"""The periods in one estimate by default, for the blocks that a link's data waits behind."""


def search_lag(pilot: Pilot) -> int:
    """The samples by which a burst may lie in the past when BurstSearch gives it."""
    return (1 << 15) + 16 * len(pilot.waveform)


class _RunSearch(Consumer[Result]):
    """Searches each run of samples between two breaks by itself.

    Attributes:
        timeline: of the samples that were written so far.
        fraction_s: by which this run's samples lie after their indices.
    """

    def __init__(self, config: _native.estimator_config) -> None:
        self._given = self.config = config
        self.timeline = _native.Timeline(config)
        self.fraction_s = self._uncertainty_s = 0.0
        self._zero_lost = False

    def _end_run(self, change: _native.Change | None) -> Iterable[Result]:
        """What is left of the run. There is no change at the end of the stream."""
        raise NotImplementedError

    def take(self, event: Event) -> Iterator[Result]:
        change = self.timeline.take(_native.Gap() if isinstance(event, _native.Slip) else event)
        pass_on(change.warning)
        if change.retuned:
            self.config = self.timeline.tuned(self._given)
        if change.breaks or change.retuned:
            yield from self._end_run(change)
        self.fraction_s = self.timeline.fraction / self.config.samp_rate
        self._uncertainty_s = self.timeline.uncertainty / self.config.samp_rate
        self._zero_lost |= change.unknown

    def finish(self) -> Iterable[Result]:
        return self._end_run(None)

    def _placed(self, message: Pmt, start_s: float) -> Estimate:
        """With delays from the stream's first sample, where the kernel's count from `start_s`."""
        record: Estimate = from_message(message)
        later_s = start_s + self.fraction_s
        record["time_s"] += later_s
        if record["detected"]:
            record["delay_s"] = known(record["delay_s"]) + later_s
            record["delay_bound_s"] = known(record["delay_bound_s"]) + self._uncertainty_s
            for path in record["paths"]:
                path["delay_s"] += later_s
        if record["range_m"] is not None:
            record["range_m"] += later_s * self.config.wave_speed_mps
        record["flags"] += ["zero_lost"] * self._zero_lost
        return record


class BurstSearch(_RunSearch[Estimate]):
    """Gives each burst as soon as it is complete."""

    def __init__(self, config: _native.estimator_config, pilot: Pilot) -> None:
        super().__init__(config)
        self._finder, self._count = _native.BurstFinder(config), 0
        warn_of_ambiguity(self._finder.ambiguity(), pilot)

    def _numbered(self, messages: list[Pmt]) -> Iterator[Estimate]:
        for message in messages:
            self._count += 1
            yield {**self._placed(message, 0), "index": self._count - 1}

    def write(self, samples: ComplexArray) -> Iterator[Estimate]:
        self.timeline.advance(len(samples))
        return self._numbered(self._finder.push(samples))

    def _end_run(self, change: _native.Change | None) -> Iterator[Estimate]:
        yield from self._numbered(self._finder.interrupt(change.lost if change else 0))
        if change and change.retuned:
            self._finder = _native.BurstFinder(self.config)
            self._finder.interrupt(self.timeline.position)


class _PeriodicBursts(Consumer[Estimate]):
    def __init__(self, pilot: Pilot, settings: SearchSettings) -> None:
        config = estimator_config(pilot, {"frames": LINK_FRAMES, **settings})
        self._receiver = IntervalReceiver(config, pilot)

    def write(self, samples: ComplexArray) -> Iterator[Estimate]:
        return map(from_message, self._receiver.write(samples))

    def take(self, event: Event) -> Iterator[Estimate]:
        return map(from_message, self._receiver.take(event))

    def finish(self) -> Iterator[Estimate]:
        return map(from_message, self._receiver.finish())


def burst_search(pilot: Pilot, settings: SearchSettings) -> Consumer[Estimate]:
    """Bursts that have a period are combined, and their delay counts within it."""
    require_pilot(pilot)
    if pilot.data_samples:
        return _PeriodicBursts(pilot, settings)
    return BurstSearch(estimator_config(pilot, settings), pilot)


def _strength(found: tuple[Estimate, DelayDopplerMap]) -> tuple[bool, float]:
    record, surface = found
    return record["detected"], float(surface.power.max(initial=0))


class StrongestBurst(_RunSearch[tuple[Estimate, DelayDopplerMap]]):
    """Gives one estimate with its map, when the stream has ended."""

    def __init__(self, config: _native.estimator_config, pilot: Pilot) -> None:
        super().__init__(config)
        self._kernel: _native.BurstEstimator | None = _native.BurstEstimator(config)
        warn_of_ambiguity(self._kernel.ambiguity(), pilot)
        self._start_s, self._runs = 0.0, 0
        self._best: list[tuple[Estimate, DelayDopplerMap]] = []
        self._refusal = ValueError("the stream has no samples within the delay window")

    def _kernel_of_run(self) -> _native.BurstEstimator | None:
        """None for a run after the delay window."""
        config = self.timeline.tuned(self._given)
        config.pfa /= (self._runs + 1) ** 2  # so that any number of runs adds few false alarms
        config.min_delay_s = max(0, config.min_delay_s - self._start_s)
        if config.max_delay_s is not None:
            config.max_delay_s -= self._start_s
            if config.max_delay_s < 0:
                return None
        return _native.BurstEstimator(config)

    def write(self, samples: ComplexArray) -> tuple[()]:
        self.timeline.advance(len(samples))
        if kernel := self._kernel or self._kernel_of_run():
            self._kernel = kernel
            kernel.push(samples)
        return ()

    def _keep_if_stronger(self, kernel: _native.BurstEstimator) -> None:
        try:
            estimate, power = kernel.finish()
        except ValueError as error:  # the run is too short, or ends before the window
            self._refusal = error
            return
        self._runs += 1
        surface, later_s = DelayDopplerMap.from_message(power), self._start_s + self.fraction_s
        surface.meta["delay_start_s"] += later_s
        surface.meta["time_s"] += later_s
        surface = replace(surface, delay_s=surface.delay_s + later_s)
        found = self._placed(estimate, self._start_s), surface
        self._best = [max([*self._best, found], key=_strength)]

    def _end_run(self, change: _native.Change | None) -> list[tuple[Estimate, DelayDopplerMap]]:
        if self._kernel:
            self._keep_if_stronger(self._kernel)
        self._kernel, self._start_s = None, self.timeline.position / self.config.samp_rate
        if not (change or self._best):
            raise self._refusal
        return [] if change else self._best
