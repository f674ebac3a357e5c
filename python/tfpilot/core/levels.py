# SPDX-License-Identifier: GPL-3.0-or-later
"""Scales very large or very small samples, so that their powers fit in single precision."""

import numpy as np

from .. import _native
from .common import ComplexArray


def amplified(samples: ComplexArray, gain: float) -> ComplexArray:
    """The samples times the gain, in single precision. The gain itself need not fit in it."""
    if gain == 1:
        return samples
    with np.errstate(over="ignore", invalid="ignore"):  # the receiver flags what is not finite
        return (samples.astype(complex) * gain).astype(np.complex64)


def levelled(samples: ComplexArray) -> tuple[ComplexArray, float]:
    """Returns the samples at a level whose powers single precision holds, and the gain applied.

    It is a power of two, so that no digit changes, and 1 for ordinary samples.
    """
    gain = _native.levelling_gain(samples)
    return amplified(samples, gain), gain
