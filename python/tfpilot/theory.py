# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's method in plain NumPy, to be read from top to bottom.

The symbols, and the numbers in parentheses, are those of Devanand and Mankar, "Time-Frequency
Pilot Sequence Design and LoS Delay-Doppler Estimation" (arXiv 2604.22478). The whole method is:

    x = separable_pilot(23, 17)                            # the pilot X
    h = channel_matrix(gaussian((301, 101)), los, kappa)   # the channel H
    y = received_signal(h, x, alpha, snr_db)               # Y = H ∗σ X + W
    q = filter_output(y, x, alpha)                         # Q = Y ∗σ Γ
    row, column = strongest_cell(q)                        # the estimate

A matrix has frequency or Doppler down its rows, and time or delay along its columns. The paper
prints the twist as exp(j2π(m-l)k), which is 1 for all whole numbers, so here its exponent has
the factor α = Δf·T. docs/paper.md lists the few other places where we depart from the print.

Nothing here is fast. The grid blocks compute the same in C++, and are tested against this page.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .core.common import ComplexArray, FloatArray
from .pilots.theory import cramer_rao_bound

# The tools: section II-A


def ambiguity_function(x: ArrayLike, y: ArrayLike, dopplers: ArrayLike) -> ComplexArray:
    """(1)  A[l,k] = (1/L)·Σ x[n]·y*[n+k]·exp(-j2π·f_l·n), for k from 1-L to len(y)-1.

    The Dopplers f_l are in cycles a sample, and f = 0 gives the cross-correlation (2). As the
    paper defines it, a path in y at Doppler ν peaks at f = -ν.
    """
    first = np.asarray(x)
    length = len(first)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(np.asarray(y), length - 1), length)
    ramps = np.exp(-2j * np.pi * np.outer(np.asarray(dopplers), np.arange(length)))
    return np.einsum("ln,kn->lk", ramps * first, np.conj(windows)) / length


def twisted_convolution(
    x: ArrayLike, y: ArrayLike, alpha: float, origins: tuple[int, int] = (0, 0)
) -> ComplexArray:
    """(3)  z[m,n] = Σ x[l,k]·y[m-l,n-k]·exp(j2πα(m-l)k), written z = x ∗σ y.

    This is a 2-D convolution in which a delay of k columns also turns the phase of each row, as
    a real delay turns each subcarrier. The twist depends on true indices, so `origins` gives the
    index k of x's first column and the index of y's first row. The result begins at the sum of
    the two matrices' first indices.
    """
    a, b = np.atleast_2d(x), np.atleast_2d(y)
    rows, columns = a.shape
    z = np.zeros((rows + len(b) - 1, columns + b.shape[1] - 1), complex)
    k = origins[0] + np.arange(columns)
    for p, row in enumerate(b):  # p = m - l, and q = n - k
        twisted = a * np.exp(2j * np.pi * alpha * (origins[1] + p) * k)
        for q, value in enumerate(row):
            z[p : p + rows, q : q + columns] += value * twisted
    return z


# The channel: section II-C


def gaussian(shape: tuple[int, ...], seed: int = 0) -> ComplexArray:
    """Independent draws from CN(0, 1), for the scatter in (9) and the noise in (10)."""
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ np.array([1, 1j]) / np.sqrt(2)


def power_delay_profile(delay_s: ArrayLike, los_delay_s: float, beta: float) -> FloatArray:
    """(8)  P(τ) = exp(-βτ) from the line of sight's delay on, and 0 before it."""
    tau = np.asarray(delay_s)
    return np.where(tau >= los_delay_s, np.exp(-beta * tau), 0.0)


def channel_matrix(
    fading: ArrayLike,
    los: tuple[int, int],
    kappa: float,
    beta: float = 2e4,
    delay_step_s: float = 0.5e-6,
) -> ComplexArray:
    """(6)  H = κ·H_LoS + √(1-κ²)·H_NLoS.

    H_LoS is P(kT) in the cell `los` = (l, k), and 0 elsewhere (7). Every cell of H_NLoS is drawn
    from CN(0, P(kT)) (9), by scaling `fading`, a `gaussian` matrix of the grid's size.
    """
    if not 0 <= kappa <= 1:
        raise ValueError(f"kappa is {kappa}; it must be from 0 to 1")
    draws = np.asarray(fading)
    delay_s = np.arange(draws.shape[1]) * delay_step_s
    profile = power_delay_profile(delay_s, delay_s[los[1]], beta)
    h_los = np.zeros(draws.shape, complex)
    h_los[los[0], los[1]] = profile[los[1]]
    h_nlos = np.sqrt(profile) * draws
    return kappa * h_los + np.sqrt(1 - kappa**2) * h_nlos


def received_signal(
    h: ArrayLike, x: ArrayLike, alpha: float, snr_db: float = np.inf, seed: int = 1
) -> ComplexArray:
    """(10)  Y = H ∗σ X + W, which without the noise W is (5).

    The SNR is that of each of the pilot's M·N symbols, so W has the variance 1/(SNR·M·N). The
    paper prints 1/SNR, which in dB is `snr_db` + 10·log10(M·N).
    """
    y = twisted_convolution(h, x, alpha)
    variance = 10 ** (-snr_db / 10) / np.size(x)
    return y + np.sqrt(variance) * gaussian(y.shape, seed)


# The pilots: sections III-A and III-B


def periodic_correlation(x: ArrayLike, y: ArrayLike) -> ComplexArray:
    """(11)  R[k] = (1/L)·Σ y[n]·x*[(n+k) mod L]."""
    first, second = np.asarray(x), np.asarray(y)
    if first.shape != second.shape:
        raise ValueError(f"the sequences have {first.size} and {second.size} values, not as many")
    return np.conj(np.fft.ifft(np.fft.fft(first) * np.conj(np.fft.fft(second)))) / len(first)


def zadoff_chu(length: int, root: int = 1) -> ComplexArray:
    """(12)  s_r[n] = exp(-jπ·r·n(n+1)/L), without the paper's factor 1/L.

    Its periodic autocorrelation is an impulse if L is odd and shares no factor with the root r.
    """
    n = np.arange(length)
    return np.exp(-1j * np.pi * root * n * (n + 1) / length)


def separable_pilot(
    subcarriers: int = 23, symbols: int = 17, roots: tuple[int, int] = (1, 1)
) -> ComplexArray:
    """(13)  F[m,n] = s_rf[m]·s_rt[n] / √(MN): one sequence in frequency times one in time.

    The paper prints the factor 1/(MN), but its proof needs unit energy.
    """
    f = np.outer(zadoff_chu(subcarriers, roots[0]), zadoff_chu(symbols, roots[1]))
    return f / np.sqrt(f.size)


def stacked_pilot(roots: Sequence[int], symbols: int = 17) -> ComplexArray:
    """(14)  G[m,n] = s_rm[n] / √(MN): on each subcarrier m, a sequence with the root r_m."""
    g = np.array([zadoff_chu(symbols, root) for root in roots])
    return g / np.sqrt(g.size)


# The estimator: section III-C


def matched_filter(pilot: ArrayLike, alpha: float) -> ComplexArray:
    """(16)  Γ[l,k] = X*[-l,-k]·exp(j2παlk), for l from 1-M to 0 and k from 1-N to 0.

    It is the pilot turned round and conjugated, as in any matched filter, with a phase that
    undoes the channel's twist.
    """
    x = np.atleast_2d(pilot)
    rows, columns = (np.arange(1 - size, 1) for size in x.shape)
    return np.conj(x[::-1, ::-1]) * np.exp(2j * np.pi * alpha * np.outer(rows, columns))


def filter_output(y: ArrayLike, x: ArrayLike, alpha: float) -> ComplexArray:
    """(15)  Q = Y ∗σ Γ, on the cells of H."""
    m, n = np.atleast_2d(x).shape
    rows, columns = np.atleast_2d(y).shape
    q = twisted_convolution(y, matched_filter(x, alpha), alpha, origins=(0, 1 - m))
    return q[m - 1 : rows, n - 1 : columns]


def twisted_autocorrelation(pilot: ArrayLike, alpha: float) -> ComplexArray:
    """X ∗σ Γ of Fig. 2, which is what (15) makes of a single path. Zero lag is at [M-1, N-1]."""
    x = np.atleast_2d(pilot)
    return twisted_convolution(x, matched_filter(x, alpha), alpha, origins=(0, 1 - len(x)))


def linear_autocorrelation(pilot: ArrayLike) -> ComplexArray:
    """Σ X[l+p,k+q]·X*[p,q] of Fig. 2, which is the same without the twist."""
    return twisted_autocorrelation(pilot, 0)


def interference(h: ArrayLike, x: ArrayLike, alpha: float) -> ComplexArray:
    """(17)  I = Q - H without noise: what the pilot's sidelobes bring to a cell from all others.

    It is the appendix's sum (20) without the cell's own term, and so (21) or (22).
    """
    return filter_output(twisted_convolution(h, x, alpha), x, alpha) - np.asarray(h)


def strongest_cell(q: ArrayLike) -> tuple[int, int]:
    """(18)  (l, k) = arg max |Q[l,k]|, as a row and a column of Q.

    The delay is k·T. The Doppler is Δf times the row's distance from the middle row.
    """
    magnitude = np.abs(np.atleast_2d(q))
    row, column = np.unravel_index(np.argmax(magnitude), magnitude.shape)
    return int(row), int(column)


# The score: section IV


def nmse(truth: ArrayLike, estimates: ArrayLike) -> float:
    """(19)  ε = Σ|truth - estimate|² / Σ|truth|², the normalised mean squared error."""
    true = np.asarray(truth)
    if not true.any():
        raise ValueError("the truth is all zeros, so the error cannot be normalised")
    return float(np.sum(np.abs(true - np.asarray(estimates)) ** 2) / np.sum(np.abs(true) ** 2))


__all__ = [
    "ambiguity_function",
    "channel_matrix",
    "cramer_rao_bound",
    "filter_output",
    "gaussian",
    "interference",
    "linear_autocorrelation",
    "matched_filter",
    "nmse",
    "periodic_correlation",
    "power_delay_profile",
    "received_signal",
    "separable_pilot",
    "stacked_pilot",
    "strongest_cell",
    "twisted_autocorrelation",
    "twisted_convolution",
    "zadoff_chu",
]
