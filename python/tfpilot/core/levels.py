# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples of any size, for arithmetic in single precision."""

import numpy as np

from .. import _native
from .common import ComplexArray


def amplified(samples: ComplexArray, gain: float) -> ComplexArray:
    """In single precision, though the gain need not fit in it."""
    if gain == 1:
        return samples
    with np.errstate(over="ignore", invalid="ignore"):  # the receiver flags what is not finite
        return (samples.astype(complex) * gain).astype(np.complex64)


def levelled(samples: ComplexArray) -> tuple[ComplexArray, float]:
    """The samples at a size whose powers single precision holds, and the gain that took.

    It is a power of two, so that no digit changes, and 1 for ordinary samples.
    """
    gain = _native.levelling_gain(samples)
    return amplified(samples, gain), gain
