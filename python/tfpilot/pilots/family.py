# SPDX-License-Identifier: GPL-3.0-or-later
"""Pilots for several transmitters that share one channel."""

import numpy as np

from ..core.common import DEFAULT_SAMP_RATE, require_count
from .pilot import Pilot

_SUBCARRIERS, _SYMBOLS = 23, 17
MOST_MEMBERS = _SUBCARRIERS - 1


class PilotFamily:
    """Pilots for stations that send at once. Each has its own roots and its own Doppler slot.

    The spectrum of a repeated frame is a comb of lines, one frame rate apart. Each member is
    shifted in frequency to its own slot between those lines, so the members are orthogonal over an
    integration interval as long as their Dopplers stay within their slots. The roots tell them
    apart when a carrier offset has moved all the slots. Member 0 is the stacked-transposed pilot.

    Attributes:
        members: one frame of each, before its shift.
        slot_hz: the difference in frequency shift between one member and the next.
    """

    def __init__(self, count: int, samp_rate: float = DEFAULT_SAMP_RATE) -> None:
        require_count("the number of stations", count, 1, MOST_MEMBERS)
        roots = np.outer(np.arange(1, count + 1), np.arange(1, _SYMBOLS + 1)) % _SUBCARRIERS
        self.members = [Pilot("stacked-transposed", samp_rate, roots=own) for own in roots.tolist()]
        self.samp_rate, self.frame_s = self.members[0].samp_rate, self.members[0].frame_s
        self.slot_hz = 1 / self.frame_s / count

    def __len__(self) -> int:
        return len(self.members)

    def pilot(self, member: int) -> Pilot:
        """What this member transmits: its shifted frames, as many as there are members."""
        require_count("the member", member, 0, len(self) - 1)
        frames = np.tile(self.members[member].waveform, len(self))
        return Pilot(
            frames * np.exp(2j * np.pi * member * np.arange(len(frames)) / len(frames)),
            self.samp_rate,
        )
