# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the whole latency from a channel emulator to a receiver.

A repeated pilot shows the latency only modulo one frame. So while its channel is bypassed, the
emulator can raise or lower the pilot's amplitude by a pseudo-random sign for every 256 samples. The
signs follow from the sample's index, so correlating with them tells which sample is arriving.
"""

import numpy as np
from numpy.typing import NDArray

from ..core.common import ComplexArray, FloatArray

_CHIP, _PIECE = 256, 64  # samples to a sign, and to a step of the search
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_REACH = 1 << 19  # pieces back from the sample that the emulator is making
_DEVIATIONS = 6.5  # chance passes this once in 10^10 places


def timing_signs(samples: NDArray[np.integer]) -> FloatArray:
    """The sign at each sample index. It must match timing_mark() in lib/dsp/channel/channel.cc."""
    hashed = (samples // _CHIP).astype(np.uint64) * _GOLDEN
    hashed = (hashed ^ hashed >> np.uint64(32)) * _GOLDEN
    return 1.0 - 2.0 * (hashed >> np.uint64(63))


def amplitude_changes(
    samples: ComplexArray, frame: ComplexArray, delay: float, doppler: float
) -> FloatArray:
    """How far each sample's part along one path differs from that path's mean amplitude.

    The samples are whole frames. `delay` is in samples, and `doppler` in turns a sample.
    """
    period = len(frame)
    delayed = np.fft.ifft(
        np.fft.fft(frame) * np.exp(-2j * np.pi * np.fft.fftfreq(period, 1.0) * delay)
    )
    within = delayed * np.exp(2j * np.pi * doppler * np.arange(period))
    across = np.exp(2j * np.pi * doppler * np.arange(0, len(samples), period))
    along = samples.reshape(-1, period) * np.outer(across, within).conj()
    gain = along.mean() / np.mean(np.abs(delayed) ** 2)
    return ((along / gain).real - np.abs(delayed) ** 2).ravel()


class LatencySearch:
    """Adds up the marks of consecutive integration intervals until they are beyond doubt."""

    def __init__(self, first_sample: int) -> None:
        self._first = first_sample // _PIECE
        self._pieces = np.zeros(0)

    def add(self, changes: FloatArray, first_sample: int) -> None:
        """Takes amplitude_changes() of the samples that begin at this index of the receiver."""
        places = (first_sample + np.arange(len(changes))) // _PIECE - self._first
        pieces = np.bincount(places, changes).astype(float)
        pieces[: len(self._pieces)] += self._pieces
        self._pieces = pieces

    def latency(self, sent: int) -> int | None:
        """The latency in samples, or None until it is sure. `sent` is the emulator's count."""
        last = sent // _PIECE + 1
        first = max(0, last - len(self._pieces) - _REACH)
        signs = timing_signs(_PIECE * np.arange(first, last))
        size = 1 << (len(signs) + len(self._pieces)).bit_length()
        match = np.fft.irfft(np.fft.rfft(signs, size) * np.fft.rfft(self._pieces, size).conj())
        # At a wrong place each chip's sum gets a random sign.
        per_chip = _CHIP // _PIECE
        variance = np.sum(np.convolve(self._pieces, np.ones(per_chip)) ** 2) / per_chip
        best = int(np.argmax(match))
        if not match[best] > _DEVIATIONS * np.sqrt(variance):
            return None
        return _PIECE * (self._first - first - (best if best < len(signs) else best - size))
