# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver on an OFDM grid that someone else has demodulated."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..core.common import ComplexArray, FloatArray
from ..core.lazy import fft
from ..core.records import Estimate, FoundPath, add_flag, known, reported_path
from ..core.responses import LEAST_TONES, Responses
from ..pilots.pilot import Pilot, require_pilot
from .ofdm_leakage import gains_of, sent_cells, without_leakage
from .responses import estimate_of, set_velocity
from .settings import ResponseSettings

if TYPE_CHECKING:
    from typing_extensions import Unpack

_OVERSAMPLING = 16  # of the Doppler within a pilot, which then loses under 0.02 dB
_MODELLED_PATHS = 12
_SURE = 7  # the logarithm of the odds, 1000 to 1, by which one alias must beat the next


def _pilot_symbols(grid: np.ndarray, pilot: Pilot) -> np.ndarray:
    """The grid's columns that hold each whole pilot, by [pilot, symbol]."""
    (rows, columns), symbol = pilot.matrix.shape, pilot.fft_len + pilot.cyclic_prefix
    if rows < LEAST_TONES:
        raise ValueError(f"{pilot!r} is no OFDM grid; give Pilot its matrix [frequency, time]")
    if grid.dtype.kind not in "iufc":
        raise ValueError(f"the grid must hold numbers, not {grid.dtype}")
    if grid.ndim != 2 or len(grid) not in (rows, pilot.fft_len) or grid.shape[1] < columns:
        raise ValueError(
            f"the grid has the shape {grid.shape}; it must be [subcarrier, symbol], with {rows} or "
            f"{pilot.fft_len} subcarriers and at least {columns} symbols"
        )
    if grid.shape[1] * symbol > pilot.period and pilot.period % symbol:
        raise ValueError(
            f"the period, {pilot.period}, is no whole number of symbols of {symbol} samples, so "
            "the grid cannot hold a second pilot"
        )
    firsts = np.arange(0, grid.shape[1] - columns + 1, pilot.period // symbol)
    return np.add.outer(firsts, np.arange(columns))


def _responses(
    grid: np.ndarray, symbols: np.ndarray, pilot: Pilot, noise_power: float | None
) -> Responses:
    """The channel in each of the pilots' cells, at the middle of its symbol's FFT window."""
    subcarriers = np.arange(len(pilot.matrix)) - len(pilot.matrix) // 2
    gains = gains_of(grid[subcarriers + len(grid) // 2][:, symbols.ravel()], pilot)
    middles = (symbols.ravel() + 1) * (pilot.fft_len + pilot.cyclic_prefix) - pilot.fft_len / 2
    frequency_hz, time_s = subcarriers * pilot.samp_rate / pilot.fft_len, middles / pilot.samp_rate
    checked = Responses.of(gains, frequency_hz, time_s, noise_power)
    power = float(np.nanmean(np.abs(sent_cells(pilot)) ** 2))
    return replace(checked, noise_power=noise_power and noise_power / power)


class _SpacedPilots:
    """Estimates from pilots that have data between them.

    Each pilot becomes one snapshot, so that the snapshots are evenly spaced. They give the Doppler
    modulo the pilots' rate, and the phase's rotation within each pilot resolves that.
    """

    def __init__(self, responses: Responses, count: int, settings: ResponseSettings) -> None:
        assert responses.time_s is not None
        self._responses, self._settings = responses, settings
        self._values = responses.values.reshape(count, -1, len(responses.frequency_hz))
        self._filled = np.where(np.isfinite(self._values), self._values, 0)
        self._times_s = responses.time_s.reshape(count, -1)
        self._within_s = self._times_s[0] - self._times_s[0].mean()
        self._rate_hz = 1 / float(self._times_s[1, 0] - self._times_s[0, 0])
        self._step_s = float(np.diff(responses.time_s).min())
        self._centre_hz = settings.get("doppler_center_hz", 0)
        self._reach_hz = min(settings.get("max_doppler_hz", math.inf), 0.5 / self._step_s)
        if len(self._within_s) == 1:
            self._reach_hz = min(self._reach_hz, self._rate_hz / 2)
        if not self._reach_hz >= 0:
            raise ValueError(f"max_doppler_hz is {self._reach_hz}; it cannot be negative")

    def _turns(self, doppler_hz: ArrayLike) -> ComplexArray:
        return np.exp(-2j * np.pi * np.multiply.outer(doppler_hz, self._within_s))

    def _strongest_hz(self) -> float:
        """The coarse Doppler, from the rotation within the pilots, whose powers are summed."""
        if (count := len(self._within_s)) == 1:
            return self._centre_hz
        offsets_hz = fft.fftfreq(_OVERSAMPLING * count, self._step_s)
        trials_hz = self._centre_hz + offsets_hz[np.abs(offsets_hz) <= self._reach_hz]
        turns, rows = self._turns(trials_hz), np.hstack(list(self._filled))
        powers = np.sum(turns @ (rows @ rows.conj().T) * turns.conj(), axis=1).real
        return float(trials_hz[powers.argmax()])

    def _unalias(self, path: FoundPath) -> float:
        """Moves the path to its likeliest alias. Returns the next one's share of that power."""
        found_hz, middles_s = known(path["doppler_hz"]), self._times_s.mean(axis=1)
        tones = np.exp(2j * np.pi * self._responses.frequency_hz * path["delay_s"])
        symbols = np.exp(-2j * np.pi * found_hz * middles_s) @ (self._filled @ tones)
        low, high = (
            self._centre_hz + self._reach_hz * np.array([-1, 1]) - found_hz
        ) / self._rate_hz
        steps: FloatArray = np.union1d(np.arange(math.ceil(low), math.floor(high) + 1), [0])
        powers = np.abs(self._turns(found_hz + steps * self._rate_hz) @ symbols) ** 2
        best = float(steps[powers.argmax()])
        path["doppler_hz"] = found_hz + best * self._rate_hz
        turned = known(path["phase_rad"]) + math.pi * best * (len(middles_s) - 1)
        path["phase_rad"] = math.remainder(turned, math.tau)
        return float(np.sort(powers)[-2] / powers.max()) if len(powers) > 1 else 0

    def estimate(self) -> Estimate:
        strongest_hz, noise_power = self._strongest_hz(), self._responses.noise_power
        cells = np.isfinite(self._values).sum(axis=1)
        snapshots = replace(
            self._responses,
            values=self._turns(strongest_hz) @ self._filled * (1 / np.where(cells, cells, np.nan)),
            time_s=self._times_s.mean(axis=1),
            noise_power=noise_power and noise_power / cells.max(initial=1),
        )
        settings: ResponseSettings = {**self._settings, "doppler_center_hz": strongest_hz}
        settings.pop("max_doppler_hz", None)
        record = estimate_of(snapshots, None, settings)
        if record["doppler_hz"] is None:
            return record
        first = reported_path(record)
        for path in record["paths"]:
            share = self._unalias(path)
            is_unsure = path is first and (1 - share) * 10 ** (known(record["snr_db"]) / 10) < _SURE
            add_flag(record, "ambiguous", is_unsure)
        record["doppler_hz"] = first["doppler_hz"]
        set_velocity(record, self._settings)
        return record


def estimate_ofdm(
    cells: ArrayLike,
    pilot: Pilot,
    *,
    noise_power: float | None = None,
    band_hz: tuple[float, float] | None = None,
    **settings: "Unpack[ResponseSettings]",
) -> Estimate:
    """The first path's delay and Doppler from a demodulated OFDM grid that holds the pilot.

    The delay counts from the timing at which the grid was demodulated. What the paths leak into
    other subcarriers and symbols is taken out.

    Args:
        cells: by [subcarrier, symbol], from the pilot's first symbol on. The rows are the pilot's
            subcarriers, or all `fft_len` of them, from the lowest frequency up. Further symbols
            hold data and, at the pilot's period, more pilots; all whole pilots are combined.
        pilot: it also gives the sample rate, the FFT's length and the cyclic prefix.
        noise_power: of one cell. By default it is measured.
        band_hz, settings: as for estimate_response.
    """
    require_pilot(pilot)
    symbols = _pilot_symbols(grid := np.asanyarray(cells), pilot)
    responses = _responses(grid, symbols, pilot, noise_power)

    def estimate(gains: ComplexArray, chosen: ResponseSettings) -> Estimate:
        some = replace(responses, values=gains).within(band_hz)
        if len(symbols) > 1 and pilot.data_samples:
            return _SpacedPilots(some, len(symbols), chosen).estimate()
        return estimate_of(some, None, chosen)

    def paths_in(gains: ComplexArray) -> list[FoundPath]:
        return estimate(gains, {**settings, "max_paths": _MODELLED_PATHS})["paths"]

    return estimate(without_leakage(responses, pilot, paths_in), settings)
