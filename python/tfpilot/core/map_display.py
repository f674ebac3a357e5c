# SPDX-License-Identifier: GPL-3.0-or-later
"""Readies maps for the dashboard and for figures."""

import numpy as np
from numpy.typing import ArrayLike

from .common import FloatArray


def decibels(power: ArrayLike) -> FloatArray:
    return 10 * np.log10(np.maximum(power, 1e-30))


def reduce_by_maximum(power: FloatArray, down: int, across: int) -> FloatArray:
    """A plot would drop cells to fit the pixels, and a peak is one cell."""
    for axis, step in enumerate((down, across)):
        if step > 1:
            power = np.maximum.reduceat(power, np.arange(0, power.shape[axis], step), axis)
    return power


def nearest(axis: FloatArray, value: float) -> int:
    return int(np.argmin(np.abs(axis - value)))
