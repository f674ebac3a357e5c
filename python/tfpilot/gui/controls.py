# SPDX-License-Identifier: GPL-3.0-or-later
"""Live controls that a program can put under the dashboard."""

from collections.abc import Callable, Sequence

from .qt import QtCore, QtWidgets, plain_label


class Controls(QtWidgets.QWidget):
    """A row of sliders and choices. A change that raises ValueError is reported and undone."""

    def __init__(self, report: Callable[[str], None]) -> None:
        super().__init__()
        self.setObjectName("controls")
        self._report = report
        self._row = QtWidgets.QHBoxLayout(self)
        self._row.setContentsMargins(0, 0, 0, 0)
        self._row.setSpacing(10)

    def add_slider(
        self, name: str, low_db: int, high_db: int, value_db: float, change: Callable[[float], None]
    ) -> None:
        label = plain_label(f"{name} {value_db:.3g} dB")
        label.setMinimumWidth(label.fontMetrics().horizontalAdvance(f"{name} -00.0 dB"))
        slider = QtWidgets.QSlider(QtCore.Qt.Horizontal)
        slider.setObjectName(name)
        slider.setRange(low_db, high_db)
        slider.setValue(round(min(max(value_db, low_db), high_db)))

        def moved(value: int) -> None:
            label.setText(f"{name} {value} dB")
            change(float(value))

        slider.valueChanged.connect(moved)
        self._row.addWidget(label)
        self._row.addWidget(slider, 1)

    def add_choice(
        self, name: str, options: Sequence[str], value: str, change: Callable[[str], None]
    ) -> None:
        box = QtWidgets.QComboBox()
        box.setObjectName(name)
        box.addItems(options)
        box.setCurrentText(value)

        def chosen(option: str) -> None:
            nonlocal value
            try:
                change(option)
                value = option
            except ValueError as error:
                self._report(str(error))
                box.setCurrentText(value)

        box.currentTextChanged.connect(chosen)
        self._row.addWidget(plain_label(name))
        self._row.addWidget(box)
