# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers a pilot's frames, by a slow modulation of its phase.

Each of six tones turns a whole number of times in its own number of frames. Those numbers share no
factor, so the six phases give the frame's number modulo their product. The pilot keeps 72% of its
power unmodulated, and the receiver finds it as it finds any other.
"""

from collections.abc import Sequence

import numpy as np

from ..core.common import DEFAULT_SAMP_RATE, ComplexArray, FloatArray
from ..pilots.family import PilotFamily

NODES = ("a", "b")
_PERIODS = np.array([5, 7, 9, 11, 13, 16])
CYCLE_FRAMES = int(_PERIODS.prod())
_TURNS = {"a": np.array([1, 1, 1, 1, 1, 1]), "b": np.array([2, 2, 4, 4, 3, 5])}
_DEPTH_RAD = 0.33
_CARRIER_FRAMES = 64  # the pilot's own phase is its mean over so many
_SHIFTS = {"a": 0.0, "b": 0.25}  # in frame rates; with one reference the two would share lines


def other(node: str) -> str:
    if node not in NODES:
        raise ValueError(f"node is {node!r:.40}; choose a or b")
    return NODES[node == "a"]


def turned(angles: FloatArray) -> ComplexArray:
    """exp(j·angles), in single precision."""
    angles = np.asarray(angles, np.float32)
    values = np.empty(angles.shape, np.complex64)
    values.real, values.imag = np.cos(angles), np.sin(angles)
    return values


class MarkedPilot:
    """What one node of a ranging pair transmits.

    Attributes:
        pilot: the frame under the markers.
        shift_hz: how far above the carrier it is sent.
    """

    def __init__(self, node: str, samp_rate: float = DEFAULT_SAMP_RATE) -> None:
        self.node, self.peer = node, other(node)
        self.pilot = PilotFamily(2, samp_rate).members[NODES.index(node)]
        self.shift_hz = _SHIFTS[node] / self.pilot.frame_s
        self._rates = 2 * np.pi * _TURNS[node] / _PERIODS
        self._within = np.arange(len(self.pilot.waveform)) / len(self.pilot.waveform)

    def markers(self, starts: FloatArray) -> ComplexArray:
        """The phase modulation, as a row of one frame from each start. Times count in frames."""
        down, across = np.outer(starts, self._rates), np.outer(self._rates, self._within)
        left = _DEPTH_RAD * np.hstack([np.sin(down), np.cos(down)])
        right = np.vstack([np.cos(across), np.sin(across)])
        return turned(left.astype(np.float32) @ right.astype(np.float32))

    def frames(self, first: int, count: int) -> ComplexArray:
        """The transmitted samples, with unit mean power."""
        numbers, shift = (first + np.arange(count, dtype=float)) % CYCLE_FRAMES, _SHIFTS[self.node]
        frame = self.pilot.waveform * turned(2 * np.pi * shift * self._within)
        starts = turned(2 * np.pi * (shift * numbers % 1))
        return (self.markers(numbers) * frame * starts[:, None]).ravel()

    def first_number(self, gains: ComplexArray, middles: FloatArray) -> int:
        """Reads the first frame's number from the pilot's gains at the times `middles`."""
        window = np.hanning(_CARRIER_FRAMES + 1)
        carrier = np.convolve(gains, window, "same")
        sway = np.angle(gains * carrier.conj())
        angles = np.outer(middles, self._rates)
        fitted = np.linalg.lstsq(np.hstack([np.sin(angles), np.cos(angles)]), sway, rcond=None)[0]
        leads = np.arctan2(fitted[len(_PERIODS) :], fitted[: len(_PERIODS)])
        turns = np.rint(leads / (2 * np.pi) * _PERIODS).astype(int).tolist()
        return _joined(turns, _TURNS[self.node].tolist())


def _joined(turns: Sequence[int], each: Sequence[int]) -> int:
    """The n with n·each ≡ turns modulo every period, by the Chinese remainder theorem."""
    total = 0
    for turn, step, period in zip(turns, each, _PERIODS.tolist(), strict=True):
        others = CYCLE_FRAMES // period
        total += turn * pow(step * others, -1, period) * others
    return total % CYCLE_FRAMES
