# SPDX-License-Identifier: GPL-3.0-or-later
"""An estimate's 99% bounds, also where it has none of its own."""

import math

from ..core.common import DEVIATIONS
from ..core.records import Estimate

UNIFORM = math.sqrt(12)
"""The width of a uniform error, in its standard deviations."""


def _bound(bound: float | None, deviation: float | None) -> float | None:
    return bound if bound is not None or deviation is None else DEVIATIONS * deviation


def bounds_of(record: Estimate) -> tuple[float | None, float | None]:
    """The bounds of delay and Doppler. Grid estimates and older logs have only deviations."""
    return (
        _bound(record.get("delay_bound_s"), record.get("delay_std_s")),
        _bound(record.get("doppler_bound_hz"), record.get("doppler_std_hz")),
    )


def is_on_grid(record: Estimate) -> bool:
    """Whether the grid estimator made this detection. Its estimates have no bounds, and are either
    flagged or at a cell's centre."""
    if record.get("delay_bound_s", 0) is not None or not (deviation := record["delay_std_s"]):
        return False
    cells = (record["delay_s"] or 0) / deviation / UNIFORM
    return bool(record["flags"]) or abs(cells - round(cells)) < 1e-6
