# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns each interval that the receiver has estimated into a sounding."""

import math
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from .. import _native
from ..core.common import ComplexArray, FloatArray, require_count
from ..core.records import Estimate, SoundingKeys, known
from ..receiver.settings import inverse_filter
from .spreading import LEAST_FRAMES, Grid, Spreading
from .statistics import first_peak, k_factor_db, spread_of, unwrapped

FIGURES = tuple(SoundingKeys.__annotations__)
SNAPSHOTS = 16
LEAST_RANGE_DB = 15  # of a profile's peak over the noise; P.1407 accepts no less
_HANN_ROWS = np.array([1, 4, 1]) / 6


class View(NamedTuple):
    """The receiver's conditioned interval, and what it adds to delays and Dopplers found in it.

    Attributes:
        strongest: that path's reported delay and Doppler, since an estimate need not list it.
    """

    samples: ComplexArray
    delay_shift_s: float
    doppler_shift_hz: float
    drift_undone: float
    strongest: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Sounding:
    """The channel during one integration interval.

    A path of gain g has the height g in the responses, and |g|² in the powers.

    Attributes:
        estimate: the receiver's, with the channel's figures added.
        delay_s: the axis, which counts from `delay_offset_s`. That is zero, unless the delays
            follow a path, as with an unzeroed radio, two clocks, a burst or a long reference.
        doppler_hz: the axis, which counts from `doppler_offset_hz`; zero but for such a radio.
        profile: the power delay profile, with its floor of noise.
        scattering: power by [Doppler, delay].
        impulse_response, frequency_response: by [time, delay] and [time, frequency].
    """

    estimate: Estimate
    delay_s: FloatArray
    delay_offset_s: float
    doppler_hz: FloatArray
    doppler_offset_hz: float
    frequency_hz: FloatArray
    snapshot_time_s: FloatArray
    profile: FloatArray
    scattering: FloatArray
    impulse_response: ComplexArray
    frequency_response: ComplexArray
    spreading: Spreading
    view: View


def listed_paths(save_paths: object) -> int:
    """The default of max_paths, which is higher if the paths are saved for a replay."""
    return 32 if save_paths else 8


def _db(power: float) -> float | None:
    return 10 * math.log10(power) if 0 < power < math.inf else None


class Sounder:
    """Keeps the channel's last known place, for intervals in which no single path stands out."""

    def __init__(
        self,
        config: _native.estimator_config,
        snapshots: int = SNAPSHOTS,
        burst: bool = False,
        among_data: bool = False,
    ) -> None:
        require_count("snapshots", snapshots, 1, 2**31)
        inverse = inverse_filter(config, burst, among_data)
        self.grid = grid = Grid(inverse, 1 if burst else config.frames)
        self.samp_rate, self._follows = config.samp_rate, config.follow_doppler_hz > 0
        self._is_burst = burst
        count = min(snapshots, grid.frames)
        self._picked = ((np.arange(count) + 0.5) * grid.frames / count).astype(int)
        self.delay_s = (np.arange(grid.columns) - grid.lead) * grid.step / config.samp_rate
        self.frequency_hz = grid.inverse.lines / grid.inverse.lags * config.samp_rate
        self._delay_s, self._doppler_hz = 0.0, config.doppler_center_hz
        self._centre_hz = config.doppler_center_hz
        self._start_s = 0.0 if config.requires_zero else config.min_delay_s

    def _figures(
        self, spreading: Spreading, over_time: tuple[ComplexArray, FloatArray]
    ) -> SoundingKeys:
        grid, support = self.grid, spreading.support
        peak = float(support.profile.max())
        figures: SoundingKeys = {"threshold_db": _db(support.threshold)}
        profile = unwrapped(support.profile, support.delays) if support.delays.any() else None
        if profile is None or profile.sum() <= 0:
            return figures
        figures["dynamic_range_db"] = _db(peak / support.threshold)
        step_s = grid.step / self.samp_rate
        delays = spread_of(profile, grid.own_profile, step_s)
        figures["gain_db"] = _db(delays.total)
        if peak < 10 ** (LEAST_RANGE_DB / 10) * min(support.floor, support.threshold):
            return figures
        figures["rms_delay_spread_s"] = delays.rms
        first_s = first_peak(profile, support.threshold) * step_s
        figures["mean_delay_s"] = max(0, delays.mean - first_s)
        figures["coherence_bandwidth_hz"] = delays.coherence_50
        figures["coherence_bandwidth_90_hz"] = delays.coherence_90
        response, noises = over_time
        impulses = spreading.impulses(response[:, :: 1 + grid.frames // 300])
        cleaner = grid.within(support.delays, impulses, noises)
        steadiest = float(spreading.power.max()) * self._row_gain
        figures["k_factor_db"] = k_factor_db(*cleaner, steadiest)
        spectrum, rows = np.zeros(grid.frames), slice(support.rows.start, support.rows.stop)
        spectrum[rows] = (spreading.power[support.delays, rows] - support.noise).sum(axis=0)
        if grid.frames >= LEAST_FRAMES and spectrum.sum() > 0:
            dopplers = spread_of(spectrum, _HANN_ROWS, self.samp_rate / len(spreading.block))
            figures["doppler_spread_hz"] = dopplers.rms
            figures["coherence_time_s"] = dopplers.coherence_50
            figures["coherence_time_90_s"] = dopplers.coherence_90
        return figures

    @property
    def _row_gain(self) -> float:
        return 1 if self.grid.taper is None else float(1 / _HANN_ROWS.max())

    def _prepared(self, block: ComplexArray) -> ComplexArray:
        """The samples as the receiver took them, in double precision if their powers need it."""
        if self._is_burst:
            block = block.copy()
            _native.blank_faults(block)
        return block if _native.levelling_gain(block) == 1 else block.astype(complex)

    def sound(self, record: Estimate, view: View) -> Sounding:
        grid, rate = self.grid, self.samp_rate
        if record["paths"]:
            listed = max(record["paths"], key=lambda path: path["power_db"])
            place = listed["delay_s"], known(listed["doppler_hz"])
            delay_s, self._doppler_hz = view.strongest or place
            self._delay_s = delay_s if grid.inverse.gated else record["delay_s"] or 0
        unzeroed = record["zeroed"] is False
        follows = grid.inverse.gated or unzeroed or (view.drift_undone and not record["zeroed"])
        offset_s = self._delay_s if follows else self._start_s
        doppler_offset_hz = self._doppler_hz * unzeroed
        centre_hz = (
            0 if record["zeroed"] else self._doppler_hz if self._follows else self._centre_hz
        )
        usable = record["reason"] in (None, "below_threshold")
        spreading = Spreading(
            grid,
            self._prepared(view.samples) if usable else np.zeros_like(view.samples),
            (offset_s - view.delay_shift_s) * rate,
            *(
                (hz - view.doppler_shift_hz) / (1 - view.drift_undone) / rate
                for hz in (self._doppler_hz, centre_hz)
            ),
        )
        over_time = spreading.over_time()
        figures = self._figures(spreading, over_time) if usable else {}
        since_s = (self._picked + 0.5 - grid.frames / 2) * grid.inverse.period / rate
        doppler_hz = self._doppler_hz - doppler_offset_hz
        turns = np.exp(2j * np.pi * doppler_hz * since_s).astype(np.complex64)
        response = over_time[0][:, self._picked] * turns
        return Sounding(
            cast(Estimate, {**record, **dict.fromkeys(FIGURES), **figures}),
            self.delay_s,
            offset_s,
            doppler_hz + spreading.rows * rate / len(view.samples),
            doppler_offset_hz,
            self.frequency_hz,
            record["time_s"] + since_s,
            spreading.support.profile + spreading.support.floor,
            spreading.power.T * np.float32(self._row_gain),
            spreading.impulses(response).T,
            response.T,
            spreading,
            view,
        )
