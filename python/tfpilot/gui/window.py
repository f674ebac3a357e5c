# SPDX-License-Identifier: GPL-3.0-or-later
"""The dashboard widget: puts the parts together, and draws on a timer."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.foreign import QtObject
from ..core.map_display import decibels, nearest
from ..core.messages import DelayDopplerMap
from ..core.records import known
from ..files.results.logs import EstimateLog
from ..files.storage.array_writing import ARRAY_OUTPUTS, encoded_map
from ..files.storage.creating import write_file
from .base_window import BaseWindow
from .controls import Controls
from .feed import Feed, Snapshot
from .map_view import MapView
from .qt import BACKGROUND, QtCore, QtWidgets, pg, plain_label
from .readouts import Readouts
from .sounding_view import SoundingView
from .traces import Cut, History

_REDRAW_MS = 25
_HELPS_DB = 3.0


class Dashboard(BaseWindow):
    """Draws a feed. `on_zero`, if given, gets a button."""

    def __init__(
        self, feed: Feed, title: str = "", on_zero: Callable[[], None] | None = None
    ) -> None:
        super().__init__(title, _REDRAW_MS)
        self._feed, self._version = feed, 0
        self._snapshot: Snapshot | None = None
        self._pointer: QtObject = None  # where it rests on the map
        self._sidelobes_chosen = False
        self._controls: list[Controls] = []

        self.map, self.readouts = MapView(), Readouts()
        self.delay_cut, self.doppler_cut = Cut("Delay (µs)"), Cut("Doppler (Hz)")
        self.delay_history = History("Delay (µs)", "delay_s", 1e6, least_range=0.01)
        self.doppler_history = History("Doppler (Hz)", "doppler_hz", 1, least_range=1)
        self.cursor_text = plain_label()
        self.buttons: dict[str, QtObject] = {}

        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(8, 8, 8, 8)
        layout.addLayout(self._make_toolbar(on_zero))
        layout.addLayout(self.readouts)
        self.sounding, self._sounding_page = SoundingView(), QtWidgets.QWidget()
        self._sounding_page.setLayout(self.sounding)
        self._sounding_page.hide()
        layout.addWidget(self._make_canvas(), 1)
        layout.addWidget(self._sounding_page, 1)
        self.setMinimumSize(1200, 480)

    def _make_toolbar(self, on_zero: Callable[[], None] | None) -> QtObject:
        row = QtWidgets.QHBoxLayout()
        row.addWidget(self.title, 1)
        row.addWidget(self.cursor_text)
        actions: dict[str, Callable[[], None] | None] = {
            "Zero": on_zero,
            "Pause": self.refresh,
            "Sounding": self._draw,
            "No sidelobes": self._choose_sidelobes,
            "Follow path": lambda: self._reset_view("follow"),
            "Whole map": lambda: self._reset_view("whole"),
            "Save picture": lambda: self._ask(
                "Picture (*.png);;Picture (*.pdf);;Picture (*.svg)",
                lambda path, _: self.save_picture(path, "overwrite"),
            ),
            "Save data": lambda: self._ask(
                "Estimates (*.csv);;Estimates (*.jsonl);;Estimates (*.mat);;"
                "Map (*.npz);;Map (*.mat)",
                lambda path, kind: self.save_data(
                    path, "overwrite", kind.startswith("Map") or None
                ),
            ),
        }
        for name, action in actions.items():
            if action:
                self.buttons[name] = QtWidgets.QPushButton(name)
                self.buttons[name].clicked.connect(lambda _, action=action: action())
                row.addWidget(self.buttons[name])
        for name in ("Pause", "Sounding", "No sidelobes"):
            self.buttons[name].setCheckable(True)
            if name != "Pause":  # until there is something to show
                self.buttons[name].hide()
        return row

    def _choose_sidelobes(self) -> None:
        self._sidelobes_chosen = True
        self._draw()

    def _as_wanted(self, surface: DelayDopplerMap) -> DelayDopplerMap:
        """Until the user chooses, sidelobes go if they stand over the floor that this raises."""
        button = self.buttons["No sidelobes"]
        if surface.without_sidelobes is None:
            return surface
        button.show()
        if not self._sidelobes_chosen:
            row = surface.power.max(axis=1).argmax()  # sidelobes lie at their path's Doppler
            rows = np.array([surface.power[row], surface.without_sidelobes[row]])
            with_db, without_db = decibels(np.quantile(rows, 0.9, axis=1))
            button.setChecked(bool(with_db - without_db > _HELPS_DB * (not button.isChecked())))
        if not button.isChecked():
            return surface
        threshold_db = surface.meta["threshold_db"]
        raised_db = threshold_db and threshold_db + surface.noise_cost_db
        return replace(
            surface,
            power=surface.without_sidelobes,
            meta={**surface.meta, "threshold_db": raised_db},
        )

    def _make_canvas(self) -> QtObject:
        self.canvas = pg.GraphicsLayoutWidget()
        self.canvas.setBackground(BACKGROUND)
        grid = self.canvas.ci
        grid.addItem(self.map.plot, 0, 0, rowspan=2)
        grid.addItem(self.map.bar, 0, 1, rowspan=2)
        grid.addItem(self.delay_cut.plot, 0, 2)
        grid.addItem(self.doppler_cut.plot, 1, 2)
        grid.addItem(self.delay_history.plot, 2, 0)
        grid.addItem(self.doppler_history.plot, 2, 1, colspan=2)
        for column in (0, 2):  # or the stretch would share only what the plots leave over
            grid.layout.setColumnPreferredWidth(column, 2000 if column == 0 else 1300)
        for row in range(3):
            grid.layout.setRowStretchFactor(row, 1)
        self.canvas.scene().sigMouseMoved.connect(self.point_at)
        self.canvas.installEventFilter(self)
        return self.canvas

    def add_controls(self) -> Controls:
        controls = Controls(self._tell, self._feed.restart)
        self._controls.append(controls)
        self.layout().addWidget(controls)
        return controls

    def _tell(self, text: str) -> None:
        self._pointer = None
        self.cursor_text.setText(f"{text:.110}")

    def point_at(self, scene_point: QtObject) -> None:
        self.cursor_text.setText(text := self.map.describe(scene_point))
        self._pointer = scene_point if text else None

    def eventFilter(self, _canvas: QtObject, event: QtObject) -> bool:
        if event.type() == QtCore.QEvent.Leave and self._pointer is not None:
            self.point_at(QtCore.QPointF(-1, -1))
        return False

    def _reset_view(self, mode: str) -> None:
        self.map.set_mode(mode)
        histories = self.delay_history, self.doppler_history, self.sounding.waterfall
        for trace in (self.delay_cut, self.doppler_cut, self.sounding.profile, *histories):
            trace.automatic = True
        self._draw()

    def refresh(self) -> None:
        """Draws what has arrived since the last time, unless paused."""
        for controls in self._controls:
            controls.refresh()
        if self._feed.version != self._version and not self.buttons["Pause"].isChecked():
            self._version = self._feed.version
            self._snapshot = self._feed.snapshot()
            self._draw()
            self.frames_drawn += 1

    def _draw(self) -> None:
        snapshot = self._snapshot
        if snapshot and snapshot.profiles and self.buttons["Sounding"].isHidden():
            self.buttons["Sounding"].show()
            self.buttons["Sounding"].setChecked(True)
        sounds = self.buttons["Sounding"].isChecked()
        self.canvas.setVisible(not sounds)
        self._sounding_page.setVisible(sounds)
        try:
            if snapshot:
                self.readouts.show(snapshot)
            if snapshot and sounds:
                self.sounding.show(snapshot.profiles, snapshot.history)
                return
            if snapshot:
                self.delay_history.show(snapshot.plotted)
                self.doppler_history.show(snapshot.plotted)
            if snapshot and snapshot.map:
                self._draw_map(snapshot)
        except (
            AttributeError,
            KeyError,
            TypeError,
            ValueError,
            OverflowError,
            IndexError,
        ) as error:
            self.cursor_text.setText(f"cannot draw a message: {error!r:.60}")  # PyQt would abort

    def _draw_map(self, snapshot: Snapshot) -> None:
        assert snapshot.map is not None
        surface, record = self._as_wanted(snapshot.map), snapshot.shown
        self.map.show(surface, record)
        if self._pointer is not None:
            self.point_at(self._pointer)
        row, column = np.unravel_index(np.argmax(surface.power), surface.power.shape)
        if record and record["detected"]:
            row = np.intp(nearest(surface.doppler_hz, known(record["doppler_hz"])))
            column = np.intp(nearest(surface.delay_s, known(record["delay_s"])))
        x_range, y_range = self.map.box.viewRange()
        threshold_db, levels = surface.meta["threshold_db"], self.map.levels
        self.delay_cut.show(
            surface.delay_s * 1e6, surface.power[row], threshold_db, x_range, levels
        )
        self.doppler_cut.show(
            surface.doppler_hz, surface.power[:, column], threshold_db, y_range, levels
        )

    def _ask(self, filters: str, save: Callable[[Path, str], None]) -> None:
        dialog = QtWidgets.QFileDialog(self, "Save", "", filters)
        dialog.setAcceptMode(QtWidgets.QFileDialog.AcceptSave)  # which asks before overwriting

        def use_ending(chosen: str) -> None:
            dialog.setDefaultSuffix(chosen.split("*.")[1].split(")")[0])

        use_ending(filters)
        dialog.filterSelected.connect(use_ending)
        if dialog.exec_():
            try:
                save(Path(dialog.selectedFiles()[0]), dialog.selectedNameFilter())
            except (OSError, ValueError, ImportError) as error:
                self._tell(f"not saved: {error}")

    def save_data(self, path: Path, if_exists: str = "fail", as_map: bool | None = None) -> None:
        """The recent estimates, or the map on show. Unless told, .npz means the map."""
        snapshot = self._snapshot or self._feed.snapshot()
        if not (path.suffix.lower() == ".npz" if as_map is None else as_map):
            log = EstimateLog(path, if_exists)
            for record in snapshot.history:
                log.write(record)
            log.close()
            return
        if snapshot.map is None:
            raise ValueError("no map has arrived yet")
        if path.suffix.lower() not in ARRAY_OUTPUTS:
            raise ValueError("a map is saved as .npz or .mat")
        write_file(path, encoded_map(path, snapshot.map), if_exists)
