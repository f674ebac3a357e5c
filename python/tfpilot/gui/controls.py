# SPDX-License-Identifier: GPL-3.0-or-later
"""Widgets that change a running flowgraph's settings."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from ..core.foreign import QtObject
from .qt import QtCore, QtWidgets, plain_label

_Value = TypeVar("_Value")


class _NumberBox(QtWidgets.QDoubleSpinBox):
    def wheelEvent(self, event: QtObject) -> None:
        """Scrolling past a transmit gain must not raise it."""
        event.ignore()


class Controls(QtWidgets.QWidget):
    """A row of sliders, numbers and choices. A change that raises ValueError is undone.

    `report` is given the error's text, and `changed` is called after each change that was made.
    """

    def __init__(self, report: Callable[[str], None], changed: Callable[[], None]) -> None:
        super().__init__()
        self.setObjectName("controls")
        self._report, self._changed = report, changed
        self._followers: list[Callable[[], None]] = []
        self._row = QtWidgets.QHBoxLayout(self)
        self._row.setContentsMargins(0, 0, 0, 0)
        self._row.setSpacing(10)

    def refresh(self) -> None:
        """Shows settings that something else has changed."""
        for follow in self._followers:
            follow()

    def _attempt(self, change: Callable[[_Value], object], value: _Value) -> bool:
        try:
            change(value)
        except ValueError as error:
            self._report(str(error))
            return False
        self._changed()
        return True

    def _bind(
        self,
        widget: QtObject,
        read: Callable[[], float],
        change: Callable[[float], None],
        show: Callable[[float], None],
    ) -> None:
        """Keeps the widget and its setting in step. Showing a value never sets it."""
        shown = None

        def follow(anew: bool = False) -> None:
            nonlocal shown
            if (value := read()) != shown or anew:
                shown = value
                with QtCore.QSignalBlocker(widget):
                    show(value)

        def entered(value: float) -> None:
            self._attempt(change, float(value))
            follow(anew=True)

        follow()
        widget.valueChanged.connect(entered)
        self._followers.append(follow)

    def add_slider(
        self,
        name: str,
        low_db: int,
        high_db: int,
        value_db: float | Callable[[], float],
        change: Callable[[float], None],
    ) -> None:
        """`value_db` is the setting at the start, or a function that reads it."""
        label, slider = plain_label(), QtWidgets.QSlider(QtCore.Qt.Horizontal)
        label.setMinimumWidth(label.fontMetrics().horizontalAdvance(f"{name} -00.0 dB"))
        slider.setObjectName(name)
        slider.setRange(low_db, high_db)
        last_db = value_db

        def move(level_db: float) -> None:
            nonlocal last_db
            change(level_db)
            last_db = last_db if callable(last_db) else level_db

        def show(level_db: float) -> None:
            label.setText(f"{name} {level_db:.3g} dB")
            slider.setValue(round(min(max(level_db, low_db), high_db)))

        self._bind(slider, lambda: last_db() if callable(last_db) else last_db, move, show)
        self._row.addWidget(label)
        self._row.addWidget(slider, 1)

    def add_number(
        self,
        name: str,
        unit: str,
        limits: tuple[float, float],
        read: Callable[[], float],
        change: Callable[[float], None],
        decimals: int = 2,
        step: float = 1,
    ) -> None:
        """A typed number applies only once it is entered."""
        box = _NumberBox(decimals=decimals, singleStep=step, keyboardTracking=False)
        box.setObjectName(name)
        box.setSuffix(f" {unit}")
        box.setRange(*limits)
        self._bind(box, read, change, box.setValue)
        self._row.addWidget(plain_label(name))
        self._row.addWidget(box)

    def add_choice(
        self, name: str, options: Sequence[str], value: str, change: Callable[[str], None]
    ) -> None:
        box = QtWidgets.QComboBox()
        box.setObjectName(name)
        box.addItems(options)
        box.setCurrentText(value)

        def chosen(option: str) -> None:
            nonlocal value
            if self._attempt(change, option):
                value = option
            box.setCurrentText(value)

        box.currentTextChanged.connect(chosen)
        self._row.addWidget(plain_label(name))
        self._row.addWidget(box)
