# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording of a repeated pilot through the receiver, without a flowgraph."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from .. import _native
from ..core.messages import from_message
from ..core.records import Estimate
from ..files.recordings.recording import Recording
from ..pilots.pilot import Pilot
from .blocks_of import runs_of
from .settings import SearchSettings, estimator_config, warn_of_ambiguity

if TYPE_CHECKING:
    from typing_extensions import Unpack


def estimate_blocks(
    recording: Recording,
    pilot: Pilot,
    progress: Callable[[int], object] = lambda _: None,
    **settings: "Unpack[SearchSettings]",
) -> Iterator[Estimate]:
    """One estimate for each whole block. `progress` is told the length of each piece read."""
    receiver = _native.Receiver(estimator_config(pilot, settings))
    warn_of_ambiguity(receiver.ambiguity(), pilot)
    return _fed(receiver, recording, progress)


def _fed(
    receiver: _native.Receiver, recording: Recording, progress: Callable[[int], object]
) -> Iterator[Estimate]:
    for lost, exact, chunk in runs_of(recording):
        progress(len(chunk))
        if lost or not exact:
            receiver.skip(lost, exact)
        while len(chunk):
            chunk = chunk[receiver.push(chunk) :]
            if receiver.full():
                yield from_message(receiver.pull())
