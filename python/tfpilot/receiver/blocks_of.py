# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts a stream or a recording into runs between gaps, and into blocks."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .. import _native
from ..core.common import ComplexArray
from ..files.recordings.recording import Recording
from .arrays import Stream, chunks_of


class CutBlock(NamedTuple):
    samples: ComplexArray
    time_s: float
    flags: int


class BlockCutter:
    """For those who use only differences of delays, to which a slip between blocks is nothing."""

    def __init__(self, config: _native.estimator_config, take: Callable[[CutBlock], None]) -> None:
        self._assembler = _native.BlockAssembler(
            len(config.reference), config.frames, config.samp_rate
        )
        self._take = take

    def write(self, samples: ComplexArray) -> None:
        while len(samples):
            samples = samples[self._assembler.push(samples) :]
            if self._assembler.full():
                self._take(CutBlock(*self._assembler.pull()))

    def radio_tagged(self, time: _native.RadioTime | None) -> None:
        self._assembler.radio_tagged(time)

    def dropped(self, count: int, exact: bool) -> None:
        self._assembler.skip(count)

    def slipped(self) -> None:
        """The receivers see a slip within a block for themselves."""

    def zeroed(self, cable_delay_s: float) -> None:
        """Differences need no zero."""


def runs_of(recording: Stream | Recording) -> Iterator[tuple[int, bool, ComplexArray]]:
    """Chunks, each with the samples lost before it and whether that number is exact."""
    if not isinstance(recording, Recording):
        yield from ((0, True, chunk) for chunk in chunks_of(recording))
        return
    gaps = sorted(recording.gaps, reverse=True)
    at, index = 0, recording.first_index
    yield index, True, np.zeros(0, np.complex64)
    for chunk in recording.signal():
        lost, exact = 0, True
        while gaps and gaps[-1] < at + len(chunk):
            cut = gaps.pop() - at
            yield lost, exact, chunk[:cut]
            chunk, at, index = chunk[cut:], at + cut, index + cut
            stated = recording.slips.get(at) or recording.gaps[at]
            lost, exact = (stated or index) - index, recording.gaps[at] is not None
            index += lost
        yield lost, exact, chunk
        at, index = at + len(chunk), index + len(chunk)


def blocks_in(samples: Stream | Recording, config: _native.estimator_config) -> Iterator[CutBlock]:
    """The whole blocks; one that a gap cuts is left out."""
    blocks: list[CutBlock] = []
    cutter = BlockCutter(config, blocks.append)
    for lost, exact, chunk in runs_of(samples):
        if lost or not exact:
            cutter.dropped(lost, exact)
        cutter.write(chunk)
        yield from blocks
        blocks.clear()
