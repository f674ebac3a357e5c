# SPDX-License-Identifier: GPL-3.0-or-later
"""Real samples as complex ones, with the negative frequencies taken out."""

from collections.abc import Iterable, Iterator

import numpy as np

from .. import _native
from .common import ComplexArray
from .levels import levelled

_HALF = 255  # taps to each side: the filter's edges are 0.5% of the sample rate wide


def _taps() -> np.ndarray:
    """The taps of the Hilbert transformer."""
    n = np.arange(-_HALF, _HALF + 1)
    return (np.where(n % 2, 2 / np.pi, 0) / np.where(n, n, 1) * np.kaiser(len(n), 7)).astype("f4")


def analytic_chunks(chunks: Iterable[ComplexArray]) -> Iterator[ComplexArray]:
    """Yields the analytic signal, which has as many samples, the same real parts and no delay."""
    from scipy.signal import oaconvolve

    taps, held = _taps(), np.zeros(_HALF, np.float32)

    def completed() -> ComplexArray:
        # The FFT would spread one NaN over thousands of samples, so it stays in the real part.
        samples = held.astype(np.complex64)
        _native.blank_faults(samples)
        samples, gain = levelled(samples)
        analytic = held[_HALF:-_HALF].astype(np.complex64)
        with np.errstate(over="ignore"):
            analytic.imag = oaconvolve(samples.real, taps, "valid").astype(float) / gain
        return analytic

    for chunk in chunks:
        held = np.concatenate([held, chunk.real])
        if len(held) > 2 * _HALF:
            yield completed()
            held = held[-2 * _HALF :]
    if len(held) > _HALF:
        held = np.pad(held, (0, _HALF))
        yield completed()


def analytic_period(values: ComplexArray) -> ComplexArray:
    """One period of a repeated signal through the same filter."""
    wrapped = np.bincount(np.arange(-_HALF, _HALF + 1) % len(values), _taps(), len(values))
    return values.real + 1j * np.fft.ifft(np.fft.fft(values.real) * np.fft.fft(wrapped)).real
