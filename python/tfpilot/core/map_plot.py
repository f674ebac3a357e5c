# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a map with matplotlib."""

from typing import TYPE_CHECKING

import numpy as np

from .common import FloatArray, optional_module
from .map_display import decibels, reduce_by_maximum
from .units import time_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CELLS = 300  # to a side: each must cover a pixel or two, or a peak could fall between
_MOST_RANGE_DB = 60


def _edges(axis: FloatArray) -> tuple[float, float]:
    half = (axis[-1] - axis[0]) / max(1, len(axis) - 1) / 2 or 0.5
    return axis[0] - half, axis[-1] + half


def plot_map(
    power: FloatArray, doppler_hz: FloatArray, delay_s: FloatArray, axes: "Axes | None" = None
) -> "Axes":
    if axes is None:
        axes = optional_module("matplotlib.pyplot", "drawing a map").subplots()[1]
    unit, scale = time_unit(delay_s[-1] - delay_s[0])
    shown = decibels(reduce_by_maximum(power, *(size // _MOST_CELLS + 1 for size in power.shape)))
    image = axes.imshow(
        shown,
        origin="lower",
        aspect="auto",
        extent=(*_edges(delay_s * scale), *_edges(doppler_hz)),
        cmap="inferno",
        interpolation="nearest",
        vmin=max(np.quantile(shown, 0.35), shown.max() - _MOST_RANGE_DB),
    )
    axes.set(xlabel=f"delay ({unit})", ylabel="Doppler (Hz)")
    axes.figure.colorbar(image, ax=axes, label="power (dB)")
    return axes
