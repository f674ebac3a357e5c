# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators without a flowgraph: on an array, on several in turn, or on a recording."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..core.analytic import analytic_chunks
from ..core.common import ComplexArray, warn
from ..core.messages import DelayDopplerMap, from_message
from ..core.records import Estimate
from ..core.streams import Stream, as_samples, is_two_real_rows
from ..files.recordings.recording import Recording
from ..pilots.pilot import Pilot, require_pilot
from ..pilots.resampling import analytic_pilot
from ..scenes.grid import PAPER_GRID, Grid
from .bursts.searches import StrongestBurst, burst_search
from .driver import Progress, drive
from .intervals import IntervalReceiver
from .map_values import map_values
from .settings import EstimatorSettings, SearchSettings, estimator_config, grid_estimator_config

if TYPE_CHECKING:
    from typing_extensions import Unpack

_WHOLE_MAP = 1 << 14


def _estimates(
    samples: Stream, pilot: Pilot, settings: EstimatorSettings
) -> tuple[IntervalReceiver, Iterator[Estimate]]:
    def refuse(count: int) -> None:
        needed = receiver.kernel.block_length()
        fitting = count // pilot.period
        advice = f"; set frames to {fitting} or fewer" if fitting and count < needed else ""
        raise ValueError(f"there are {count} samples, but one estimate takes {needed}{advice}")

    receiver = IntervalReceiver(estimator_config(pilot, settings), pilot, refuse)
    stream = as_samples(samples) if is_two_real_rows(samples) else samples
    return receiver, map(from_message, drive(receiver, stream))


def _warn_of_outside(records: list[Estimate]) -> None:
    for record in records:
        if record["outside_doppler_hz"] is not None:
            warn(_native.outside_text(record["outside_doppler_hz"]))
            return


def estimate(
    samples: Stream, pilot: Pilot, **settings: "Unpack[EstimatorSettings]"
) -> list[Estimate]:
    """One estimate for each whole integration interval of a repeated pilot."""
    records = list(_estimates(samples, pilot, settings)[1])
    _warn_of_outside(records)
    return records


def cross_ambiguity(
    samples: Stream,
    pilot: Pilot,
    *,
    with_values: bool = False,
    **settings: "Unpack[EstimatorSettings]",
) -> DelayDopplerMap:
    """The map of the first interval of a repeated pilot, after any clock drift is undone.

    `with_values` also gives its complex `values`, with their phases at the interval's centre.
    """
    receiver, records = _estimates(samples, pilot, {"map_size": _WHOLE_MAP, **settings})
    next(records)
    surface = DelayDopplerMap.from_message(receiver.kernel.map())
    if not with_values:
        return surface
    return replace(surface, values=map_values(receiver.kernel, pilot, surface))


def _as_read(samples: Stream, pilot: Pilot, settings: SearchSettings) -> tuple[Stream, Pilot]:
    """Makes real samples and a real waveform analytic, as the analysis of a file does.

    With its negative frequencies, a sound would give the map a peak for each cycle. A two-level
    code has no such cycles, and stays as it is.

    With them the map would have a peak for each cycle of the sound. A code of two levels has none.
    """
    require_pilot(pilot)
    is_shifted = settings.get("doppler_center_hz") or settings.get("offset_hz")
    if is_shifted or np.ptp(np.abs(pilot.waveform)) < 1e-3:
        return samples, pilot
    if isinstance(samples, Recording):
        return samples, analytic_pilot(pilot, True) if samples.sample_format.real else pilot
    is_real = isinstance(samples, np.ndarray) and samples.ndim == 1 and np.isrealobj(samples)
    if is_real and (analytic := analytic_pilot(pilot, True)) is not pilot:
        return analytic_chunks([as_samples(cast(np.ndarray, samples))]), analytic
    return samples, pilot


def estimate_burst(
    samples: Stream, pilot: Pilot, **settings: "Unpack[EstimatorSettings]"
) -> tuple[Estimate, DelayDopplerMap]:
    """The estimate and the map of a pilot that was sent once."""
    samples, pilot = _as_read(samples, pilot, settings)
    search = StrongestBurst(pilot, settings)
    (record,) = drive(search, samples)
    _warn_of_outside([record])
    return record, search.map()


def estimate_bursts(
    samples: Stream,
    pilot: Pilot,
    progress: Progress = lambda _: None,
    **settings: "Unpack[SearchSettings]",
) -> Iterator[Estimate]:
    """Yields an estimate for each burst, in order. `progress` is told of the samples searched.

    If the pilot has a period, `frames` bursts (64) make one estimate, whose delay counts within it.
    """
    samples, pilot = _as_read(samples, pilot, settings)
    return drive(burst_search(pilot, settings), samples, progress)


def grid_filter(received: ArrayLike, pilot: Pilot, grid: Grid = PAPER_GRID) -> ComplexArray:
    """The paper's twisted matched filter on one received grid: Q = Y ∗σ Γ, on the cells of H."""
    return _native.GridEstimator(grid_estimator_config(pilot, grid, {})).filter(received)
