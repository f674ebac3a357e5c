# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of ITU-R P.1407."""

import math
from typing import NamedTuple

import numpy as np

from ..core.common import ComplexArray, FloatArray
from ..core.lazy import fft
from .support import Mask

_FINENESS = 8
_LEAST_OWN_CORRELATION = 0.1  # further out, the window leaves too little to tell
_FIRST_PEAK = 1e-3  # of the highest


class Spread(NamedTuple):
    """The figures of a power profile in delay or Doppler, less the window's own width.

    The coherences are where the profile's transform first falls to 0.5 and to 0.9.
    """

    total: float
    mean: float
    rms: float
    coherence_50: float | None
    coherence_90: float | None


def _moments(power: FloatArray) -> tuple[float, float]:
    places = np.arange(len(power))
    mean = float(power @ places / power.sum())
    return mean, float(power @ (places - mean) ** 2 / power.sum())


def spread_of(power: FloatArray, own: FloatArray, step: float) -> Spread:
    """`own` is what one path gives, with a height of 1. The mean counts from the first value."""
    mean, variance = _moments(power)
    size = _FINENESS * len(power)
    whole, window = (np.abs(fft.rfft(x, size)) / x.sum() for x in (power, own))
    known = int(np.argmax(np.append(window, 0) < _LEAST_OWN_CORRELATION))
    correlation = whole[:known] / window[:known]

    def falls_to(level: float) -> float | None:
        if not (at := int(np.argmax(correlation < level))):
            return None
        before, after = correlation[at - 1 : at + 1]
        return float(at - (level - after) / (before - after)) / size / step

    rms = math.sqrt(max(0, variance - _moments(own)[1]))
    return Spread(
        float(power.sum() / own.sum()), mean * step, rms * step, falls_to(0.5), falls_to(0.9)
    )


def unwrapped(profile: FloatArray, mask: Mask) -> FloatArray:
    """The masked profile, turned round the frame to begin within its longest silence."""
    places = np.flatnonzero(mask)
    silences = np.diff(places, append=places[0] + len(mask))
    longest = int(np.argmax(silences))
    return np.roll(profile * mask, -int(places[longest] + (silences[longest] + 1) // 2))


def first_peak(profile: FloatArray, threshold: float) -> float:
    """The index of the profile's first peak, interpolated between samples."""
    padded = np.log(np.maximum(np.pad(profile, 1), 1e-9 * profile.max()))
    peaks = (profile >= np.clip(threshold, _FIRST_PEAK * profile.max(), profile.max())) & (
        padded[1:-1] >= np.maximum(padded[:-2], padded[2:])
    )
    at = int(np.argmax(peaks))
    before, top, after = padded[at : at + 3]
    return at + float((after - before) / 2 / max(2 * top - before - after, 1e-9))


def k_factor_db(response: ComplexArray, noises: FloatArray, steadiest: float) -> float | None:
    """The K-factor, by the moments of a response [frequency, time] less those of its noise.

    The moments alone find some steady power in any finite record of fading, so that is held under
    twice the `steadiest`, the scattering function's peak. None if there is none.
    """
    powers = np.abs(response).astype(float) ** 2
    seconds = powers.mean(axis=1) - noises
    second = float(seconds.mean())
    fourth = float(np.mean((powers**2).mean(axis=1) - 4 * noises * seconds - 2 * noises**2))
    if second <= 0 or 2 * second**2 <= fourth:
        return None
    steady = min(math.sqrt(2 * second**2 - fourth), 2 * steadiest)
    hidden = 3 * float(noises.mean()) / math.sqrt(response.shape[1]) + 1e-5 * second
    return 10 * math.log10(steady / max(second - steady, hidden))
