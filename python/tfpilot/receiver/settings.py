# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns keyword arguments into the estimators' configurations."""

from typing import Any

from .. import _native
from ..core.common import warn
from ..core.configs import assign
from ..pilots.pilot import Pilot
from ..scenes.grid import Grid


def estimator_config(pilot: Pilot, **settings: Any) -> "_native.estimator_config":
    config = _native.estimator_config()
    return assign(config, reference=pilot.waveform.tolist(), samp_rate=pilot.samp_rate, **settings)


def grid_estimator_config(
    pilot: Pilot, grid: Grid, **settings: Any
) -> "_native.grid_estimator_config":
    cells = pilot.matrix.ravel().tolist()
    return assign(
        _native.grid_estimator_config(), pilot=cells, grid=grid.geometry(pilot), **settings
    )


def warn_of_ambiguity(text: str, pilot: Pilot) -> None:
    """Passes on an estimator's report of a false peak, with the way out."""
    if text:
        remedy = "narrow the window"
        if pilot.name != "stacked-transposed":
            remedy += ", or use the stacked-transposed pilot, which has none"
        warn(f"{text}, so estimates are flagged 'ambiguous'; {remedy}")
