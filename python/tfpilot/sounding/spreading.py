# SPDX-License-Identifier: GPL-3.0-or-later
"""An interval's channel by frequency and Doppler, with the pilot taken out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from ..core.common import ComplexArray, FloatArray
from ..core.lazy import fft, ndimage
from ..pilots.inverse import InverseFilter
from .support import Mask, Support, find_support

LEAST_FRAMES = 8  # for a taper in time, and so for anything in Doppler


class Grid:
    """What all intervals of one pilot and length share.

    Attributes:
        columns: the delays of a profile, `step` samples apart; `lead` of them come before zero.
        own_profile: that of one path.
    """

    def __init__(self, inverse: InverseFilter, frames: int) -> None:
        self.inverse, self.frames = inverse, frames
        self.columns = fft.next_fast_len(2 * len(inverse.lines))
        self.step = inverse.lags / self.columns
        self.lead = self.columns // (2 if inverse.gated else 16)
        times = (np.arange(frames * inverse.period) + 0.5) / (frames * inverse.period)
        hann = np.sin(np.pi * times) ** 2 * np.sqrt(8 / 3)
        self.taper = hann.astype(np.float32) if frames >= LEAST_FRAMES else None
        own = np.abs(fft.fftshift(fft.fft(inverse.window, self.columns))) ** 2
        self.own_profile = own * (own > 1e-6)
        self.noises = inverse.window**2 * inverse.noise_gains
        self.correlation = np.abs(fft.fft(self.noises / self.noises.sum(), self.columns)) ** 2

    def impulses(self, response: ComplexArray, dtype: DTypeLike) -> ComplexArray:
        """From frequency to delay, along the first axis. A path has its gain as its height."""
        lines = self.inverse.lines
        weights = self.inverse.window * np.exp(-2j * np.pi * lines * self.lead / self.columns)
        padded = np.zeros((self.columns, response.shape[1]), dtype)
        padded[lines] = response * weights.astype(np.complex64)[:, None]
        return fft.ifft(padded, axis=0, norm="forward", overwrite_x=True)

    def within(
        self, delays: Mask, impulses: ComplexArray, noises: FloatArray
    ) -> tuple[ComplexArray, FloatArray]:
        """The response and its noise in mid-band, from only these delays. Phases are lost."""
        lines, window = self.inverse.lines, self.inverse.window
        middle = window > window.max() / 4
        kept = fft.fft(impulses * delays[:, None], axis=0, norm="forward")
        spread = np.abs(fft.fft(delays / len(delays))) ** 2
        padded = np.zeros(self.columns)
        padded[lines] = noises * window**2
        left = fft.irfft(fft.rfft(padded) * fft.rfft(spread), self.columns)
        return kept[lines[middle]] / window[middle, None], left[lines[middle]] / window[middle] ** 2


def _first_row(spectrum: ComplexArray, frames: int, centre: float) -> int:
    """Where to cut the Doppler axis, which wraps: in a quiet place, far from `centre`."""
    if frames < LEAST_FRAMES:
        return -(frames // 2)
    folded = (np.abs(spectrum.reshape(-1, frames)) ** 2).mean(axis=0, dtype=float)
    size = max(1, frames // 32)
    smooth = ndimage.uniform_filter1d(folded, size, mode="wrap")
    limit = smooth.min() * (1 + 12 / np.sqrt(size * len(spectrum) / frames)) + 1e-7 * folded.max()
    rows = np.flatnonzero(smooth <= limit) - frames
    return int(rows[np.argmin(np.abs((rows - centre) % frames - frames / 2))])


@dataclass(frozen=True, eq=False)
class Spreading:
    """One FFT of an interval holds each of the pilot's lines with all its Dopplers beside it.

    Attributes:
        delay, doppler: taken off the interval, in samples and in cycles a sample. The phase is kept
            at the interval's centre.
        centre: the Doppler, in the same units, around which others are to be expected.
    """

    grid: Grid
    block: ComplexArray
    delay: float
    doppler: float
    centre: float

    @cached_property
    def _still(self) -> ComplexArray:
        frames, period = self.grid.frames, self.grid.inverse.period
        starts = np.arange(frames) * period - (frames * period - 1) / 2
        turns = (np.exp(-2j * np.pi * self.doppler * n) for n in (starts, np.arange(period)))
        return self.block * np.outer(*(turn.astype(np.complex64) for turn in turns)).ravel()

    @cached_property
    def _tapered(self) -> ComplexArray:
        return fft.fft(self._still if self.grid.taper is None else self._still * self.grid.taper)

    @cached_property
    def rows(self) -> FloatArray:
        """The Dopplers, in cycles per interval from the one that was taken off."""
        centre = (self.centre - self.doppler) * len(self.block)
        first = _first_row(self._tapered, self.grid.frames, centre)
        return first + np.arange(float(self.grid.frames))

    def _response(self, spectrum: ComplexArray) -> ComplexArray:
        spectra = np.roll(spectrum, -int(self.rows[0])).reshape(-1, self.grid.frames)
        return self.grid.inverse.response_of(spectra, self.delay) / np.float32(self.grid.frames)

    def impulses(self, response: ComplexArray) -> ComplexArray:
        """The impulse responses, in the precision of the interval's samples."""
        return self.grid.impulses(response, self.block.dtype)

    @cached_property
    def response(self) -> ComplexArray:
        """The channel by frequency and Doppler, untapered, with the phases at the start."""
        return self._response(fft.fft(self._still))

    @cached_property
    def power(self) -> FloatArray:
        """The scattering function [delay, Doppler]. A path's rows add up to its power."""
        return np.abs(self.impulses(self._response(self._tapered))) ** 2

    @cached_property
    def support(self) -> Support:
        return find_support(self.power, float(self.grid.own_profile.sum()), self.grid.correlation)

    def over_time(self) -> tuple[ComplexArray, FloatArray]:
        """The frequency response at each frame's centre, and each frequency's noise.

        Dopplers that hold only noise are left out. The one that was taken off stays off.
        """
        frames, kept = self.grid.frames, self.support.rows
        beyond = np.maximum(kept.start - np.arange(frames), np.arange(frames) - kept.stop)
        gate = np.cos(np.pi / 2 * np.clip(beyond / np.clip(frames / 4, 4, 64), 0, 1)) ** 2
        weights = (gate * np.exp(1j * np.pi * self.rows / frames)).astype(np.complex64)
        turned = np.roll(self.response * weights, int(self.rows[0]), axis=1)
        noise = self.support.noise / self.grid.noises.sum() * (gate @ gate)
        return fft.ifft(turned, axis=1, norm="forward"), noise * self.grid.inverse.noise_gains
