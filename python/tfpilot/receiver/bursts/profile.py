# SPDX-License-Identifier: GPL-3.0-or-later
"""The Doppler of one burst, by the profile likelihood over a channel that is left free.

A chirp or a Zadoff-Chu sequence trades delay for Doppler, and an echo or a filter can then make a
wrong Doppler's peak the highest. So each Doppler is credited with all the energy that any filter of
a few dozen cells explains there. Frequencies are in cycles a sample, and delays in samples.
"""

from dataclasses import dataclass

import numpy as np

from ...core.common import ComplexArray, FloatArray
from ...core.lazy import fft
from ..bands import extent, tone_powers

_MOST_CELLS = 64  # in the filter; a short reference gets a quarter of its own
_BAND_WIDTHS = 2.5  # RMS widths hold even a tapered spectrum
_MODEL_ERROR = 1e-4  # of the energy: phase noise and the like may favour any Doppler by so much
_STRADDLE = 0.75  # what a peak keeps a quarter of a cell away, with a margin
PLAUSIBLE = 7  # log-likelihood; noise gives a wrong Doppler this lead at most once in 10,000 bursts


def turns(dopplers: FloatArray | float, count: int) -> ComplexArray:
    """exp(j2π·doppler·n) for each Doppler, as the product of a coarse and a fine series."""
    side = int(count**0.5) + 1
    phases = 2j * np.pi * np.multiply.outer(dopplers, np.arange(side))
    coarse, fine = np.exp(phases * side).astype(np.complex64), np.exp(phases).astype(np.complex64)
    return (coarse[..., None] * fine[..., None, :]).reshape(*np.shape(dopplers), -1)[..., :count]


@dataclass(frozen=True)
class Hypothesis:
    """One Doppler, the energy that the filter explains there beyond the noise, and its delay."""

    doppler: float
    energy: float
    delay: float
    noise: float


@dataclass(frozen=True, eq=False)
class Explanation:
    """The signal that a hypothesis predicts, and the noise that it leaves.

    Attributes:
        signal: what the filter makes of the reference, at that Doppler.
        peak, peak_delay: the energy of the strongest single path, and where it lies.
        floor: the energy that one unknown more would explain, be it noise or further echoes.
        end_floor: the same, or the power beside the burst's ends if that is more. Places on a
            ridge differ only at the ends, where a packet's data may be as loud as its preamble.
    """

    signal: ComplexArray
    peak: float
    peak_delay: float
    floor: float
    end_floor: float


class DopplerProfile:
    """Weighs Dopplers in pieces with as many samples as `spectrum`, the reference's FFT, has bins.

    Attributes:
        cell, doppler_cell: the reference's resolution in delay and in Doppler.
    """

    def __init__(self, reference: ComplexArray, spectrum: ComplexArray) -> None:
        size = len(spectrum)
        self._size, self._length = size, len(reference)
        centre, width = extent(tone_powers(spectrum, min(size, 4096)))
        times, powers = np.arange(len(reference)), np.abs(reference) ** 2
        spread = np.cov(times, aweights=powers + 1e-30, ddof=0)
        self.cell, self.doppler_cell = 1 / width, float(1 / max(np.sqrt(12 * spread), 1))
        count = min(size, int(_BAND_WIDTHS * width * size) + 1)
        first = int(np.clip(centre * size - count / 2, -(size // 2), (size + 1) // 2 - count))
        self._bins = np.arange(first, first + count)
        self._sent = spectrum[self._bins] / np.float32(np.linalg.norm(spectrum))
        # With taps closer than the band needs, a few of them make any fraction of a delay.
        self._lags = fft.next_fast_len(int(1.25 * count))
        self._step = size / self._lags
        cells = np.clip(len(reference) * width / 4, 4, _MOST_CELLS)
        self._reach = int(cells * self.cell / self._step / 2) + 1
        self._taps = np.arange(-self._reach, self._reach + 1)
        own = fft.ifft(np.abs(self._sent).astype(float) ** 2, self._lags, norm="forward")
        values, vectors = np.linalg.eigh(own[self._taps[:, None] - self._taps])
        kept = values > 1e-5 * values[-1]
        self._whitening = vectors[:, kept].conj() / np.sqrt(values[kept])

    def _correlations(self, piece: ComplexArray, dopplers: FloatArray) -> ComplexArray:
        spectra = fft.fft(piece * turns(-dopplers, self._size), norm="ortho", overwrite_x=True)
        return fft.ifft(spectra[:, self._bins] * self._sent.conj(), self._lags, norm="forward")

    def _middles(
        self, piece: ComplexArray, correlations: ComplexArray, columns: tuple[int, int]
    ) -> np.ndarray:
        """The lag on which to centre each Doppler's filter: among the paths around the best
        normalised match. The highest peak could belong to a louder signal beside the burst."""
        first, last = int(columns[0] / self._step), int(columns[1] / self._step)
        powers = np.abs(correlations[:, first : last + 1]) ** 2
        sums = np.r_[0, np.cumsum(np.abs(piece) ** 2, dtype=float)]
        starts = ((first + np.arange(powers.shape[1])) * self._step).astype(int)
        energies = sums[np.minimum(starts + self._length, self._size)] - sums[starts]
        peaks = first + (powers / np.maximum(energies, energies.max() / 4 + 1e-300)).argmax(axis=1)
        powers = np.abs(self._around(correlations, peaks)) ** 2 + 1e-300
        shifts = powers @ self._taps / powers.sum(axis=1)
        return peaks + np.rint(shifts).astype(int)

    def _around(self, correlations: ComplexArray, middles: np.ndarray) -> ComplexArray:
        lags = (middles[:, None] + self._taps) % self._lags
        return np.take_along_axis(correlations, lags, axis=1).astype(complex)

    def _beside(self, correlations: ComplexArray, middles: np.ndarray) -> FloatArray:
        """The powers just outside the filter, by [row, side, distance from the filter's end]."""
        away = np.arange(
            1, max(2 * self._reach, min(self._length / self._step / 2, 512)), dtype=int
        )
        lags = middles[:, None, None] + np.outer([-1, 1], self._reach + away)
        return np.abs(correlations[np.arange(len(middles))[:, None, None], lags % self._lags]) ** 2

    def weigh(
        self, piece: ComplexArray, dopplers: FloatArray, columns: tuple[int, int]
    ) -> list[Hypothesis]:
        correlations = self._correlations(piece, dopplers)
        middles = self._middles(piece, correlations, columns)
        energies = (np.abs(self._around(correlations, middles) @ self._whitening) ** 2).sum(axis=1)
        # A signal on other tones leaks more noise into some Dopplers than into others.
        beside = self._beside(correlations, middles).reshape(len(dopplers), -1)
        usual = np.partition(beside, middle := beside.shape[1] // 2, axis=1)[:, middle, None]
        noise = np.minimum(beside, 6 * usual).mean(axis=1) * self._whitening.shape[1]
        energies = np.maximum(energies - noise, energies / 8)
        rows = np.column_stack([dopplers, energies, middles * self._step, noise])
        return [Hypothesis(*row) for row in rows.tolist()]

    def climb(
        self,
        piece: ComplexArray,
        dopplers: FloatArray,
        columns: tuple[int, int],
        limits: tuple[float, float] = (-np.inf, np.inf),
    ) -> list[Hypothesis]:
        """Weighs these Dopplers, and refines the best ones to their peaks within the limits."""
        tried = self.weigh(piece, dopplers := np.unique(np.clip(dopplers, *limits)), columns)
        if limits[0] == limits[1]:
            return tried
        energies = np.array([each.energy for each in tried])
        apart = np.diff(dopplers) > 0.6 * self.doppler_cell
        rises = np.r_[True, apart | (np.diff(energies) > 0)]
        falls = np.r_[apart | (np.diff(energies) <= 0), True]
        tops = dopplers[rises & falls & (energies >= _STRADDLE * energies.max())]
        for step in np.array([0.2, 0.05]) * self.doppler_cell:
            three = self.weigh(piece, np.add.outer([-step, 0, step], tops).ravel(), columns)
            before, at, after = np.log([each.energy + 1e-300 for each in three]).reshape(3, -1)
            move = (after - before) / 2 / np.maximum(2 * at - before - after, 1e-12)
            tops = np.clip(tops + step * np.clip(move, -1.5, 1.5), *limits)
            tried += [each for each in three if limits[0] <= each.doppler <= limits[1]]
        return tried + self.weigh(piece, tops, columns)

    def explain(self, piece: ComplexArray, chosen: Hypothesis) -> Explanation:
        correlation = self._correlations(piece, np.array([chosen.doppler]))[0]
        lags = round(chosen.delay / self._step) + self._taps
        taps = np.zeros(self._lags, np.complex64)
        taps[lags % self._lags] = (
            correlation[lags % self._lags] @ self._whitening @ self._whitening.conj().T
        )
        spectrum = np.zeros(self._size, np.complex64)
        spectrum[self._bins] = modelled = fft.fft(taps)[: len(self._bins)] * self._sent
        left = correlation - fft.ifft(modelled * self._sent.conj(), self._lags, norm="forward")
        beside = self._beside(left[None], lags[None, self._reach])[0]
        powers = np.abs(correlation[lags % self._lags]) ** 2
        signal = fft.ifft(spectrum, norm="ortho") * turns(chosen.doppler, self._size)
        delay = float(lags[powers.argmax()] * self._step)
        floor = float(max(np.median(beside) / np.log(2), beside[:, : self._reach // 2 + 1].mean()))
        outer = np.arange(1, max(self._length // 8, 16))
        ends = (round(delay) + np.array([-outer, self._length + outer])) % self._size
        loudest = float((np.abs(piece[ends] - signal[ends]) ** 2).mean(axis=1).max())
        return Explanation(signal, float(powers.max()), delay, floor, max(floor, loudest))

    def stands_out(self, own: Hypothesis, floor: float) -> bool:
        """Whether it explains so much more than noise does that the profile can be trusted."""
        unknowns = self._whitening.shape[1]
        return bool(own.energy > (5 * np.sqrt(unknowns) + 3 * PLAUSIBLE) * floor)

    def lead(self, rival: Hypothesis, own: Hypothesis, floor: float) -> float:
        """The rival's lead in log-likelihood, less what it may gain by fitting other noise."""
        apart = abs(rival.doppler - own.doppler) * self.cell
        apart += abs(rival.delay - own.delay) / self._length
        by_chance = 2 * np.sqrt(2 * self._whitening.shape[1] * min(apart, 1))
        gain = rival.energy - own.energy * (1 + _MODEL_ERROR) - max(0, own.noise - rival.noise)
        return float(gain / max(floor, 1e-300) - by_chance)

    def deviation(
        self, piece: ComplexArray, best: Hypothesis, columns: tuple[int, int], floor: float
    ) -> float:
        """The Doppler's deviation, from the likelihood's curvature; infinite on a flat ridge."""
        step = 0.2 * self.doppler_cell
        sides = self.weigh(piece, best.doppler + np.array([-step, step]), columns)
        bend = 2 * best.energy - sum(side.energy for side in sides)
        return step * float(np.sqrt(floor / bend)) if bend > 0 else np.inf
