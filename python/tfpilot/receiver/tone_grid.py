# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts a response's tones on the lines of an FFT, so that each snapshot becomes a frame."""

import math

import numpy as np

from ..core.common import ComplexArray, FloatArray
from ..core.lazy import fft

# Lines for each tone that lies on no grid. Moving the tones there leaves an error of -43 dB in an
# echo that is a quarter of the delay window from the strongest path.
_FINENESS = 64
_MOST_LINES = 1 << 20
_SAMPLES_PER_CELL = 1.5  # as our pilots have
_PROFILE_OVERSAMPLING = 4
_LEAD = 1 / 16  # of the default window lies before zero, where a calibration's error puts a path
_SHORT_OF_ALIAS = 0.75


def _step_hz(tones: FloatArray) -> float:
    """The spacing of the grid on which these sorted tones lie, or else that of a fine grid."""
    gaps, span = np.diff(tones), tones[-1] - tones[0]
    lines = np.r_[0, np.cumsum(np.rint(gaps / gaps.min()))]
    step = span / lines[-1]
    off = np.abs(tones - tones[0] - lines * step).max()
    fine = max(np.median(gaps) / _FINENESS, span / _MOST_LINES)
    return float(step if step >= fine and off < step / _FINENESS / 2 else fine)


class ToneGrid:
    """Makes frames of responses, and a reference that has their tones, weighted by their SNR.

    A frame is the reference through the channel, so a path of gain g has the power |g|².

    Attributes:
        centre_hz: the frequency of line 0, to which the paths' phases refer.
        noise_gain: from one value's noise power to that of white noise in a frame's samples.
    """

    def __init__(self, frequency_hz: FloatArray, weights: FloatArray) -> None:
        tones = np.unique(frequency_hz)
        self.step_hz, self._spacing_hz = _step_hz(tones), float(np.median(np.diff(tones)))
        count = round((tones[-1] - tones[0]) / self.step_hz) + 1
        self.centre_hz = float(tones[0] + count // 2 * self.step_hz)
        self._offsets_hz, self._weights = frequency_hz - self.centre_hz, weights
        self._lines = np.rint(self._offsets_hz / self.step_hz).astype(int)
        self.size = fft.next_fast_len(math.ceil(_SAMPLES_PER_CELL * count))
        self.samp_rate = self.size * self.step_hz
        self.noise_gain = self.size / float(weights.sum())
        self._strengths = np.sqrt(np.bincount(self._lines % self.size, weights, self.size))

    def window_s(self, first_s: float | None, last_s: float | None) -> tuple[float, float]:
        """The delays to search. Tones Δf apart cannot tell a delay from one that is 1/Δf later."""
        width_s = period_s = 1 / self.step_hz
        if self._spacing_hz > 1.5 * self.step_hz:
            width_s = _SHORT_OF_ALIAS / self._spacing_hz
        if first_s is None:
            first_s = -_LEAD * width_s
            if last_s is not None:
                first_s = min(0, max(first_s, last_s - period_s))
        last_s = first_s + width_s if last_s is None else last_s
        if not 0 <= last_s - first_s <= 1.001 * period_s:
            raise ValueError(
                f"the delay window is from {first_s:.4g} to {last_s:.4g} s, but tones "
                f"{self.step_hz:.6g} Hz apart allow a width of 0 to {period_s:.4g} s; change "
                "min_delay_s or max_delay_s"
            )
        return first_s, last_s

    def _summed(self, values: ComplexArray, exact_s: float, size: int) -> ComplexArray:
        """Moves the values to their FFT lines, with exact phases for a path at `exact_s`."""
        moved_hz = self._lines * self.step_hz - self._offsets_hz
        spectra = np.zeros((size, *values.shape[:-1]), complex)
        turns = self._weights * np.exp(-2j * np.pi * moved_hz * exact_s)
        np.add.at(spectra, self._lines, (values * turns).T)
        return spectra.T

    def frames(self, values: ComplexArray, exact_s: float = 0) -> ComplexArray:
        spectra = self._summed(values, exact_s, self.size)
        np.divide(spectra, self._strengths, out=spectra, where=self._strengths > 0)
        return fft.ifft(spectra, norm="ortho", overwrite_x=True) * math.sqrt(self.noise_gain)

    def reference(self) -> ComplexArray:
        return fft.ifft(self._strengths)

    def gains(self, values: ComplexArray, delay_s: float) -> ComplexArray:
        """Each snapshot's complex gain at one delay."""
        turns = np.exp(2j * np.pi * self._offsets_hz * delay_s)
        return values @ (turns * self._weights / self._weights.sum())

    def profile(
        self, values: ComplexArray, window_s: tuple[float, float]
    ) -> tuple[FloatArray, FloatArray]:
        """The window's delays, and the snapshots' mean power at each."""
        size = _PROFILE_OVERSAMPLING * self.size
        first, last = (round(delay_s * size * self.step_hz) for delay_s in window_s)
        columns, power = np.arange(last + 1 - first), np.zeros(size)
        for row in values / self._weights.sum():
            spectrum = self._summed(row, sum(window_s) / 2, size)
            power += np.abs(fft.ifft(spectrum, norm="forward")) ** 2
        delay_s = (float(first) + columns) / (size * self.step_hz)
        return delay_s, power[(first % size + columns) % size] / len(values)
