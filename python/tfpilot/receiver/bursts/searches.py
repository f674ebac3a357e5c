# SPDX-License-Identifier: GPL-3.0-or-later
"""The consumers of a reference that comes in bursts: for every burst, or for the strongest."""

import functools
import heapq
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from ... import _native
from ...core.common import ComplexArray
from ...core.messages import DelayDopplerMap, from_message
from ...core.records import Estimate, add_flag, known
from ...core.streams import Event
from ...pilots.pilot import Pilot, require_pilot
from ..driver import Consumer, Result, pass_on
from ..intervals import IntervalReceiver
from ..settings import SearchSettings, band_of, estimator_config, warn_of_ambiguity
from .fit import BurstFit
from .pieces import Piece, move
from .scan import TRIED_SAMPLES, BurstScan, Candidate

LINK_FRAMES = 64
"""The default number of periods in an estimate, where a link's data must wait for it."""


def search_lag(pilot: Pilot) -> int:
    """The most samples that BurstSearch may take in after a burst before it reports it."""
    return (1 << 15) + 16 * len(pilot.waveform)


@dataclass(frozen=True)
class _Run:
    """How to estimate within one run, which is the samples between two breaks of the stream.

    Attributes:
        fraction_s: how much later the samples were taken than their indices say.
    """

    fit: BurstFit
    fraction_s: float = 0
    uncertainty_s: float = 0
    zero_lost: bool = False

    def estimate(self, piece: Piece, tried: float) -> tuple[Estimate, bool]:
        record, is_whole = self.fit.estimate(piece, tried)
        move(record, self.fit.config, self.fraction_s)
        if record["detected"]:
            record["delay_bound_s"] = known(record["delay_bound_s"]) + self.uncertainty_s
        add_flag(record, "zero_lost", self.zero_lost)
        return record, is_whole


class _RunSearch(Consumer[Result]):
    """Searches each unbroken run of samples by itself.

    Attributes:
        timeline: of the samples that were written so far.
    """

    _wants_best = False

    def __init__(self, pilot: Pilot, settings: SearchSettings) -> None:
        require_pilot(pilot)
        pilot, self._band_hz = pilot.with_period(None), settings.get("band_hz")
        self._is_analytic = pilot.is_analytic
        self._given = config = estimator_config(pilot, {**settings, "band_hz": None, "frames": 1})
        self.timeline = _native.Timeline(config)
        _native.validate(config)
        if config.max_doppler_hz:
            warn_of_ambiguity(_native.false_peak(config, True), pilot)
        self.run = _Run(self._fit_for(config))
        self._scan = BurstScan(self.run.fit)

    def _fit_for(self, config: _native.estimator_config) -> BurstFit:
        return BurstFit(config, band_of(config, self._band_hz), self._is_analytic)

    @property
    def config(self) -> _native.estimator_config:
        return self.run.fit.config

    def _examine(self, candidates: Iterable[Candidate]) -> Iterable[Result]:
        raise NotImplementedError

    def write(self, samples: ComplexArray) -> Iterable[Result]:
        self.timeline.advance(len(samples))
        return self._examine(self._scan.write(samples, self._wants_best))

    def _end_run(self) -> Iterable[Result]:
        return self._examine(self._scan.finish(self._wants_best))

    def take(self, event: Event) -> Iterator[Result]:
        change = self.timeline.take(_native.Gap() if isinstance(event, _native.Slip) else event)
        pass_on(change.warning)
        fit, rate = self.run.fit, self.config.samp_rate
        if change.breaks or change.retuned:
            yield from self._end_run()
            if change.retuned:
                fit = self._fit_for(self.timeline.tuned(self._given))
            self._scan.begin(fit, self.timeline.position)
        offsets = self.timeline.fraction / rate, self.timeline.uncertainty / rate
        self.run = _Run(fit, *offsets, self.run.zero_lost or change.unknown)

    def finish(self) -> Iterable[Result]:
        return self._end_run()


class BurstSearch(_RunSearch[Estimate]):
    """Gives each burst as soon as it is complete."""

    _count, _last_s = 0, -float("inf")

    def _examine(self, candidates: Iterable[Candidate]) -> Iterator[Estimate]:
        for candidate in candidates:
            record, is_whole = self.run.estimate(self._scan.cut(candidate.column), TRIED_SAMPLES)
            # A reference that repeats within itself can draw two candidates to one burst.
            apart = (record["time_s"] - self._last_s) * self.config.samp_rate
            if is_whole and 2 * apart > self.run.fit.length:
                self._count, self._last_s = self._count + 1, record["time_s"]
                yield {**record, "index": self._count - 1}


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
    """The consumer for this pilot. Bursts that have a period are combined, and their delay counts
    within that period."""
    require_pilot(pilot)
    if pilot.data_samples:
        return _PeriodicBursts(pilot, settings)
    return BurstSearch(pilot, settings)


@dataclass(frozen=True, order=True)
class _Kept:
    rank: float
    piece: Piece = field(compare=False)
    run: _Run = field(compare=False)
    before: Piece | None = field(compare=False)


class StrongestBurst(_RunSearch[Estimate]):
    """Gives one estimate, when the stream has ended. Its map can be had after that."""

    _wants_best = True
    _MOST_KEPT = 3
    _ECHO_SIZES = 2  # of a piece: a burst so soon after a weaker one may be its echo

    def __init__(self, pilot: Pilot, settings: SearchSettings) -> None:
        super().__init__(pilot, settings)
        # A loud signal of another kind can have more power, but not a higher score.
        self._over_threshold: list[_Kept] = []
        self._by_score: list[_Kept] = []
        self._by_power: list[_Kept] = []
        self._longest = 0
        self._last: Piece | None = None

    def _examine(self, candidates: Iterable[Candidate]) -> tuple[()]:
        cut = functools.lru_cache(1)(self._scan.cut)
        for candidate in candidates:
            places = [(self._by_score, candidate.score, 1), (self._by_power, candidate.power, 1)]
            if candidate.is_over_threshold:
                places = [(self._over_threshold, candidate.power, self._MOST_KEPT)]
            for kept, rank, most in places:
                if len(kept) < most or rank > kept[0].rank:
                    add = heapq.heappush if len(kept) < most else heapq.heapreplace
                    piece = cut(candidate.column)
                    add(kept, _Kept(rank, piece, self.run, self._shortly_before(piece)))
            if candidate.is_over_threshold:
                self._last = cut(candidate.column)
        self._longest = max(self._longest, self._scan.count)
        return ()

    def _shortly_before(self, piece: Piece) -> Piece | None:
        last, reach = self._last, self._ECHO_SIZES * self.run.fit.size
        return last if last and 0 < piece.start - last.start < reach else None

    def _strongest(self) -> tuple[Estimate, _Kept]:
        """The best candidate that holds a signal, or else the best one's empty estimate."""
        missed: dict[int, tuple[Estimate, _Kept]] = {}
        for kept in sorted(self._over_threshold, reverse=True) + self._by_score + self._by_power:
            if kept.piece.start not in missed:
                record = kept.run.estimate(kept.piece, self._scan.tried)[0]
                if record["detected"] or record["reason"] == "outside_window":
                    return record, kept
                record["time_s"] = self.timeline.position / self.config.samp_rate / 2
                missed[kept.piece.start] = record, kept
        return next(iter(missed.values()))

    def _may_be_echo(self, record: Estimate, earlier: Estimate) -> bool:
        """False if it is the same burst again, or lies a whole number of references after it."""
        fit = self.run.fit
        later = (record["time_s"] - earlier["time_s"]) * fit.config.samp_rate
        return abs(math.remainder(later, fit.length)) > 2 * fit.cell

    def finish(self) -> Iterator[Estimate]:
        self._end_run()
        if self._longest < (length := self.run.fit.length):
            raise ValueError(
                f"the recording has {self._longest} samples, fewer than the reference's {length}"
            )
        if not self._by_score:
            raise ValueError(
                f"min_delay_s is {self.config.min_delay_s:g}, but the recording ends before a "
                "burst there would"
            )
        self._found = record, kept = self._strongest()
        if record["detected"] and kept.before:
            earlier, is_whole = kept.run.estimate(kept.before, self._scan.tried)
            add_flag(record, "earlier_path", is_whole and self._may_be_echo(record, earlier))
        if not record["detected"] and self._scan.saw_fault:  # the burst may have been among them
            add_flag(record, "non_finite")
            record["reason"] = "non_finite" if record["reason"] == "silence" else record["reason"]
        yield record

    def has_more(self) -> bool:
        """Whether one of the next strongest candidates is a burst too."""
        others = (kept for kept in self._over_threshold if kept is not self._found[1])
        return any(kept.run.estimate(kept.piece, TRIED_SAMPLES)[1] for kept in others)

    def map(self) -> DelayDopplerMap:
        record, kept = self._found
        return kept.run.fit.map(kept.piece, record, kept.run.fraction_s)
