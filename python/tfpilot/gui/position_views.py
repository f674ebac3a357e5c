# SPDX-License-Identifier: GPL-3.0-or-later
"""The windows for positions and for ranges."""

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from ..core.records import Fix, Range
from ..positioning import locating, ranging
from ..scenes.stations import Stations
from .base_window import BaseWindow
from .qt import (
    BACKGROUND,
    ESTIMATE,
    TEXT,
    THRESHOLD,
    TRACK,
    TRUTH,
    QtCore,
    QtWidgets,
    pg,
    small_font,
)
from .readouts import Card, reading
from .traces import SHOWN_ESTIMATES, History, Trace

_REDRAW_MS = 50
_GOOD, _DOUBTFUL, _UNHEARD = "#5fdc7a", "#ffb347", "#98a3b5"


def _bound_text(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    return f"± {value:.{(value < 10) + (value < 1)}f} {unit} (99%)"


def _finite(points: np.ndarray) -> np.ndarray:
    return points[np.isfinite(points[:, 0])]


class _View(BaseWindow):
    """A row of cards over plots, which it draws from a history on a timer."""

    def __init__(
        self, history: Sequence[Mapping[str, object]], title: str, cards: Sequence[str]
    ) -> None:
        super().__init__(title, _REDRAW_MS)
        self._records = history
        self._drawn: object = None
        self.cards = {name: Card(name) for name in cards}
        row, layout = QtWidgets.QHBoxLayout(), QtWidgets.QVBoxLayout(self)
        for name, card in self.cards.items():
            row.addWidget(card, 1 + (name == "State"))
        self.canvas = pg.GraphicsLayoutWidget()
        self.canvas.setBackground(BACKGROUND)
        layout.addWidget(self.title)
        layout.addLayout(row)
        layout.addWidget(self.canvas, 1)
        self.setMinimumSize(1100, 560)
        self._set_state("searching", "", _UNHEARD)

    def _set_state(self, state: str, note: str, colour: str) -> None:
        self.cards["State"].set(state, note)
        self.cards["State"].fill(colour)

    def _draw(self) -> None:
        raise NotImplementedError

    def refresh(self) -> None:
        if self._records and self._records[-1] is not self._drawn:
            self._drawn = self._records[-1]
            try:
                self._draw()
                self.frames_drawn += 1
            except (KeyError, TypeError, ValueError, OverflowError) as error:  # PyQt would abort
                self.title.setText(f"cannot draw a message: {error!r:.60}")


class PlanView(_View):
    """The stations, the fixes, any track, and the newest bounds, seen from above."""

    def __init__(self, history: deque[Fix], stations: Stations, title: str) -> None:
        super().__init__(
            history, title, ("State", "East", "North", "Speed", "Clock offset", "Clock drift")
        )
        self._history, self._stations = history, stations
        self._unit, self._scale = (
            ("km", 1e-3) if np.ptp(stations.places_m, axis=0).max() > 1e4 else ("m", 1.0)
        )
        self.plan = Trace(f"East ({self._unit})", f"North ({self._unit})")
        self.plan.plot.setAspectLocked()
        self.plan.legend.setColumnCount(8)
        self.canvas.ci.addItem(self.plan.plot)
        self._places = stations.places_m[:, :2] * self._scale
        self._rays = self.plan.add_curve("#394456")
        self._truth = self.plan.add_curve(TRUTH, style=QtCore.Qt.DashLine)
        self._bound = self.plan.add_curve(TEXT, "99% bound")
        self._track, self._track_bound = self.plan.add_curve(TRACK), self.plan.add_curve(TRACK)
        self._marks = {}
        for name, symbol, size, colour in (
            ("fixes", "o", 6, ESTIMATE),
            ("station used", "t1", 15, _GOOD),
            ("left out", "t1", 15, THRESHOLD),
            ("not heard", "t1", 15, _UNHEARD),
        ):
            self._marks[name] = pg.ScatterPlotItem(
                symbol=symbol, size=size, pen=None, brush=pg.mkBrush(colour)
            )
            self.plan.plot.addItem(self._marks[name])
            self.plan.legend.addItem(self._marks[name], name)
        for name, place in zip(stations.names, self._places, strict=True):
            label = pg.TextItem(color=TEXT, anchor=(0.5, -0.3))
            label.setPlainText(name[:40])
            label.setFont(small_font())
            label.setPos(*place)
            self.plan.plot.addItem(label)
        self._marks["not heard"].setData(*self._places.T)
        self._show_all(self._places)

    def _show_all(self, points: np.ndarray) -> None:
        margin = 0.08 * np.ptp(self._places, axis=0).max()
        self.plan.set_ranges(
            *zip(points.min(axis=0) - margin, points.max(axis=0) + margin, strict=True)
        )

    def _show_numbers(self, fix: Fix) -> None:
        if fix["fixed"]:
            left_out = ", ".join(fix["stations_left_out"])
            self._set_state(
                f"fixed by {len(fix['stations_used'])} stations",
                left_out and f"{left_out} left out",
                _GOOD,
            )
        else:
            self._set_state("no fix", locating.REASON_TEXTS.get(fix["reason"] or "", ""), _DOUBTFUL)
        x_m, y_m, bound_m = fix["x_m"], fix["y_m"], fix["position_bound_m"]
        longitude, latitude, source = fix.get("longitude_deg"), fix.get("latitude_deg"), ""
        if fix.get("track_x_m") is not None:
            x_m, y_m, bound_m = fix["track_x_m"], fix["track_y_m"], fix["track_bound_m"]
            longitude, latitude = fix.get("track_longitude_deg"), fix.get("track_latitude_deg")
            source = "track "
        bound = source + _bound_text(bound_m and bound_m * self._scale, self._unit)
        for name, value, degrees in ("East", x_m, longitude), ("North", y_m, latitude):
            note = bound if degrees is None else f"{degrees:.5f}°, {bound.removesuffix(' (99%)')}"
            self.cards[name].set(reading(value, ".1f", self._unit, self._scale), note)
        speed = np.hypot(*np.array([fix["vx_mps"], fix["vy_mps"]], float))  # NaN if unknown
        self.cards["Speed"].set(
            reading(speed, ".2f", "m/s"), _bound_text(fix["velocity_bound_mps"], "m/s")
        )
        self.cards["Clock offset"].set(reading(fix["clock_offset_s"], ".3f", "µs", 1e6))
        self.cards["Clock drift"].set(reading(fix["clock_drift"], ".3f", "ppm", 1e6))

    def _draw(self) -> None:
        fixes = list(self._history.copy())[-SHOWN_ESTIMATES:]
        fix = fixes[-1]
        self._show_numbers(fix)
        keys = "x_m", "y_m", "true_x_m", "true_y_m", "track_x_m", "track_y_m"
        points = np.array([[each.get(key) for key in keys] for each in fixes], float) * self._scale
        fixed_at, truth, track = np.hsplit(points, 3)
        self._marks["fixes"].setData(*_finite(fixed_at).T)
        for curve, name, line in (self._truth, "truth", truth), (self._track, "track", track):
            if len(_finite(line)):
                curve.setData(*line.T)
                if not self.plan.legend.getLabel(curve):
                    self.plan.legend.addItem(curve, name)
        used, left_out = (
            np.isin(self._stations.names, names)
            for names in (fix["stations_used"], fix["stations_left_out"])
        )
        for name, shown in (
            ("station used", used),
            ("left out", left_out),
            ("not heard", ~used & ~left_out),
        ):
            self._marks[name].setData(*self._places[shown].T)
        self._bound.setData(*self._circle(fixed_at[-1], fix["position_bound_m"]))
        self._track_bound.setData(*self._circle(track[-1], fix.get("track_bound_m")))
        rays = [point for place in self._places[used] for point in (fixed_at[-1], place)]
        self._rays.setData(*np.reshape(rays, (-1, 2)).T)
        self._show_all(np.vstack([self._places, _finite(fixed_at), _finite(track)]))

    def _circle(self, centre: np.ndarray, radius_m: float | None) -> np.ndarray:
        turn = np.linspace(0, 2 * np.pi, 97)
        around = np.array([np.cos(turn), np.sin(turn)])
        return centre[:, None] + (radius_m or np.nan) * self._scale * around


class RangeView(_View):
    """The range, the velocity and the clocks' drift over time."""

    def __init__(self, history: deque[Range], title: str) -> None:
        super().__init__(
            history, title, ("State", "Range", "Velocity", "Clock offset", "Clock drift")
        )
        self._history = history
        self._traces = (
            History("Range (m)", "range_m", 1, least_range=2),
            History("Velocity (m/s)", "velocity_mps", 1, least_range=0.2),
            History("Clock drift (ppm)", "clock_drift", 1e6, least_range=0.05),
        )
        for row, trace in enumerate(self._traces):
            self.canvas.ci.addItem(trace.plot, row, 0)

    def _draw(self) -> None:
        history = list(self._history.copy())
        record = history[-1]
        if record["reason"]:
            self._set_state("no range", ranging.REASON_TEXTS.get(record["reason"], ""), _DOUBTFUL)
        else:
            self._set_state(
                "ranging", ", ".join(record["flags"]), _DOUBTFUL if record["flags"] else _GOOD
            )
        self.cards["Range"].set(
            reading(record["range_m"], ".2f", "m"), _bound_text(record["range_bound_m"], "m")
        )
        self.cards["Velocity"].set(
            reading(record["velocity_mps"], ".2f", "m/s"),
            _bound_text(record["velocity_bound_mps"], "m/s"),
        )
        self.cards["Clock offset"].set(reading(record["clock_offset_s"], ".4f", "ms", 1e3))
        self.cards["Clock drift"].set(reading(record["clock_drift"], ".3f", "ppm", 1e6))
        for trace in self._traces:
            trace.show(history)
