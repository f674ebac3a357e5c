# SPDX-License-Identifier: GPL-3.0-or-later
"""Where in delay and Doppler a channel stands out of the noise."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.common import FloatArray
from ..core.lazy import fft, ndimage, special

_FALSE_CELLS = 1e-3  # the chance of one, in each test of an interval
_DEEPEST = 10**-5.5  # under the peak: the window's sidelobes lie just below
_SMOOTHED_WIDTHS = 12
_ROWS_A_CELL = 2.0  # how far the Hann window correlates Doppler rows
Mask = NDArray[np.bool_]


class Support(NamedTuple):
    """The delays and the Doppler rows that hold the channel.

    `noise` is the power in one cell, and `floor` its sum over the rows. That floor has been
    subtracted from `profile` and from `threshold`.
    """

    delays: Mask
    rows: range
    noise: float
    profile: FloatArray
    floor: float
    threshold: float


def _limit(cells: float, tries: int) -> float:
    """The CFAR threshold for a mean of this many cells of noise, over its expectation."""
    return float(special.gammainccinv(cells, _FALSE_CELLS / tries) / cells)


def _independent(mask: Mask, correlation: FloatArray) -> float:
    """The number of independent cells of noise in the mask, halved for their long tail."""
    pairs = fft.irfft(np.abs(fft.rfft(mask.astype(float))) ** 2, len(mask))
    return max(1, float(mask.sum() ** 2 / (pairs @ correlation)) / 2)


def _standing_out(
    means: FloatArray, cells: float, correlation: FloatArray, width: float, least: float
) -> Mask:
    """Which `means` exceed noise of power 1, either alone or averaged with their neighbours."""
    alone = means > max(_limit(cells, len(means)), 1 + least)
    size = round(_SMOOTHED_WIDTHS * width)
    if 4 * size > len(means):
        return alone
    near = ndimage.maximum_filter1d(alone, 2 * round(width) + 1, mode="wrap")
    smooth = ndimage.uniform_filter1d(np.where(near, 1, means), size, mode="wrap")
    cells *= _independent(np.arange(len(means)) < size, correlation)
    return alone | (smooth > max(_limit(cells, len(means)), 1 + least))


def _noise_of(profile: FloatArray, cells: float) -> float:
    """The noise power, from the quietest quarter and then from all that is no higher."""
    noise = float(np.quantile(profile, 0.25) * cells / special.gammaincinv(cells, 0.25))
    quiet = profile[profile <= noise * _limit(cells, 1)]
    # Weak scatter hides in single cells, so long runs of them count as little as the lowest.
    if cells > 8 and len(quiet) > 64:
        runs = ndimage.uniform_filter1d(quiet, len(quiet) // 16, mode="wrap")
        return float(np.mean(quiet[runs <= np.quantile(runs, 0.25) * (1 + 1.5 / cells**0.5)]))
    return float(np.mean(quiet))


def _spurious(profile: FloatArray, deviation: float) -> float:
    """The height of what an amplifier or a stale calibration scatters over all delays.

    Unlike noise it does not average out, so it makes the quiet delays rougher than noise would.
    """
    if len(profile) < 256:
        return 0.0
    low, high = np.quantile(profile, [0.1, 0.4])
    excess = np.sqrt(max(0, (high - low) ** 2 - (1.3 * deviation) ** 2))
    return float(excess / np.log(0.9 / 0.6) * np.log(len(profile) / _FALSE_CELLS))


def find_support(power: FloatArray, width: float, correlation: FloatArray) -> Support:
    """Finds where a scattering function [delay, Doppler] stands out of its noise.

    Args:
        width: of one path, in delay.
        correlation: of the noise's power, by the lag in delay.
    """
    delays, rows = power.shape
    whole, peak = power.mean(axis=1, dtype=float), float(power.max())
    rows_a_cell = min(rows, _ROWS_A_CELL)
    noise = max(_noise_of(whole, rows / rows_a_cell), 1e-14 * peak / rows, 1e-300)
    strong = power > max(noise * np.log(power.size / _FALSE_CELLS), _DEEPEST * peak)
    likely = strong.any(axis=1)
    likely |= _standing_out(
        whole / noise, rows / rows_a_cell, correlation, width, _DEEPEST * whole.max() / noise
    )
    seen = strong.any(axis=0)
    if likely.any():
        spectrum = power[likely].mean(axis=0, dtype=float) / noise
        cells, by_row = _independent(likely, correlation), np.eye(1, rows)[0] * rows_a_cell
        seen |= _standing_out(spectrum, cells, by_row, rows_a_cell, _DEEPEST * spectrum.max())
    first, last = np.flatnonzero(seen)[[0, -1]] if seen.any() else (0, rows)
    kept = range(max(0, first - 2), min(rows, last + 3))

    count = kept.stop - kept.start
    floor, cells = noise * count, max(1, count / rows_a_cell)
    profile = power[:, kept.start : kept.stop].sum(axis=1, dtype=float) - floor
    deviation = floor / cells**0.5
    spurious = _spurious(profile, deviation)
    least = max(_DEEPEST * profile.max(), spurious and spurious + 3 * deviation) / floor
    mask = _standing_out(1 + profile / floor, cells, correlation, width, least)
    # With its flanks, so that a path keeps the window's whole shape.
    mask = ndimage.maximum_filter1d(mask, 2 * round(width) + 1, mode="wrap")
    return Support(mask, kept, noise, profile, floor, floor * max(_limit(cells, delays) - 1, least))
