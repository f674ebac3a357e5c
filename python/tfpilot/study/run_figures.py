# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of a finished run."""

from collections.abc import Sequence

import numpy as np

from ..core.common import FloatArray
from ..core.map_plot import plot_map
from ..core.units import time_unit
from ..files.results.log_reader import Columns
from .figures import Figure, as_text

Panel = tuple[str, str, str, float]  # the key, its bound's key, the label and the scale
_OF_RANGES = (
    ("range_m", "range_bound_m", "range (m)", 1),
    ("velocity_mps", "velocity_bound_mps", "velocity (m/s)", 1),
    ("clock_drift", "", "clock drift (ppm)", 1e6),
)
_OF_FIXES = (
    ("x_m", "position_bound_m", "east (m)", 1),
    ("y_m", "position_bound_m", "north (m)", 1),
)


def titled(figure: Figure | None, title: str, size: tuple[float, float]) -> Figure:
    figure = figure or Figure(layout="constrained")
    figure.set_size_inches(size)
    figure.suptitle(as_text(title))
    return figure


def map_figure(columns: Columns, title: str, figure: Figure | None = None) -> Figure:
    figure = titled(figure, title, (9, 5.5))
    delay_s, doppler_hz = columns["delay_s"], columns["doppler_hz"]
    power = columns["power"].reshape(len(doppler_hz), len(delay_s))
    plot_map(power, doppler_hz, delay_s, figure.subplots())
    return figure


def _histories(columns: Columns, panels: Sequence[Panel], figure: Figure) -> Figure:
    """Each key against time, with its bound, its track and its truth."""
    times_s = columns["time_s"]

    def column(key: str) -> FloatArray:
        return columns.get(key, np.full(len(times_s), np.nan))

    flagged, rows = column("flagged") == 1, figure.subplots(len(panels), sharex=True)
    for axes, (key, bound, label, factor) in zip(rows, panels, strict=True):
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
    rows[-1].set_xlabel("time (s)")
    if rows[0].get_legend_handles_labels()[0]:
        rows[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=5, frameon=False)
    return figure


def _with_plan(columns: Columns, figure: Figure) -> Figure:
    left, right = figure.subfigures(1, 2)
    axes = left.subplots()
    for prefix, style in ("", "C0."), ("track_", "C1-"), ("true_", "k--"):
        if {f"{prefix}x_m", f"{prefix}y_m"} <= columns.keys():
            axes.plot(columns[f"{prefix}x_m"], columns[f"{prefix}y_m"], style, lw=1, ms=4)
    axes.set(xlabel="east (m)", ylabel="north (m)")
    axes.set_aspect("equal", "datalim")
    axes.grid(alpha=0.25)
    _histories(columns, _OF_FIXES, right)
    return figure


def log_figure(columns: Columns, title: str, figure: Figure | None = None) -> Figure:
    """Draws a log of estimates, of fixes or of ranges."""
    if "x_m" in columns:
        return _with_plan(columns, titled(figure, title, (12, 6)))
    figure = titled(figure, title, (9, 7.5))
    if "range_bound_m" in columns:
        return _histories(columns, _OF_RANGES, figure)
    unit, scale = time_unit(np.nanmax(np.abs(np.append(columns.get("delay_s", []), 0))))
    panels = (
        ("delay_s", "delay_bound_s", f"delay ({unit})", scale),
        ("doppler_hz", "doppler_bound_hz", "Doppler (Hz)", 1),
        ("snr_db", "", "integrated SNR (dB)", 1),
    )
    has_delay, has_doppler = (np.isfinite(columns.get(key, [])).any() for key, *_ in panels[:2])
    if has_doppler or not has_delay:
        return _histories(columns, panels, figure)
    _histories(columns, panels[::2], figure)  # of responses, which may have no times either
    if np.array_equal(columns["time_s"], columns.get("index", [])):
        figure.axes[-1].set_xlabel("estimate")
    return figure
