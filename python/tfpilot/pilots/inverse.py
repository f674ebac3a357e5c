# SPDX-License-Identifier: GPL-3.0-or-later
"""The filter that takes a pilot out of what was received, so that no sidelobes are left."""

import itertools
import math

import numpy as np

from ..core.common import ComplexArray, FloatArray
from ..core.lazy import fft

_KAISER_BETA = 8.6  # sidelobes of -63 dB, beyond 2.9 over the bandwidth
_RIDGE = 1e-4  # of the mean line's power; this regularises the division by weaker lines
_MOST_COST_DB, _MOST_GATED_COST_DB, _MOST_DISTORTION = 20, 6, 0.02
_LEAST_GATE, _MOST_GATE = 16, 1024


def _band(waveform: ComplexArray) -> tuple[float, float]:
    """The centre and width, in cycles a sample, of a flat band with the same deciles."""
    powers = np.abs(fft.fftshift(fft.fft(waveform.astype(complex), 2 * len(waveform)))) ** 2
    low, high = np.searchsorted(np.cumsum(powers) / powers.sum(), [0.1, 0.9]) / len(powers) - 0.5
    width = min(1.0, max((high - low) / 0.8, 4 / len(waveform)))
    return float(np.clip((low + high) / 2, (width - 1) / 2, (1 - width) / 2)), width


class InverseFilter:
    """Divides by the response's spectrum, and tapers the band.

    Where that would cost too much noise, for a burst, and for a pilot `among_data`, only the lags
    around the strongest path are kept first. That smooths the spectrum, and is exact only for that
    path.

    Attributes:
        period: the samples that it transforms; a burst has room on both sides.
        spectrum: the response's, at unit power.
        lags: those that it keeps, which are all of them unless `gated`.
        lines: the band's frequencies, in cycles for each `lags` samples.
        window: the taper on these lines, with a sum of 1.
        noise_gains: each line's noise, for a unit of noise in each sample of one frame.
        cost_db: the SNR that is lost against the matched filter.
        cell: the inverse of the bandwidth, in samples.
    """

    def __init__(
        self,
        waveform: ComplexArray,
        response: ComplexArray | None = None,
        burst: bool = False,
        among_data: bool = False,
    ) -> None:
        heard = (waveform if response is None else response).astype(complex)
        self.period = fft.next_fast_len(2 * len(heard) + _LEAST_GATE) if burst else len(heard)
        length = len(waveform if burst else np.trim_zeros(waveform, "b"))  # less the data's place
        self.spectrum = fft.fft(heard * np.sqrt(length) / np.linalg.norm(heard), self.period)
        self._centre, self._width = _band(waveform)
        self.cell = 1 / self._width
        halves = (
            min((length if among_data else len(heard)) // 2, _MOST_GATE * round(self.cell)) >> i
            for i in itertools.count()
        )
        gates = [*itertools.takewhile(lambda lags: lags >= _LEAST_GATE * self.cell, halves)]
        ungated = [] if burst or among_data else [self.period]
        choices = ungated + gates or [min(self.period, len(heard))]
        costs = []
        for lags in choices:
            distortion = self._design(lags)
            is_short = not self.gated and self.period <= _MOST_GATE * self.cell  # no gate would do
            limit_db = _MOST_COST_DB if is_short else _MOST_GATED_COST_DB
            if self.cost_db < limit_db and distortion < _MOST_DISTORTION:
                return
            costs.append(self.cost_db + 100 * distortion)
        self._design(choices[int(np.argmin(costs))])

    @property
    def gated(self) -> bool:
        return self.lags < self.period

    def _gate(self, spectra: ComplexArray) -> ComplexArray:
        """Keeps the lags around 0 on the first axis, with a taper whose middle half is flat."""
        if not self.gated:
            return spectra
        lags = np.rint(fft.fftfreq(self.lags) * self.lags).astype(int)
        taper = np.sin(np.pi / 2 * np.clip(2 - 4 * np.abs(lags) / self.lags, 0, 1)) ** 2
        return fft.fft((fft.ifft(spectra, axis=0)[lags].T * taper).T, axis=0)

    def _design(self, lags: int) -> float:
        """Sets the filter up for this many lags, and returns its distortion."""
        self.lags = lags
        first = math.ceil((self._centre - self._width / 2) * lags)
        self.lines = first + np.arange(max(1, min(lags, round(self._width * lags))))
        self.window: FloatArray = np.kaiser(len(self.lines), _KAISER_BETA)
        self.window /= self.window.sum()
        powers = np.maximum(self._gate(np.abs(self.spectrum) ** 2 + 0j).real[self.lines], 0)
        self._divisors = powers + _RIDGE * powers.mean()
        self.noise_gains = powers / self._divisors**2 * lags
        passed = powers / self._divisors
        energy = np.mean(np.abs(self.spectrum) ** 2)
        self.cost_db = 10 * math.log10(
            energy * (self.window**2 @ self.noise_gains) / (self.window @ passed) ** 2
        )
        return float(self.window**2 @ (1 - passed) ** 2 / (self.window @ self.window))

    def response_of(self, spectra: ComplexArray, delay: float) -> ComplexArray:
        """The channel's gain on the band's lines, with this delay removed. Each column of `spectra`
        is one frame's FFT."""
        turn = np.exp(2j * np.pi * fft.fftfreq(self.period) * delay)
        weights = (self.spectrum.conj() * turn).astype(np.complex64)
        divisors = self._divisors.astype(np.float32)
        return self._gate(spectra * weights[:, None])[self.lines] / divisors[:, None]

    def frame(self) -> ComplexArray:
        """The waveform to correlate with in place of the pilot. Only if it is not gated."""
        spectrum = np.zeros(self.period, complex)
        spectrum[self.lines] = self.spectrum[self.lines] * self.window / self._divisors
        return fft.ifft(spectrum)
