# SPDX-License-Identifier: GPL-3.0-or-later
"""A sounding as rows of a path table, from which the channel can be played again."""

from dataclasses import replace

import numpy as np

from ..core.common import ComplexArray, FloatArray
from ..core.lazy import fft, ndimage
from ..core.records import known
from .sounder import Sounding
from .spreading import Spreading

_LEAST_DELAY = -60  # samples, as early as the channel can play
_NEGLIGIBLE = 1e-4  # of the channel's power
_RIDGE = 1e-9
Paths = tuple[FloatArray, FloatArray, ComplexArray]


def _fitted(
    spreading: Spreading, delays: FloatArray, dopplers: FloatArray
) -> tuple[ComplexArray, ComplexArray]:
    """The gains of these paths at the interval's start, and the interval without them."""
    inverse = spreading.grid.inverse
    frames = spreading.block.reshape(-1, inverse.period)
    if not len(delays):
        return np.zeros(0, complex), spreading.block
    ramps = np.exp(-2j * np.pi * np.outer(delays, fft.fftfreq(inverse.period)))
    shapes = fft.ifft(inverse.spectrum * ramps)
    shapes *= np.exp(2j * np.pi * np.outer(dopplers, np.arange(inverse.period)))
    across = np.exp(2j * np.pi * np.outer(dopplers, np.arange(len(frames)) * inverse.period))
    gram = (shapes.conj() @ shapes.T) * (across.conj() @ across.T)
    matches = np.sum(across.conj() * (shapes.conj() @ frames.T), axis=1)
    gains = np.linalg.solve(gram + _RIDGE * gram[0, 0] * np.eye(len(gram)), matches)
    return gains, (frames - (across.T * gains) @ shapes).astype(frames.dtype).ravel()


def _scatter(rest: Spreading, least_power: float) -> Paths:
    """The residual of the fitted paths, as one path for each cell of delay and Doppler."""
    grid, inverse, support = rest.grid, rest.grid.inverse, rest.support
    if support.profile @ support.delays <= least_power * grid.own_profile.sum():
        return np.zeros(0), np.zeros(0), np.zeros(0, complex)
    places = np.arange(len(inverse.lines)) + 0.5
    from_edge = np.minimum(places, places[::-1])
    taper = np.sin(np.pi / 2 * np.minimum(1, 10 * from_edge / len(places))) ** 2
    lines = np.zeros((inverse.lags, grid.frames), complex)
    lines[inverse.lines] = rest.response * taper[:, None]
    lags = np.arange(inverse.lags) - round(grid.lead * grid.step)
    taps = fft.ifft(lines, axis=0)[lags]
    # This taper rings for longer than the profile's does.
    ringing = round(16 * inverse.cell / grid.step)
    near = ndimage.maximum_filter1d(support.delays, ringing, mode="wrap")
    columns = (np.rint(lags / grid.step).astype(int) + grid.lead) % grid.columns
    kept = np.zeros(taps.shape, bool)
    kept[near[columns], support.rows.start : support.rows.stop] = True
    noise = support.noise / grid.noises.sum() * (taper**2 @ inverse.noise_gains) / inverse.lags**2
    kept &= np.abs(taps) ** 2 > max(noise, least_power / kept.sum())
    at, rows = np.nonzero(kept)
    to_start = np.exp(-1j * np.pi * rest.doppler * (len(rest.block) - 1))
    dopplers = rest.doppler + rest.rows[rows] / len(rest.block)
    return rest.delay + lags[at], dopplers, taps[kept] * to_start


def rows_of(sounding: Sounding, samp_rate: float) -> FloatArray:
    """The receiver's paths, and then the scatter around them. See WRITTEN_COLUMNS.

    The path that the estimate reports is marked as the line of sight.
    """
    spreading, view, record = sounding.spreading, sounding.view, sounding.estimate
    to_hz = samp_rate * (1 - view.drift_undone)
    delays = np.array([(p["delay_s"] - view.delay_shift_s) * samp_rate for p in record["paths"]])
    dopplers = np.array(
        [(known(p["doppler_hz"]) - view.doppler_shift_hz) / to_hz for p in record["paths"]]
    )
    gains, rest = _fitted(spreading, delays, dopplers)
    power = 10 ** ((record["gain_db"] or 0) / 10)
    scatter = _scatter(replace(spreading, block=rest), _NEGLIGIBLE * power)
    delays, dopplers = np.append(delays, scatter[0]), np.append(dopplers, scatter[1])
    gains = np.append(gains, scatter[2])

    delays = delays + (view.delay_shift_s - sounding.delay_offset_s) * samp_rate
    inverse, block_s = spreading.grid.inverse, len(spreading.block) / samp_rate
    if not inverse.gated:
        delays = (delays - _LEAST_DELAY) % inverse.period + _LEAST_DELAY
    dopplers_hz = dopplers * to_hz + view.doppler_shift_hz - sounding.doppler_offset_hz
    gains *= np.exp(1j * np.pi * (dopplers * samp_rate - dopplers_hz) * block_s)
    times_s = np.full(len(gains), record["time_s"] - block_s / 2)
    is_reported = np.zeros(len(gains))
    is_reported[: len(record["paths"])] = [
        (p["delay_s"], p["doppler_hz"]) == (record["delay_s"], record["doppler_hz"])
        for p in record["paths"]
    ]
    rows = np.column_stack(
        [times_s, delays / samp_rate, dopplers_hz, gains.real, gains.imag, 0 * delays, is_reported]
    )
    rows = rows[np.argsort(delays, kind="stable")][np.sort(delays) >= _LEAST_DELAY]
    return rows if len(rows) else np.array([[record["time_s"] - block_s / 2, 0, 0, 0, 0, 0, 0]])
