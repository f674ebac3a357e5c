# SPDX-License-Identifier: GPL-3.0-or-later
"""The synchronizer: marks where each pilot begins, and can remove the delay and the Doppler."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .. import _native
from ..core.common import ComplexArray, warn
from ..core.foreign import Pmt
from ..core.messages import from_message, to_message
from ..core.records import Estimate, known, reported_path
from ..core.streams import Event
from ..pilots.pilot import Pilot
from ..scenes.channel import over_one_path
from ..scenes.trajectories import Trajectory
from .bursts.searches import LINK_FRAMES, BurstSearch, search_lag
from .driver import Consumer
from .intervals import IntervalReceiver
from .settings import SearchSettings, estimator_config

_REACH = 66  # samples to each side that the channel's interpolator reads


@dataclass(frozen=True)
class PathModel:
    """An estimate's path as a function of the sample's index.

    Attributes:
        centre: the index at which `delay` and `phase_rad` hold.
        drift: the delay's change in one sample.
        step_rad: the Doppler, as the phase's change in one sample.
        message: the estimate; None where the model is only carried on from an earlier one.
    """

    centre: float = 0
    delay: float = 0
    drift: float = 0
    phase_rad: float = 0
    step_rad: float = 0
    amplitude: float = 1
    message: Pmt | None = None

    @classmethod
    def of(cls, message: Pmt, config: _native.estimator_config, fraction: float) -> "PathModel":
        """`fraction` is the part of a sample by which the samples are later than their indices."""
        record: Estimate = from_message(message)
        path, rate = reported_path(record), config.samp_rate
        return cls(
            record["time_s"] * rate - fraction,
            known(record["delay_s"]) * rate - fraction,
            record["clock_drift"] or 0,
            path["phase_rad"] or 0,
            2 * math.pi * (known(record["doppler_hz"]) + config.offset_hz) / rate,
            10 ** (path["power_db"] / 20),
            message,
        )

    def phase_at(self, index: float) -> float:
        return math.remainder(self.phase_rad + self.step_rad * (index - self.centre), math.tau)

    def arrival(self, sent: float) -> float:
        """The index at which the sample arrives that was sent at index `sent`."""
        return self.centre + (sent + self.delay - self.centre) / (1 - self.drift)

    def departure(self, index: float) -> float:
        return index - self.delay - self.drift * (index - self.centre)


class Mark(NamedTuple):
    """A pilot that begins `fraction` of a sample after `offset`, with its phase and Doppler."""

    offset: int
    fraction: float
    phase_rad: float
    step_rad: float
    path: PathModel


class Piece(NamedTuple):
    samples: ComplexArray
    marks: list[Mark]


class _Aligner(Consumer[Piece | Pmt]):
    """Holds the samples until their estimate is made, and gives the estimate before them."""

    def __init__(self, config: _native.estimator_config, correct: bool) -> None:
        if config.requires_zero or config.period_s:
            cause = "requires_zero" if config.requires_zero else "a period of fractional samples"
            raise ValueError(
                f"the synchronizer counts the stream's samples, so it cannot take {cause}"
            )
        self._config, self._correct = config, correct
        self._timeline, self._path = _native.Timeline(config), PathModel()
        self._told_of_outside = False
        self._begin_run()

    def _is_usable(self, record: Estimate) -> bool:
        """Beside a signal outside the window, what was found is most likely its alias."""
        if (outside_hz := record["outside_doppler_hz"]) is not None and not self._told_of_outside:
            self._told_of_outside = True
            warn(_native.outside_text(outside_hz))
        return record["detected"] and "outside_window" not in record["flags"]

    def _begin_run(self) -> None:
        self._held: list[ComplexArray] = []
        self._first = self._end = self._given = self._timeline.position
        self._fraction = self._timeline.fraction
        self._path = replace(self._path, message=None)

    def _flush(self) -> Iterable[Piece]:
        """Gives all that is held."""
        raise NotImplementedError

    def _hold(self, samples: ComplexArray) -> None:
        self._held.append(samples.copy())
        self._timeline.advance(len(samples))
        self._end += len(samples)

    def _follow(self, event: Event) -> Iterator[Piece]:
        if self._timeline.take(event).breaks or self._timeline.position != self._end:
            yield from self._flush()
            self._begin_run()

    def _between(self, first: int, end: int) -> ComplexArray:
        """With zeros where nothing is held."""
        samples, at = np.zeros(end - first, np.complex64), self._first - first
        for chunk in self._held:
            part = chunk[max(0, -at) : max(0, len(samples) - at)]
            samples[max(0, at) :][: len(part)] = part
            at += len(chunk)
        return samples

    def _release(self, index: float) -> None:
        while self._held and self._first + len(self._held[0]) < index - _REACH:
            self._first += len(self._held.pop(0))

    def _corrected(self, start: float, count: int) -> ComplexArray:
        """`count` samples from index `start` on, without the path's delay, drift and Doppler."""
        path, stretch = self._path, self._path.drift / (1 - self._path.drift)
        first, lead = math.floor(start) - _REACH, _REACH + 2 + math.ceil(abs(stretch) * count)
        received = self._between(first, first + lead + count + _REACH)
        still = over_one_path(received, 1, doppler_hz=-path.step_rad / math.tau)
        # Output `lead` is the input at `start`. With no carrier, a moving delay has no Doppler.
        ends = np.array([lead, lead + count], float)
        route = Trajectory(
            ends, lead - (start - first) - stretch * (ends - lead), np.full(2, -stretch)
        )
        even = over_one_path(still, 1, trajectory=route, carrier_hz=1e-30)
        return even[lead : lead + count] * np.complex64(np.exp(-1j * path.phase_at(first)))

    def _marks(self, starts: Iterable[float], offsets: Iterable[int]) -> list[Mark]:
        path = self._path
        if path.message is None:
            return []
        if self._correct:
            return [Mark(offset, 0, 0, 0, path) for offset in offsets]
        return [
            Mark(offset, start - round(start), path.phase_at(round(start)), path.step_rad, path)
            for start, offset in zip(starts, offsets, strict=True)
        ]


class _TappedReceiver(IntervalReceiver):
    """Passes the samples to `tap` as it takes them, so `tap` is never ahead of the estimates."""

    tap: Callable[[ComplexArray], None]

    def _push(self, samples: ComplexArray) -> int:
        taken = super()._push(samples)
        self.tap(samples[:taken])
        return taken


class PeriodAligner(_Aligner):
    """Aligns a periodic pilot. With `correct`, it gives whole periods that begin with the pilot."""

    def __init__(self, pilot: Pilot, correct: bool, settings: SearchSettings) -> None:
        config = estimator_config(pilot, {"frames": LINK_FRAMES, **settings})
        super().__init__(config, correct)
        self.receiver, self._pilot = _TappedReceiver(config, pilot), pilot
        self.receiver.tap = self._hold

    def _starts(self, last: float) -> list[float]:
        """The pilots' arrival indices, from the first sample not yet given up to `last`."""
        path, period = self._path, self._pilot.period
        low, high = (path.departure(index) / period for index in (self._given - 0.5, last))
        return [path.arrival(k * period) for k in range(math.ceil(low), math.floor(high) + 1)]

    def _give(self, last: float, end: int | None = None) -> Iterator[Piece]:
        """Gives the samples up to half a period after the last pilot, since the next estimate may
        move the next pilot by that much."""
        period, starts = self._pilot.period, self._starts(last)
        if end is None:
            end = round(starts[-1] + period / 2) if starts else self._given
        if self._correct and starts:
            offsets = range(0, len(starts) * period, period)
            yield Piece(self._corrected(starts[0], offsets.stop), self._marks(starts, offsets))
        elif not self._correct:
            marks = self._marks(starts, (max(0, round(start) - self._given) for start in starts))
            yield Piece(self._between(self._given, end), marks)
        self._given = end
        self._release(end)

    def _flush(self) -> Iterator[Piece]:
        return self._give(self._end - len(self._pilot.waveform) + 0.5, self._end)

    def write(self, samples: ComplexArray) -> Iterator[Piece | Pmt]:
        for message in self.receiver.write(samples):
            yield message
            if self._is_usable(from_message(message)):
                self._path = PathModel.of(message, self._config, self._fraction)
            else:
                self._path = replace(self._path, message=None)
            yield from self._give(self._end - self._pilot.period - _REACH)

    def take(self, event: Event) -> Iterator[Piece | Pmt]:
        yield from self.receiver.take(event)
        yield from self._follow(event)

    def finish(self) -> Iterator[Piece | Pmt]:
        yield from self.receiver.finish()
        yield from self._flush()


class PacketAligner(_Aligner):
    """Aligns packets that each begin with a pilot. Each estimate holds until the next pilot."""

    def __init__(self, pilot: Pilot, correct: bool, settings: SearchSettings) -> None:
        if "frames" in settings:
            raise ValueError("frames applies to a pilot at its period, and not to packets")
        config = estimator_config(pilot.with_period(None), settings)
        super().__init__(config, correct)
        self._search, self._lag = BurstSearch(pilot, settings), search_lag(pilot)

    def _give(self, end: int) -> Iterator[Piece]:
        if (count := end - self._given) > 0:
            start = self._path.delay
            marks = self._marks([start], [0]) if round(start) == self._given else []
            if self._correct:
                yield Piece(self._corrected(self._given + start - round(start), count), marks)
            else:
                yield Piece(self._between(self._given, end), marks)
            self._given = end
            self._release(end)

    def _flush(self) -> Iterator[Piece]:
        return self._give(self._end)

    def _found(self, records: Iterable[Estimate]) -> Iterator[Piece | Pmt]:
        for record in records:
            yield (message := to_message(record))
            if self._is_usable(record):
                path = replace(PathModel.of(message, self._config, self._fraction), drift=0)
                yield from self._give(min(round(path.delay), self._end))
                self._path = path

    def write(self, samples: ComplexArray) -> Iterator[Piece | Pmt]:
        self._hold(samples)
        yield from self._found(self._search.write(samples))
        yield from self._give(self._end - self._lag)

    def take(self, event: Event) -> Iterator[Piece | Pmt]:
        yield from self._found(self._search.take(event))
        yield from self._follow(event)

    def finish(self) -> Iterator[Piece | Pmt]:
        yield from self._found(self._search.finish())
        yield from self._flush()
