# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of a finished run."""

import numpy as np

from ..core.common import FloatArray
from ..core.map_plot import plot_map
from ..core.units import time_unit
from ..files.log_reader import Columns
from .figures import Figure


def titled(figure: Figure | None, title: str, size: tuple[float, float]) -> Figure:
    figure = figure or Figure()
    figure.set_size_inches(size)
    figure.set_layout_engine("constrained")
    figure.suptitle(title.replace("$", r"\$"))  # or matplotlib would read a formula
    return figure


def map_figure(columns: Columns, title: str, figure: Figure | None = None) -> Figure:
    figure = titled(figure, title, (9, 5.5))
    delay_s, doppler_hz = columns["delay_s"], columns["doppler_hz"]
    power = columns["power"].reshape(len(doppler_hz), len(delay_s))
    plot_map(power, doppler_hz, delay_s, figure.subplots())
    return figure


def log_figure(columns: Columns, title: str, figure: Figure | None = None) -> Figure:
    """Delay, Doppler and SNR against time, with the bounds, the track and the truth."""
    figure = titled(figure, title, (9, 7.5))
    times_s = columns["time_s"]

    def column(key: str) -> FloatArray:
        return columns.get(key, np.full(len(times_s), np.nan))

    flagged = column("flagged") == 1
    unit, scale = time_unit(np.nanmax(np.abs(np.append(column("delay_s"), 0))))
    panels = figure.subplots(3, sharex=True)
    for axes, key, bound, label, factor in (
        (panels[0], "delay_s", "delay_bound_s", f"delay ({unit})", scale),
        (panels[1], "doppler_hz", "doppler_bound_hz", "Doppler (Hz)", 1),
        (panels[2], "snr_db", "", "integrated SNR (dB)", 1),
    ):
        values, reach = column(key) * factor, np.where(flagged, np.nan, column(bound) * factor)
        for name, style, series in (
            ("estimate", "C0.", np.where(flagged, np.nan, values)),
            ("flagged", "C3x", np.where(flagged, values, np.nan)),
            ("track", "C1-", column(f"track_{key}") * factor),
            ("truth", "k--", column(f"true_{key}") * factor),
        ):
            if np.isfinite(series).any():
                axes.plot(times_s, series, style, lw=1, ms=4, label=name)
        if np.isfinite(reach).any():
            band = {"color": "C0", "alpha": 0.25, "label": "99% bound"}
            axes.vlines(times_s, values - reach, values + reach, **band)
        axes.set_ylabel(label)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.grid(alpha=0.25)
    panels[2].set_xlabel("time (s)")
    if panels[0].get_legend_handles_labels()[0]:
        panels[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=5, frameon=False)
    return figure
