# SPDX-License-Identifier: GPL-3.0-or-later
"""Readies maps for the dashboard and for figures."""

import numpy as np
from numpy.typing import ArrayLike

from .common import FloatArray


def decibels(power: ArrayLike) -> FloatArray:
    return 10 * np.log10(np.maximum(power, 1e-30))


def reduce_by_maximum(power: FloatArray, down: int, across: int) -> FloatArray:
    """Shrinks a map by keeping each tile's maximum. A plot would drop cells, and so lose peaks."""
    for axis, step in enumerate((down, across)):
        if step > 1:
            power = np.maximum.reduceat(power, np.arange(0, power.shape[axis], step), axis)
    return power


def occupied(profile: FloatArray, level: float) -> range:
    """The part of a profile that is worth showing: what is over the level, and a margin."""
    over = np.flatnonzero(profile > min(level, profile.max() * 0.99))
    first, last = over[[0, -1]] if len(over) else (0, len(profile))
    margin = max(12, (last - first) // 5)
    return range(max(0, first - margin), min(len(profile), last + 2 * margin))


def nearest(axis: FloatArray, value: float) -> int:
    return int(np.argmin(np.abs(axis - value)))
