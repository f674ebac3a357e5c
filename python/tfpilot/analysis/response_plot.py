# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a response's delay profile and its estimate with matplotlib."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ..core.common import SPEED_OF_LIGHT_MPS, FloatArray, optional_module
from ..core.map_display import decibels, occupied
from ..core.records import Estimate, known
from ..core.responses import Responses
from ..core.units import fixed, time_unit
from ..receiver.settings import ResponseSettings
from ..receiver.tone_grid import ToneGrid
from ..results.wording import REASON_TEXTS, shown_weakness

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RANGE_DB = 60
_SHOWN_SHARE, _OVER_FLOOR = 1e-3, 20  # what counts toward the delays that are drawn
_MARGIN_CELLS = 8
_CANCELLED_DB = 6  # a path so far over the profile is one of several that cancel


def _profile(responses: Responses, settings: ResponseSettings) -> tuple[FloatArray, FloatArray]:
    """Delays and their powers. A Hann window keeps a strong path's sidelobes off a weak one."""
    tones, values = responses.frequency_hz, np.nan_to_num(responses.values, posinf=0, neginf=0)
    taper = np.sin(np.pi * (0.01 + 0.98 * (tones - tones.min()) / np.ptp(tones))) ** 2
    grid = ToneGrid(tones, taper)
    window_s = grid.window_s(settings.get("min_delay_s"), settings.get("max_delay_s"))
    return grid.profile(values, window_s)


def _with_bound(value: float, bound: float) -> str:
    decimals = max(0, 1 - math.floor(math.log10(bound or 1)))
    return f"{fixed(value, decimals)} ± {fixed(bound, decimals)}"


def _caption(record: Estimate, speed_mps: float) -> str:
    if record["reason"]:
        return f"not detected: {REASON_TEXTS[record['reason']]}"
    delay_s, bound_s = known(record["delay_s"]), known(record["delay_bound_s"])
    unit, scale = time_unit(max(abs(delay_s), bound_s))
    delay = f"first path at {_with_bound(delay_s * scale, bound_s * scale)} {unit}"
    place = f"{_with_bound(delay_s * speed_mps, bound_s * speed_mps)} m"
    return ", ".join(filter(None, (delay, place, shown_weakness(record), *record["flags"])))


def plot_response(
    responses: Responses, settings: ResponseSettings, record: Estimate, axes: "Axes | None"
) -> "Axes":
    if axes is None:
        axes = optional_module("matplotlib.pyplot", "drawing a profile").subplots()[1]
    responses = responses.present() or responses
    delay_s, power = _profile(responses, settings)
    shown = occupied(power, max(_SHOWN_SHARE * power.max(), _OVER_FLOOR * np.median(power)))
    ends_s = [*delay_s[[shown[0], shown[-1]] if record["detected"] else [0, -1]]]
    unit, scale = time_unit(max(np.abs(ends_s)))
    axes.plot(delay_s * scale, decibels(power), "C0", lw=1, label="delay profile")
    if record["detected"]:
        first_s, bound_s = known(record["delay_s"]), known(record["delay_bound_s"])
        band = (first_s - bound_s) * scale, (first_s + bound_s) * scale
        axes.axvline(first_s * scale, color="C3", lw=1, label="first path")
        axes.axvspan(*band, color="C3", alpha=0.2, lw=0, label="99% bound")
        at_s, fitted_db = np.transpose([(p["delay_s"], p["power_db"]) for p in record["paths"]])
        seen_db = np.interp(at_s, delay_s, decibels(power))
        cancels = fitted_db > seen_db + _CANCELLED_DB
        axes.plot(at_s[~cancels] * scale, fitted_db[~cancels], "k.", label="fitted paths")
        if cancels.any():
            axes.plot(at_s[cancels] * scale, seen_db[cancels], "C7x", label="paths that cancel")
        margin_s = bound_s + _MARGIN_CELLS / np.ptp(responses.frequency_hz)
        ends_s += [first_s - margin_s, first_s + margin_s]
    top_db, floor_db = decibels([power.max(), np.median(power)])
    axes.set(xlabel=f"delay ({unit})", ylabel="power (dB)")
    axes.set_title(_caption(record, settings.get("wave_speed_mps", SPEED_OF_LIGHT_MPS)))
    axes.set_xlim(min(ends_s) * scale, max(ends_s) * scale)
    axes.set_ylim(max(top_db - _RANGE_DB, floor_db - 10), top_db + 6)
    axes.grid(alpha=0.25)
    axes.legend(loc="upper right")
    return axes
