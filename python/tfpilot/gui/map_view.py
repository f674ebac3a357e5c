# SPDX-License-Identifier: GPL-3.0-or-later
"""The delay-Doppler map, with its markers and colour bar."""

import math

import numpy as np

from ..core.common import FloatArray
from ..core.foreign import QtObject
from ..core.map_display import decibels, nearest, reduce_by_maximum
from ..core.messages import DelayDopplerMap
from ..core.records import Estimate
from .qt import (
    ESTIMATE,
    FAINT,
    LEGEND_HEIGHT,
    OTHER,
    TRUTH,
    QtCore,
    make_legend,
    make_plot,
    pg,
    small_font,
)

_FOLLOWED_COLUMNS = 170  # the paper's scatter, and a margin on both sides
_LEAST_PIXELS = 2.5  # for one cell on show: a peak any smaller is easy to miss
_LEAST_RANGE_DB, _MOST_RANGE_DB = 20, 80


def colour_map(bend: int = 2) -> QtObject:
    """A bend of 2 gives half the colours to the lowest quarter, to set scatter off from noise."""
    colours = pg.colormap.get("inferno").getLookupTable(nPts=32)
    return pg.ColorMap(np.linspace(0, 1, len(colours)) ** bend, colours)


class MapView:
    """Follows the path until the user zooms. Axes are in µs and Hz."""

    def __init__(self) -> None:
        self.plot = make_plot("Delay (µs)", "Doppler (Hz)")
        self.box = self.plot.getViewBox()
        self.box.disableAutoRange()
        self.image = pg.ImageItem(axisOrder="row-major")
        self.plot.addItem(self.image)
        colours = colour_map()
        self.image.setLookupTable(colours.getLookupTable(nPts=256))
        self.bar = pg.ColorBarItem(values=(-60, 0), width=14, colorMap=colours, interactive=False)
        self.bar.axis.setTextPen(FAINT)
        self.bar.axis.setLabel("Power (dB)", color=FAINT, **{"font-size": "12px"})
        self.bar.axis.setWidth(52)
        self.bar.axis.setTickFont(small_font())
        self.bar.getAxis("bottom").setHeight(38)
        self.bar.getAxis("top").setHeight(LEGEND_HEIGHT)

        self._legend = make_legend(self.plot)
        self.estimate = self._marker("o", 20, ESTIMATE)
        self.others = self._marker("d", 16, OTHER)
        self.truth = self._marker("s", 28, TRUTH)
        self._listed: set[str] = set()
        self.surface: DelayDopplerMap | None = None
        self.mode = "follow"  # or "whole", or "manual"
        self.levels = (-60.0, 0.0)
        self._focus_us: float | None = None
        self.box.sigRangeChangedManually.connect(self._zoomed)
        self.box.sigResized.connect(self._paint)

    def _marker(self, symbol: str, size: int, colour: str) -> QtObject:
        pen = pg.mkPen(colour, width=1.6)
        marker = pg.ScatterPlotItem(symbol=symbol, size=size, pen=pen, brush=None)
        self.plot.addItem(marker)
        return marker

    def _zoomed(self, *_: object) -> None:
        self.mode = "manual"
        self._paint()

    def set_mode(self, mode: str) -> None:
        self.mode = mode
        self._frame(again=True)
        self._paint()

    def show(self, surface: DelayDopplerMap, record: Estimate | None) -> None:
        self.surface = surface
        self._mark(record)
        self._frame()
        self._paint()

    def _set_levels(self, shown_db: FloatArray, peak_db: float) -> None:
        """Sets the colour scale to run from the quiet cells in view up to the map's peak."""
        quiet_db = np.quantile(shown_db.ravel()[:: shown_db.size // 4000 | 1], 0.35)
        low = max(float(quiet_db), peak_db - _MOST_RANGE_DB)
        wanted = low, math.ceil(max(peak_db, low + _LEAST_RANGE_DB)) + 1
        # A steady scale is easier to read, as long as the peak stays the brightest.
        if abs(low - self.levels[0]) > 1 or not -4 < wanted[1] - self.levels[1] <= 1:
            self.levels = wanted
            self.bar.setLevels(wanted)

    def _mark(self, record: Estimate | None) -> None:
        own: tuple[float | None, float | None] = (None, None)
        truth, paths = own, []
        if record:
            own = record.get("delay_s"), record.get("doppler_hz")
            paths = [(path["delay_s"], path["doppler_hz"]) for path in record.get("paths") or ()]
            truth = record.get("true_delay_s"), record.get("true_doppler_hz")
        for name, marker, points in (
            ("estimate", self.estimate, [own]),
            ("truth", self.truth, [truth]),
            ("other paths", self.others, [path for path in paths if path != own]),
        ):
            known = [(delay * 1e6, doppler) for delay, doppler in points if delay is not None]
            marker.setData([x for x, _ in known], [y for _, y in known])
            if known and name not in self._listed:
                self._listed.add(name)
                style = {key: marker.opts[key] for key in ("symbol", "pen", "brush")}
                self._legend.addItem(pg.ScatterPlotItem(size=10, **style), name)
        self._focus_us = None if own[0] is None else own[0] * 1e6

    def _edges(self, surface: DelayDopplerMap) -> tuple[float, float, float, float]:
        """The left and bottom edges, and a cell's width and height."""
        width, height = surface.meta["delay_step_s"] * 1e6, surface.meta["doppler_step_hz"]
        return (
            surface.delay_s[0] * 1e6 - width / 2,
            surface.doppler_hz[0] - height / 2,
            width,
            height,
        )

    def _frame(self, again: bool = False) -> None:
        if self.surface is None or self.mode == "manual":
            return
        left, bottom, width, height = self._edges(self.surface)
        rows, columns = self.surface.power.shape
        wanted = left, left + columns * width
        if self.mode == "follow" and self._focus_us is not None and columns > _FOLLOWED_COLUMNS:
            span, (low, high) = _FOLLOWED_COLUMNS * width, self.box.viewRange()[0]
            if (
                again
                or not math.isclose(high - low, span, rel_tol=1e-3)
                or not 0.08 < (self._focus_us - low) / span < 0.4
            ):
                low = min(max(self._focus_us - 0.2 * span, left), wanted[1] - span)
            wanted = low, low + span
        self.box.setRange(xRange=wanted, yRange=(bottom, bottom + rows * height), padding=0)

    def _paint(self, *_: object) -> None:
        if self.surface is None:
            return
        left, bottom, width, height = self._edges(self.surface)
        rows, columns = self.surface.power.shape
        x_range, y_range = self.box.viewRange()

        def visible(
            seen: list[float], edge: float, cell: float, count: int, pixels: float
        ) -> tuple[int, int, int]:
            first = min(max(0, math.floor((seen[0] - edge) / cell)), count - 1)
            end = max(min(count, math.ceil((seen[1] - edge) / cell)), first + 1)
            return (
                first,
                end,
                max(1, math.ceil((seen[1] - seen[0]) / cell / max(pixels / _LEAST_PIXELS, 1))),
            )

        x0, x1, across = visible(x_range, left, width, columns, self.box.width())
        y0, y1, down = visible(y_range, bottom, height, rows, self.box.height())
        shown = decibels(reduce_by_maximum(self.surface.power[y0:y1, x0:x1], down, across))
        self._set_levels(shown, float(decibels(self.surface.power.max())))
        self.image.setImage(shown, levels=self.levels, autoLevels=False)
        size = shown.shape[1] * across * width, shown.shape[0] * down * height
        self.image.setRect(QtCore.QRectF(left + x0 * width, bottom + y0 * height, *size))

    def describe(self, scene_point: QtObject) -> str:
        """The cell under the cursor."""
        if self.surface is None or not self.box.sceneBoundingRect().contains(scene_point):
            return ""
        point = self.box.mapSceneToView(scene_point)
        row = nearest(self.surface.doppler_hz, point.y())
        column = nearest(self.surface.delay_s, point.x() * 1e-6)
        return (
            f"{point.x():.2f} µs   {point.y():.1f} Hz   "
            f"{decibels(self.surface.power[row, column]):.1f} dB"
        )
