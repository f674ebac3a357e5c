# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording of any kind, read piece by piece."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from types import MappingProxyType

import numpy as np

from ..._native import Gap, SampleRate, Slip, Timeline, Tuning, Zero
from ...core.analytic import analytic_chunks
from ...core.common import ComplexArray, InputError, warn
from ...core.records import Truth
from ...core.streams import Event, Item, timestamp_of
from ...pilots.calibration import Calibration
from ...pilots.pilot import Pilot
from ..storage.sources import Source
from .format_guessing import doubt
from .sample_formats import SampleFormat


def _is_unknown(event: Event) -> bool:
    return isinstance(event, Slip) or (isinstance(event, Gap) and event.uncertainty == math.inf)


@dataclass
class Recording:
    """An opened recording: where its samples are, and what is known about them.

    Attributes:
        carrier_hz: the frequency to which the radio was tuned at first.
        start_time: in seconds, of the first sample on the recorder's clock; Unix time if known.
        is_dated_by_computer: the start time is a computer's, since the radio told none.
        events: in order, each with the number of samples that the file holds before it.
        truths: what a bench's channel emulator did, for each integration interval in turn.
        files: those that it is read from, if its name alone does not tell.
        receiver: "bench" if the samples went to a bench receiver, with these `settings`.
        command: the command and options that made it.
        notes: what was guessed or found out on opening it, for its user.
        is_raw: nothing but a name or an option says what its format is.
        first, count: the section that is read. The places of the events count from it.
    """

    name: str
    source: Source
    sample_format: SampleFormat
    samp_rate: float | None = None
    carrier_hz: float | None = None
    start_time: Fraction | None = None
    is_dated_by_computer: bool = False
    description: str = ""
    pilot: Pilot | None = None
    receiver: str = "estimator"
    settings: dict[str, object] = field(default_factory=dict)
    command: object = None
    events: list[tuple[int, Event]] = field(default_factory=list)
    truths: list[Truth] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_raw: bool = False
    channel: int = 0
    swap_iq: bool = False
    first: int = 0
    count: int | None = None

    @property
    def start_time_s(self) -> float | None:
        """The start time as one number. As a Unix time it resolves only 0.25 µs."""
        return None if self.start_time is None else float(self.start_time)

    @property
    def channels(self) -> int:
        return self.source.columns // self.sample_format.parts

    @property
    def length(self) -> int | None:
        """The number of samples, or None for a pipe."""
        if (whole := self.source.length) is None:
            return None
        return max(0, min(whole - self.first, whole if self.count is None else self.count))

    def _timelines(self) -> Iterator[tuple[int, Event, Timeline]]:
        """Each gap and each slip, with the timeline just after it."""
        timeline, done = Timeline(self.samp_rate or 1), 0
        for at, event in self.events:
            if isinstance(event, Gap | Slip):
                timeline.advance(at - done)
                timeline.take(event)
                done = at
                yield at, event, timeline

    def _indices(self, with_slips: bool) -> dict[int, int | None]:
        return {
            at: None if _is_unknown(event) else timeline.position
            for at, event, timeline in self._timelines()
            if at > 0 and (with_slips or isinstance(event, Gap))
        }

    @property
    def gaps(self) -> Mapping[int, int | None]:
        """Maps the sample after each gap or slip to its index counting lost samples, if known."""
        return MappingProxyType(self._indices(with_slips=True))

    @property
    def slips(self) -> Mapping[int, int | None]:
        """The same for the slips alone, with the index if a known loss lies at the same sample."""
        indices = self._indices(with_slips=False)
        places = (at for at, event in self.events if isinstance(event, Slip))
        return MappingProxyType({at: indices.get(at) for at in places})

    @property
    def fractions(self) -> Mapping[int, float]:
        """From each gap on, the part of a sample by which samples lie after their indices."""
        return MappingProxyType({at: timeline.fraction for at, _, timeline in self._timelines()})

    @property
    def zeros(self) -> Mapping[int, float]:
        """Maps each sample at which the user zeroed the receiver to the cable's delay."""
        return MappingProxyType(
            {at: event.cable_delay_s for at, event in self.events if isinstance(event, Zero)}
        )

    @property
    def first_index(self) -> int:
        """The index of the section's first sample, counting lost samples."""
        return self.index_of(0)

    def index_of(self, at: int) -> int:
        """A sample's index, counting the losses of known length before it."""
        lost = [
            timeline.position - place for place, _, timeline in self._timelines() if place <= at
        ]
        return at + max(lost, default=0)

    def section(self, first: int, count: int | None = None) -> "Recording":
        """A part of the recording, in which the samples keep their indices."""
        if self.count is not None:
            count = min(self.count - first, self.count if count is None else count)
        before = [event for at, event in self.events if at <= first]
        gaps = [event for event in before if isinstance(event, Gap)]
        skipped = Gap(
            first + sum(gap.samples for gap in gaps),
            max((gap.uncertainty for gap in gaps if not _is_unknown(gap)), default=0),
            restart=True,
        )
        events = [
            (at - first, event)
            for at, event in self.events
            if (at > first or (at == first and isinstance(event, Zero)))
            and (count is None or at < first + count)
        ]
        tunings = [event.frequency_hz for event in before if isinstance(event, Tuning)]
        return replace(
            self._tuned_to(tunings[-1]) if tunings else self,
            first=self.first + first,
            count=count,
            start_time=None if any(map(_is_unknown, before)) else self.start_time,
            events=[(0, skipped), *events] if skipped.samples else events,
        )

    def _tuned_to(self, frequency_hz: float) -> "Recording":
        """A copy whose stored carrier and calibration are brought up to this retune."""
        settings, moved_hz = dict(self.settings), frequency_hz - (self.carrier_hz or frequency_hz)
        if isinstance(carrier_hz := settings.get("carrier_hz"), int | float):
            settings["carrier_hz"] = carrier_hz + moved_hz
        if moved_hz and isinstance(settings.get("calibration"), Calibration):
            del settings["calibration"]
        return replace(self, carrier_hz=frequency_hz, settings=settings)

    def _decoded(self, table: np.ndarray) -> ComplexArray:
        parts = self.sample_format.parts
        values = table[:, parts * self.channel : parts * (self.channel + 1)]
        values = self.sample_format.scaled(values[:, ::-1] if self.swap_iq else values)
        return (values.astype(np.complex64) if parts == 1 else values.view(np.complex64)).ravel()

    def chunks(self) -> Iterator[ComplexArray]:
        """The chosen channel's samples as complex64, with warnings of what looks wrong."""
        empty = silent = True
        left = self.count
        for table in self.source.pieces(self.first):
            table, empty = table[:left], False
            samples = self._decoded(table)
            if silent and samples.any():
                silent = False
                if self.is_raw and (why := doubt(self.sample_format, table.tobytes())):
                    warn(
                        f"{self.name} does not look like {self.sample_format}: {why}; see --format"
                    )
            yield samples
            if left is not None and (left := left - len(table)) <= 0:
                break
        if empty:
            raise InputError(f"{self.name} is empty{' from there on' * (self.first > 0)}")
        if silent and self.count is None:
            warn(f"{self.name} holds only zeros")

    def signal(self) -> Iterator[ComplexArray]:
        """What a receiver takes: the chunks, and of real samples their analytic signal."""
        return analytic_chunks(self.chunks()) if self.sample_format.real else self.chunks()

    def stream(self) -> Iterator[Item]:
        """The signal together with its events, such as time stamps and gaps."""
        if self.samp_rate:
            yield SampleRate(self.samp_rate)
        if self.start_time is not None:
            yield timestamp_of(self.start_time)
        if self.carrier_hz:
            yield Tuning(self.carrier_hz)
        done, waiting = 0, deque(self.events)
        for chunk in self.signal():
            while waiting and waiting[0][0] < done + len(chunk):
                at, event = waiting.popleft()
                if at > done:
                    yield chunk[: at - done]
                    chunk, done = chunk[at - done :], at
                yield event
            yield chunk
            done += len(chunk)
