# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording of any kind, read piece by piece."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from ..core.common import ComplexArray, InputError, warn
from ..pilots.pilot import Pilot
from .sample_formats import SampleFormat

CHUNK_SAMPLES = 1 << 18


@dataclass
class Recording:
    """Where the samples are, and what is known of them.

    Attributes:
        extents: (offset, size) of each run of sample bytes; a size of None runs to the end.
        gaps: for a sample that follows a gap, its index counting the lost samples, or None
            if the gap's length is unknown.
        slips: the samples among those gaps at which only the pilot showed a loss. Each begins
            the block that showed it, and maps to its index if a known loss precedes it.
        fractions: for a sample after a gap, the part of a sample by which it and those that
            follow lie after their indices.
        zeros: for a sample at which the user zeroed, the cable's delay.
        files: those that it is read from, if its name alone does not tell.
        receiver: "bench" if the samples went to a bench receiver, with these `settings`.
    """

    name: str
    opener: Callable[[], AbstractContextManager[IO[bytes]]]
    sample_format: SampleFormat
    extents: list[tuple[int, int | None]]
    channels: int = 1
    samp_rate: float | None = None
    carrier_hz: float | None = None
    description: str = ""
    pilot: Pilot | None = None
    receiver: str = "estimator"
    settings: dict[str, object] = field(default_factory=dict)
    gaps: dict[int, int | None] = field(default_factory=dict)
    slips: dict[int, int | None] = field(default_factory=dict)
    zeros: dict[int, float] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    fractions: dict[int, float] = field(default_factory=dict)

    @property
    def _stride(self) -> int:
        return self.sample_format.sample_bytes * self.channels

    @property
    def length(self) -> int | None:
        """In samples; None for a pipe."""
        sizes = [size for _, size in self.extents if size is not None]
        return sum(sizes) // self._stride if len(sizes) == len(self.extents) else None

    def _pieces(self) -> Iterator[bytes]:
        most = max(1, CHUNK_SAMPLES // self.channels) * self._stride
        with self.opener() as file:
            for offset, left in self.extents:
                if offset:
                    file.seek(offset)
                while data := file.read(most if left is None else min(most, left)):
                    left = None if left is None else left - len(data)
                    if cut := len(data) % self._stride:
                        warn(
                            f"{self.name} ends in a cut-off sample; "
                            f"its last {cut} bytes are left out"
                        )
                    if len(data) > cut:
                        yield data[: len(data) - cut]

    def chunks(self) -> Iterator[ComplexArray]:
        """The first channel's samples as complex64, with warnings of what looks wrong."""
        empty = silent = True
        for data in self._pieces():
            empty = False
            samples = self.sample_format.decode(data)[:: self.channels]
            if silent and samples.any() and (signal := len(data.lstrip(b"\0"))):
                silent = False
                if doubt := self.sample_format.doubt(data[(len(data) - signal) // 16 * 16 :]):
                    warn(
                        f"{self.name} does not look like {self.sample_format}: {doubt}; "
                        f"see --format"
                    )
            yield samples
        if empty:
            raise InputError(f"{self.name} is empty")
        if silent:
            warn(f"{self.name} holds only zeros")
