# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording of any kind, read piece by piece."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import TypeVar

import numpy as np

from ...core.analytic import analytic_chunks
from ...core.common import ComplexArray, InputError, warn
from ...pilots.pilot import Pilot
from ..storage.sources import Source
from .format_guessing import doubt
from .sample_formats import SampleFormat

_Value = TypeVar("_Value")


@dataclass
class Recording:
    """Where the samples are, and what is known of them.

    Attributes:
        start_time: in seconds, of the first sample on the recorder's clock; Unix time if known.
        gaps: for a sample that follows a gap, its index counting the lost samples, or None
            if the gap's length is unknown.
        slips: the samples among those gaps at which only the pilot showed a loss. Each begins
            the block that showed it, and maps to its index if a known loss precedes it.
        fractions: for a sample after a gap, the part of a sample by which it and those that
            follow lie after their indices.
        zeros: for a sample at which the user zeroed, the cable's delay.
        files: those that it is read from, if its name alone does not tell.
        receiver: "bench" if the samples went to a bench receiver, with these `settings`.
        command: the command and options that made it.
        notes: what was guessed or found out on opening it, for its user.
        is_raw: nothing but a name or an option says what its format is.
        first, count: the section that is read. The keys of the tables above count from it.
        first_index: that of the section's first sample, counting lost ones.
    """

    name: str
    source: Source
    sample_format: SampleFormat
    samp_rate: float | None = None
    carrier_hz: float | None = None
    start_time: Fraction | None = None
    description: str = ""
    pilot: Pilot | None = None
    receiver: str = "estimator"
    settings: dict[str, object] = field(default_factory=dict)
    command: object = None
    gaps: dict[int, int | None] = field(default_factory=dict)
    slips: dict[int, int | None] = field(default_factory=dict)
    fractions: dict[int, float] = field(default_factory=dict)
    zeros: dict[int, float] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_raw: bool = False
    channel: int = 0
    swap_iq: bool = False
    first: int = 0
    count: int | None = None
    first_index: int = 0

    @property
    def start_time_s(self) -> float | None:
        """As a Unix time it is good only to a quarter of a microsecond."""
        return None if self.start_time is None else float(self.start_time)

    @property
    def channels(self) -> int:
        return self.source.columns // self.sample_format.parts

    @property
    def length(self) -> int | None:
        """In samples; None for a pipe."""
        if (whole := self.source.length) is None:
            return None
        return max(0, min(whole - self.first, whole if self.count is None else self.count))

    def index_of(self, at: int) -> int:
        """A sample's index, counting the losses of known length before it."""
        marks = {0: self.first_index, **self.gaps, **self.slips}
        last = max(key for key, index in marks.items() if key <= at and index is not None)
        return (marks[last] or 0) + at - last

    def section(self, first: int, count: int | None = None) -> "Recording":
        """Some of the samples, which keep their indices."""

        def within(table: dict[int, _Value], least: int = 1) -> dict[int, _Value]:
            end = float("inf") if count is None else first + count
            return {at - first: value for at, value in table.items() if first + least <= at < end}

        fraction = self.fractions.get(max((at for at in self.fractions if at <= first), default=0))
        if self.count is not None:
            count = min(self.count - first, self.count if count is None else count)
        return replace(
            self,
            first=self.first + first,
            count=count,
            first_index=self.index_of(first),
            gaps=within(self.gaps),
            slips=within(self.slips),
            fractions={0: fraction or 0.0, **within(self.fractions)},
            zeros=within(self.zeros, 0),
        )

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
