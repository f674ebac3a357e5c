# SPDX-License-Identifier: GPL-3.0-or-later
"""The data of the paper's Fig. 1 and Fig. 2, which need no trials."""

from collections.abc import Mapping

import numpy as np

from .. import theory
from ..core.common import ComplexArray
from ..pilots.pilot import Pilot
from .tables import Row

_MOST_DOPPLER_LAGS = 50


def _cells(values: ComplexArray, **names: str | float) -> list[Row]:
    """Zero lag is in the middle."""
    rows, columns = values.shape
    return [
        {**names, "doppler_lag": row - rows // 2, "delay_lag": k - columns // 2, "magnitude": size}
        for row, sizes in enumerate(np.abs(values).round(12).tolist())
        for k, size in enumerate(sizes)
    ]


def ambiguity_table(sequence: ComplexArray) -> list[Row]:
    """|A[l,k]| of a sequence with unit power, with Doppler in steps of 1/L cycles a sample."""
    reach = min(len(sequence) // 2, _MOST_DOPPLER_LAGS)
    dopplers = np.arange(-reach, reach + 1) / len(sequence)
    return _cells(theory.ambiguity_function(sequence, sequence, dopplers))


def autocorrelation_table(pilots: Mapping[str, Pilot], alpha: float | None) -> list[Row]:
    """The linear and the twisted one of each. Without an α, it is one over the pilot's symbols."""
    rows = []
    for name, pilot in pilots.items():
        twist = 1 / pilot.matrix.shape[1] if alpha is None else alpha
        for kind, value in ("linear", 0.0), ("twisted", twist):
            values = theory.twisted_autocorrelation(pilot.matrix, value)
            rows += _cells(values, pilot=name, kind=kind, alpha=value)
    return rows
