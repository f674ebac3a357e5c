# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes out of a grid what a Doppler leaks between subcarriers, and a delay between symbols.

A Zadoff-Chu pilot's leakage is no noise: it looks like a shift in delay, or like further paths.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.common import ComplexArray
from ..core.lazy import fft
from ..core.records import FoundPath
from ..core.responses import Responses
from ..pilots.pilot import Pilot
from ..scenes.channel import over_one_path

_WEAKEST_CELL = 0.3  # of the RMS; dividing by a weaker one would mostly add noise
_MOST_PASSES = 6
_SETTLED = 0.1  # of one cell's noise, in all the cells together
_SURE = 7  # the logarithm of the odds by which a grid must show that it has no leakage


def sent_cells(pilot: Pilot) -> ComplexArray:
    """The pilot's cells as a unitary FFT demodulates them, with NaN for those too weak to use."""
    cells = pilot.matrix * math.sqrt(pilot.fft_len * pilot.matrix.shape[1])
    rms = np.sqrt(np.mean(np.abs(cells[cells != 0]) ** 2))
    return np.where(np.abs(cells) > _WEAKEST_CELL * rms, cells, np.nan)


def gains_of(cells: np.ndarray, pilot: Pilot) -> ComplexArray:
    """The channel's gains by [symbol, subcarrier], from one pilot's cells or several pilots'."""
    with np.errstate(invalid="ignore"):
        return (cells / np.tile(sent_cells(pilot), cells.shape[1] // pilot.matrix.shape[1])).T


def _demodulated(pilot: Pilot, delay_s: float, doppler_hz: float) -> ComplexArray:
    """One path's gains in one pilot, with a phase of 0 at its first sample."""
    (rows, columns), lead = pilot.matrix.shape, pilot.fft_len
    sent, rate = np.pad(pilot.waveform, (0, lead)), pilot.samp_rate
    received = over_one_path(sent, rate, delay_s=delay_s + lead / rate, doppler_hz=doppler_hz)
    bodies = received[lead:].reshape(columns, -1)[:, pilot.cyclic_prefix :]
    cells = fft.fft(bodies, norm="ortho")[:, np.arange(rows) - rows // 2].T
    return gains_of(cells, pilot) * np.exp(-2j * np.pi * doppler_hz * lead / rate)


class _Fit(NamedTuple):
    """The paths' leakage, and the squared errors of a fit with it and of one without it."""

    leakage: ComplexArray
    misfit: float
    plain_misfit: float


def _fit(responses: Responses, pilot: Pilot, paths: list[FoundPath]) -> _Fit:
    assert responses.time_s is not None
    time_s, there = responses.time_s, np.isfinite(responses.values)
    starts_s = time_s[:: pilot.matrix.shape[1]] - time_s[0]
    plain, leaking = [], []
    for path in paths:
        # Of a delay's aliases, the one nearest to the window in which a grid is demodulated.
        delay_s = math.remainder(path["delay_s"], pilot.fft_len / pilot.samp_rate)
        doppler_hz = path["doppler_hz"] or 0
        cycles = np.subtract.outer(doppler_hz * time_s, delay_s * responses.frequency_hz)
        plain.append(np.exp(2j * np.pi * cycles)[there])
        turns = np.exp(2j * np.pi * doppler_hz * starts_s)[:, None]
        leaking.append(np.kron(turns, _demodulated(pilot, delay_s, doppler_hz))[there])

    def solve(shapes: list[ComplexArray]) -> tuple[ComplexArray, float]:
        gains = np.linalg.lstsq(np.transpose(shapes), responses.values[there], rcond=1e-3)[0]
        return gains, float(np.sum(np.abs(responses.values[there] - gains @ shapes) ** 2))

    gains, misfit = solve(leaking)
    leakage = np.zeros_like(responses.values)
    leakage[there] = gains @ np.subtract(leaking, plain)
    return _Fit(leakage, misfit, solve(plain)[1])


def without_leakage(
    responses: Responses, pilot: Pilot, paths_in: Callable[[ComplexArray], list[FoundPath]]
) -> ComplexArray:
    """The paths and their leakage are found in turn, until that settles.

    A grid that a simulation made by multiplying has none, and is left as it is.
    """
    values, cells = responses.values, np.isfinite(responses.values).sum()
    if not (first_paths := paths_in(values)):
        return values
    first = fit = _fit(responses, pilot, paths := first_paths)
    for _ in range(_MOST_PASSES):
        paths = paths_in(values - fit.leakage) or paths
        before, fit = fit, _fit(responses, pilot, paths)
        if np.sum(np.abs(fit.leakage - before.leakage) ** 2) < _SETTLED * fit.misfit / cells:
            break
    # Each further path fits some noise too, so it must earn its place.
    margin = _SURE * (1 + len(first_paths) - len(paths)) * first.plain_misfit / cells
    return values if first.plain_misfit + margin < fit.misfit else values - fit.leakage
