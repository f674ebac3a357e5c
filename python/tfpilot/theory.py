# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's definitions and the Cramér-Rao bound, under their public name."""

from .pilots.theory import (
    ambiguity_function,
    cramer_rao_bound,
    linear_autocorrelation,
    matched_filter,
    nmse,
    periodic_correlation,
    twisted_autocorrelation,
    twisted_convolution,
)

__all__ = [
    "ambiguity_function",
    "cramer_rao_bound",
    "linear_autocorrelation",
    "matched_filter",
    "nmse",
    "periodic_correlation",
    "twisted_autocorrelation",
    "twisted_convolution",
]
