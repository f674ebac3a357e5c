# SPDX-License-Identifier: GPL-3.0-or-later
"""The usual sounding sequences, beside Zadoff-Chu's."""

import math

import numpy as np

from ..core.common import ComplexArray, FloatArray, require_count


def _degree(name: str, length: int) -> int:
    degree = (length + 1).bit_length() - 1
    if length != 2**degree - 1 or degree < 2:
        raise ValueError(f"length is {length}; that of {name} is 2^n - 1, such as 511 or 1023")
    return degree


def m_sequence(length: int, decimation: int = 1) -> FloatArray:
    """An m-sequence of ±1. Every decimation that is coprime to the length gives another."""
    from scipy.signal import max_len_seq

    bits = max_len_seq(_degree("an m-sequence", length))[0]
    if math.gcd(decimation, length) != 1:
        raise ValueError(f"root {decimation} shares a factor with length {length}")
    return 1.0 - 2 * bits[np.arange(length) * (decimation % length) % length]


def gold_code(length: int, shift: int = 1) -> FloatArray:
    """A Gold code of ±1: an m-sequence times a shift of its preferred partner."""
    degree = _degree("a Gold code", length)
    if degree % 4 == 0 or degree < 3:
        raise ValueError(f"there is no Gold code of length {length}; try {2 * length + 1}")
    require_count("the root of a Gold code", shift, 0, length - 1)
    return m_sequence(length) * np.roll(m_sequence(length, 3 if degree % 2 else 5), -shift)


def chirp(length: int, direction: int = 1) -> ComplexArray:
    """A linear sweep over 80% of the sample rate: upwards, or downwards for -1."""
    if direction not in (1, -1):
        raise ValueError(f"root {direction} is no direction of a chirp; choose 1 or -1")
    centred = np.arange(length) - length / 2
    return np.exp(1j * np.pi * 0.8 * direction * centred**2 / length)


def bjorck(length: int, _root: int = 1) -> ComplexArray:
    """Constant amplitude and zero autocorrelation, without Zadoff-Chu's ridge in Doppler."""
    if length < 3 or any(length % factor == 0 for factor in range(2, math.isqrt(length) + 1)):
        raise ValueError(f"length is {length}; that of a Björck sequence is an odd prime")
    legendre = np.full(length, -1)
    legendre[np.arange(length, dtype=np.int64) ** 2 % length] = 1
    legendre[0] = 0
    if length % 4 == 1:
        return np.exp(1j * math.acos(1 / (1 + math.sqrt(length))) * legendre)
    return np.exp(1j * math.acos((1 - length) / (1 + length)) * (legendre == -1))


WAVEFORMS = {
    "mseq": (m_sequence, 511),
    "gold": (gold_code, 511),
    "chirp": (chirp, 512),
    "bjorck": (bjorck, 509),
}
"""Each waveform's generator and default length, by its name."""
