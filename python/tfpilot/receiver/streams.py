# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording of a repeated pilot through the receiver, without a flowgraph."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from .. import _native
from ..core.messages import from_message
from ..core.records import Estimate
from ..files.recording import Recording
from ..pilots.pilot import Pilot
from .blocks_of import runs_of
from .settings import SearchSettings, estimator_config

if TYPE_CHECKING:
    from typing_extensions import Unpack


def estimate_blocks(
    recording: Recording, pilot: Pilot, **settings: "Unpack[SearchSettings]"
) -> Iterator[Estimate]:
    """One estimate for each whole block."""
    receiver = _native.Receiver(estimator_config(pilot, settings))
    for lost, exact, chunk in runs_of(recording):
        if lost or not exact:
            receiver.skip(lost, exact)
        while len(chunk):
            chunk = chunk[receiver.push(chunk) :]
            if receiver.full():
                yield from_message(receiver.pull())
