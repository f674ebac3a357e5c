# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators on NumPy arrays, through the kernels that the blocks use."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..core.common import ComplexArray, Record
from ..core.messages import DelayDopplerMap, from_message
from ..pilots.pilot import Pilot
from ..scenes.grid import PAPER_GRID, Grid
from .settings import estimator_config, grid_estimator_config, warn_of_ambiguity

_WHOLE_MAP = 1 << 14


def _blocks(samples: ArrayLike, length: int) -> ComplexArray:
    values = np.asarray(samples, np.complex64).ravel()
    if values.size < length:
        raise ValueError(f"there are {values.size} samples, but one estimate takes {length}")
    return values[: values.size // length * length].reshape(-1, length)


def estimate(samples: ArrayLike, pilot: Pilot, **settings: Any) -> list[Record]:
    """One estimate for each whole block of a repeated pilot."""
    config = estimator_config(pilot, **settings)
    kernel = _native.Estimator(config)
    warn_of_ambiguity(kernel.ambiguity(), pilot)
    records = []
    for index, block in enumerate(_blocks(samples, kernel.block_length())):
        result, _ = kernel.process(block, index * len(block), False)
        result.index = index
        records.append(from_message(result.message(config.carrier_hz)))
    return records


def cross_ambiguity(samples: ArrayLike, pilot: Pilot, **settings: Any) -> DelayDopplerMap:
    """The map of the first block of a repeated pilot."""
    kernel = _native.Estimator(estimator_config(pilot, **{"map_size": _WHOLE_MAP, **settings}))
    result, power = kernel.process(_blocks(samples, kernel.block_length())[0], 0, True)
    return DelayDopplerMap.from_message(power.message(result))


def estimate_burst(
    samples: ComplexArray | Iterable[ComplexArray], pilot: Pilot, **settings: Any
) -> tuple[Record, DelayDopplerMap]:
    """The estimate and the map of a pilot sent once, in an array or a stream of arrays."""
    config = estimator_config(pilot, **settings)
    kernel = _native.BurstEstimator(config)
    warn_of_ambiguity(kernel.ambiguity(), pilot)
    for chunk in [samples] if isinstance(samples, np.ndarray) else samples:
        kernel.push(chunk)
    result, power = kernel.finish()
    record = from_message(result.message(config.carrier_hz))
    return record, DelayDopplerMap.from_message(power.message(result))


def grid_filter(received: ArrayLike, pilot: Pilot, grid: Grid = PAPER_GRID) -> ComplexArray:
    """Q = Y ∗σ Γ on the cells of H."""
    return _native.GridEstimator(grid_estimator_config(pilot, grid)).filter(received)
