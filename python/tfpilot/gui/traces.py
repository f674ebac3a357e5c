# SPDX-License-Identifier: GPL-3.0-or-later
"""The cuts through the map, and the histories."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..core.common import FloatArray
from ..core.foreign import QtObject
from ..core.map_display import decibels
from .qt import ESTIMATE, THRESHOLD, TRACK, TRUTH, QtCore, make_legend, make_plot, pg

SHOWN_ESTIMATES = 300


class Trace:
    """A plot that sets its own ranges until the user zooms."""

    def __init__(self, x_label: str, y_label: str) -> None:
        self.plot = make_plot(x_label, y_label)
        self.plot.disableAutoRange()
        self.automatic = True
        self.plot.getViewBox().sigRangeChangedManually.connect(self._zoomed)
        self.legend = make_legend(self.plot)
        self._ranges: object = None

    def _zoomed(self, *_: object) -> None:
        self.automatic, self._ranges = False, None

    def set_ranges(self, x_range: Sequence[float], y_range: Sequence[float]) -> None:
        if self.automatic and (x_range, y_range) != self._ranges:  # new axes are slow to draw
            self._ranges = x_range, y_range
            self.plot.setRange(xRange=x_range, yRange=y_range, padding=0)

    def label_x(self, text: str) -> None:
        if (axis := self.plot.getAxis("bottom")).labelText != text:
            axis.setLabel(text)

    def add_curve(self, colour: str, name: str = "", **pen: object) -> QtObject:
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour, **pen), connect="finite")
        self.plot.addItem(curve)
        if name:
            self.legend.addItem(curve, name)
        return curve


class Cut(Trace):
    def __init__(self, x_label: str) -> None:
        super().__init__(x_label, "Power (dB)")
        self.curve = self.add_curve(ESTIMATE)
        self.threshold = self.add_curve(THRESHOLD, "threshold", style=QtCore.Qt.DashLine)

    def show(
        self,
        axis: FloatArray,
        power: FloatArray,
        threshold_db: float | None,
        x_range: Sequence[float],
        levels: Sequence[float],
    ) -> None:
        # Qt does not clip what it draws into an SVG.
        within = (axis >= x_range[0]) & (axis <= x_range[1]) | (not self.automatic)
        self.curve.setData(axis[within], np.maximum(decibels(power[within]), levels[0] - 12))
        level = np.nan if threshold_db is None else threshold_db
        self.threshold.setData(np.array(x_range), np.array([level, level]))
        self.set_ranges(tuple(x_range), (levels[0] - 12, levels[1] + 2))


class History(Trace):
    def __init__(self, y_label: str, key: str, scale: float, least_range: float) -> None:
        super().__init__("Time (s)", y_label)
        self._scale, self._least_range = scale, least_range
        self.estimates = pg.ScatterPlotItem(size=5, pen=None, brush=pg.mkBrush(ESTIMATE))
        self.plot.addItem(self.estimates)
        self.track = self.add_curve(TRACK)
        self.track_bounds = [self.add_curve(TRACK, style=QtCore.Qt.DotLine) for _ in range(2)]
        self._track_keys = f"track_{key}", "track_{}_bound_{}".format(*key.rsplit("_", 1))
        self.truth = self.add_curve(TRUTH, style=QtCore.Qt.DashLine)
        self._series = {
            "estimate": (key, self.estimates),
            "track": (f"track_{key}", self.track),
            "truth": (f"true_{key}", self.truth),
        }
        self._listed: set[str] = set()

    def show(self, history: Sequence[Mapping[str, object]]) -> None:
        records = history[-SHOWN_ESTIMATES:]
        times = np.array([record["time_s"] for record in records])
        tracked, bounds = (
            np.array([record.get(key) for record in records], float) for key in self._track_keys
        )
        for curve, sign in zip(self.track_bounds, (-1, 1), strict=True):
            curve.setData(times, (tracked + sign * bounds) * self._scale)
        extremes = []
        for name, (key, item) in self._series.items():
            values = np.array([record.get(key) for record in records], float) * self._scale
            known = np.isfinite(values)
            if not known.any():
                item.setData([], [])
                continue
            kept = known if item is self.estimates else slice(None)  # NaN breaks a curve
            item.setData(times[kept], values[kept])
            extremes += [values[known].min(), values[known].max()]
            if name not in self._listed:
                self._listed.add(name)
                self.legend.addItem(item, name)
        if extremes:
            middle = (max(extremes) + min(extremes)) / 2
            half = max(max(extremes) - min(extremes), self._least_range) / 2
            margin_s = 0.02 * (times.max() - times.min()) or 0.1
            x_range = times.min() - margin_s, times.max() + margin_s
            self.set_ranges(x_range, (middle - 1.2 * half, middle + 1.2 * half))
