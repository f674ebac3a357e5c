# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounding without a flowgraph."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from .. import _native
from ..core.common import ComplexArray
from ..core.messages import from_message
from ..core.records import Estimate
from ..files.recordings.recording import Recording
from ..pilots.pilot import Pilot
from ..receiver.arrays import Stream, chunks_of
from ..receiver.blocks_of import runs_of
from ..receiver.bursts import BurstSearch
from ..receiver.settings import SearchSettings, estimator_config
from .sounder import SNAPSHOTS, Sounder, Sounding, View

if TYPE_CHECKING:
    from typing_extensions import Unpack

_LATEST_BURST = 1 << 15  # samples, and 16 lengths, by which the search may lag


def sound(
    samples: Stream, pilot: Pilot, snapshots: int = SNAPSHOTS, **settings: "Unpack[SearchSettings]"
) -> Iterator[Sounding]:
    """The channel in each whole block of a repeated pilot, at `snapshots` instants of it."""
    config = estimator_config(pilot, settings)
    receiver, sounder = _native.Receiver(config), Sounder(config, snapshots)
    for chunk in chunks_of(samples):
        while len(chunk):
            chunk = chunk[receiver.push(chunk) :]
            if receiver.full():
                yield sounder.sound(from_message(receiver.pull()), View(*receiver.conditioned()))


def sound_bursts(
    samples: Stream | Recording,
    pilot: Pilot,
    progress: Callable[[int], object] = lambda _: None,
    **settings: "Unpack[SearchSettings]",
) -> Iterator[Sounding]:
    """The channel of each burst that estimate_bursts finds."""
    config = estimator_config(pilot, settings)
    sounder, length = Sounder(config, burst=True), len(pilot.waveform)
    found: list[Estimate] = []
    search, period = BurstSearch(pilot, settings, found.append), sounder.grid.inverse.period
    recent: deque[tuple[int, ComplexArray]] = deque()

    def soundings() -> Iterator[Sounding]:
        for record in found:
            start = round(record["time_s"] * pilot.samp_rate) - period // 2
            piece = np.zeros(period, np.complex64)
            for at, chunk in recent:
                part = chunk[max(0, start - at) : max(0, start - at + period)]
                piece[max(0, at - start) :][: len(part)] = part
            yield sounder.sound(record, View(piece, start / pilot.samp_rate, -config.offset_hz, 0))
        found.clear()

    position = 0
    for lost, exact, chunk in runs_of(samples):
        if lost or not exact:
            search.dropped(lost, exact)
        recent.append((position + lost, chunk))
        search.write(chunk)
        progress(len(chunk))
        yield from soundings()
        position += lost + len(chunk)
        while len(recent) > 1 and recent[1][0] < position - _LATEST_BURST - 16 * length:
            recent.popleft()
    search.finish()
    yield from soundings()
