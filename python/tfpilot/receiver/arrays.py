# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators on NumPy arrays, through the kernels that the blocks use."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..core.common import ComplexArray, warn
from ..core.messages import DelayDopplerMap, from_message
from ..core.records import Estimate
from ..pilots.pilot import Pilot
from ..scenes.grid import PAPER_GRID, Grid
from .settings import EstimatorSettings, estimator_config, grid_estimator_config, warn_of_ambiguity

if TYPE_CHECKING:
    from typing_extensions import Unpack

_WHOLE_MAP = 1 << 14
Stream = ComplexArray | Iterable[ComplexArray]
"""An array of samples, or several in turn."""


def _as_samples(samples: ArrayLike) -> ComplexArray:
    """Two real columns, or two real rows, are I and Q."""
    values = np.asarray(samples)
    if values.ndim == 2 and 2 in values.shape and values.dtype.kind in "iuf":
        in_phase, quadrature = values.T if values.shape[1] == 2 else values
        values = in_phase + 1j * quadrature
    return np.asarray(values, np.complex64).ravel()


def chunks_of(samples: Stream) -> Iterator[ComplexArray]:
    return map(_as_samples, [samples] if isinstance(samples, np.ndarray) else samples)


def _blocks(samples: ArrayLike, length: int) -> ComplexArray:
    values = _as_samples(samples)
    if values.size < length:
        raise ValueError(f"there are {values.size} samples, but one estimate takes {length}")
    return values[: values.size // length * length].reshape(-1, length)


def _warn_of_outside(records: list[Estimate]) -> None:
    for record in records:
        if record["outside_doppler_hz"] is not None:
            warn(_native.outside_text(record["outside_doppler_hz"]))
            return


def estimate(
    samples: ArrayLike, pilot: Pilot, **settings: "Unpack[EstimatorSettings]"
) -> list[Estimate]:
    """One estimate for each whole block of a repeated pilot."""
    receiver = _native.Receiver(estimator_config(pilot, settings))
    warn_of_ambiguity(receiver.ambiguity(), pilot)
    blocks = _blocks(samples, receiver.block_length())
    records = [from_message(receiver.process(block)) for block in blocks]
    _warn_of_outside(records)
    return records


def cross_ambiguity(
    samples: ArrayLike, pilot: Pilot, **settings: "Unpack[EstimatorSettings]"
) -> DelayDopplerMap:
    """The map of the first block of a repeated pilot, after any clock drift is undone."""
    receiver = _native.Receiver(estimator_config(pilot, {"map_size": _WHOLE_MAP, **settings}))
    receiver.process(_blocks(samples, receiver.block_length())[0])
    return DelayDopplerMap.from_message(receiver.map())


def estimate_burst(
    samples: Stream,
    pilot: Pilot,
    **settings: "Unpack[EstimatorSettings]",
) -> tuple[Estimate, DelayDopplerMap]:
    """The estimate and the map of a pilot sent once, in an array or a stream of arrays."""
    kernel = _native.BurstEstimator(estimator_config(pilot, settings))
    warn_of_ambiguity(kernel.ambiguity(), pilot)
    for chunk in chunks_of(samples):
        kernel.push(chunk)
    result, power = kernel.finish()
    record = from_message(result)
    _warn_of_outside([record])
    return record, DelayDopplerMap.from_message(power)


def grid_filter(received: ArrayLike, pilot: Pilot, grid: Grid = PAPER_GRID) -> ComplexArray:
    """Q = Y ∗σ Γ on the cells of H."""
    return _native.GridEstimator(grid_estimator_config(pilot, grid, {})).filter(received)
