# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's mathematics on NumPy arrays. Matrices are [frequency or Doppler, time or delay]."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.common import ComplexArray
from .pilot import Pilot


def twisted_convolution(
    x: ArrayLike, y: ArrayLike, alpha: float, origins: tuple[int, int] = (0, 0)
) -> ComplexArray:
    """z[m,n] = Σ x[l,k]·y[m-l,n-k]·exp(j2πα(m-l)k), at every (m, n) where it is not zero.

    The twist depends on true indices, so `origins` gives the index k of x's first column and
    the index of y's first row. The result begins at the sum of the two first indices.
    """
    a, b = np.atleast_2d(x), np.atleast_2d(y)
    rows, columns = a.shape
    z = np.zeros((rows + len(b) - 1, columns + b.shape[1] - 1), complex)
    k = origins[0] + np.arange(columns)
    for p, row in enumerate(b):
        twisted = a * np.exp(2j * np.pi * alpha * (origins[1] + p) * k)
        for q, value in enumerate(row):
            z[p : p + rows, q : q + columns] += value * twisted
    return z


def matched_filter(pilot: ArrayLike, alpha: float) -> ComplexArray:
    """Γ[l,k] = X*[-l,-k]·exp(j2παlk), for l from 1-M to 0 and k from 1-N to 0."""
    x = np.atleast_2d(pilot)
    rows, columns = (np.arange(1 - size, 1) for size in x.shape)
    return np.conj(x[::-1, ::-1]) * np.exp(2j * np.pi * alpha * np.outer(rows, columns))


def twisted_autocorrelation(pilot: ArrayLike, alpha: float) -> ComplexArray:
    """X ∗σ Γ, with zero lag in the middle, at [M-1, N-1]."""
    x = np.atleast_2d(pilot)
    return twisted_convolution(x, matched_filter(x, alpha), alpha, origins=(0, 1 - len(x)))


def linear_autocorrelation(pilot: ArrayLike) -> ComplexArray:
    """Σ X[l+p,k+q]·X*[p,q], with zero lag in the middle."""
    return twisted_autocorrelation(pilot, 0)


def ambiguity_function(x: ArrayLike, y: ArrayLike, dopplers: ArrayLike) -> ComplexArray:
    """A[l,k] = (1/L)·Σ x[n]·y*[n+k]·exp(-j2π·f_l·n), for k from 1-L to len(y)-1.

    The Dopplers f_l are in cycles a sample. As the paper defines it, a path in y at Doppler
    ν peaks at f = -ν.
    """
    first = np.asarray(x)
    length = len(first)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(np.asarray(y), length - 1), length)
    ramps = np.exp(-2j * np.pi * np.outer(np.asarray(dopplers), np.arange(length)))
    return np.einsum("ln,kn->lk", ramps * first, np.conj(windows)) / length


def periodic_correlation(x: ArrayLike, y: ArrayLike) -> ComplexArray:
    """R[k] = (1/L)·Σ y[n]·x*[(n+k) mod L]."""
    first, second = np.asarray(x), np.asarray(y)
    if first.shape != second.shape:
        raise ValueError(f"the sequences have {first.size} and {second.size} values, not as many")
    return np.conj(np.fft.ifft(np.fft.fft(first) * np.conj(np.fft.fft(second)))) / len(first)


def nmse(truth: ArrayLike, estimates: ArrayLike) -> float:
    """Σ|truth - estimate|² / Σ|truth|²."""
    true = np.asarray(truth)
    if not true.any():
        raise ValueError("the truth is all zeros, so the error cannot be normalised")
    return float(np.sum(np.abs(true - np.asarray(estimates)) ** 2) / np.sum(np.abs(true) ** 2))


def cramer_rao_bound(pilot: Pilot, frames: int, snr_db: float) -> tuple[float, float]:
    """The least RMS errors of delay (s) and Doppler (Hz) for one path in white noise.

    `snr_db` is integrated: the SNR of a sample times the pilot's samples in the block. The path's
    gain and phase are unknown, and it is taken to begin with the frame.
    """
    shape = pilot.frame.astype(complex) * np.sqrt(pilot.period / len(pilot.waveform))
    period = len(shape)
    slope = np.fft.ifft(np.fft.fft(shape) * -2j * np.pi * np.fft.fftfreq(period, 1.0))
    changes = np.array([slope, 2j * np.pi * np.arange(period) * shape])
    along = changes @ np.conj(shape) / period
    information = (changes @ np.conj(changes.T) / period - np.outer(along, np.conj(along))).real
    information[1, 1] += (2 * np.pi * period) ** 2 * (frames**2 - 1) / 12
    delay, doppler = np.sqrt(np.diag(np.linalg.inv(2 * 10 ** (snr_db / 10) * information)))
    return float(delay / pilot.samp_rate), float(doppler * pilot.samp_rate)
