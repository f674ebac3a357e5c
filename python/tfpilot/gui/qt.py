# SPDX-License-Identifier: GPL-3.0-or-later
"""Qt and pyqtgraph in the order that works, and the dashboard's colours."""

from ..core.common import optional_module
from ..core.foreign import QtObject

# pyqtgraph takes whichever binding is loaded already, and GNU Radio's widgets are PyQt5.
QtWidgets: QtObject = optional_module("PyQt5.QtWidgets", "the dashboard")
QtCore: QtObject = optional_module("PyQt5.QtCore", "the dashboard")
QtGui: QtObject = optional_module("PyQt5.QtGui", "the dashboard")
sip: QtObject = optional_module("PyQt5.sip", "the dashboard")
pg: QtObject = optional_module("pyqtgraph", "the dashboard")

BACKGROUND, PANEL, TEXT, FAINT = "#11151c", "#1b212c", "#e4e8ef", "#98a3b5"
ESTIMATE, TRACK, TRUTH, OTHER, THRESHOLD = "#3fd0ff", "#ffb347", "#7dff8a", "#ffffff", "#ff8fb1"

LEGEND_HEIGHT = 20

STYLE = f"""
QWidget#dashboard * {{ font-size: 13px; }}
QWidget#dashboard {{ background: {BACKGROUND}; }}
QWidget#dashboard > QLabel, QFrame#card QLabel, QWidget#controls QLabel {{ color: {TEXT}; }}
QFrame#card {{ background: {PANEL}; border-radius: 6px; }}
QFrame#card QLabel#caption {{ color: {FAINT}; font-size: 12px; }}
QFrame#card QLabel#value {{ font-size: 20px; font-weight: bold; }}
QWidget#dashboard > QPushButton {{
    color: {TEXT}; background: {PANEL}; border: 1px solid #394456; border-radius: 4px;
    padding: 4px 10px;
}}
QWidget#dashboard > QPushButton:checked {{ background: #3b5575; }}
"""


def plain_label(text: str = "", name: str = "") -> QtObject:
    """Qt would take text that looks like HTML for HTML."""
    label = QtWidgets.QLabel()
    label.setTextFormat(QtCore.Qt.PlainText)
    label.setText(text)
    label.setObjectName(name)
    return label


def small_font() -> QtObject:
    font = QtWidgets.QApplication.font()
    font.setPixelSize(12)
    return font


def make_plot(x_label: str, y_label: str) -> QtObject:
    plot = pg.PlotItem(enableMenu=False)
    plot.hideButtons()
    for side, text in (("bottom", x_label), ("left", y_label)):
        axis = plot.getAxis(side)
        axis.enableAutoSIPrefix(False)
        axis.setPen(FAINT)
        axis.setTextPen(FAINT)
        axis.setTickFont(small_font())
        axis.setLabel(text, color=FAINT, **{"font-size": "12px"})
    plot.getAxis("left").setWidth(82)
    return plot


def make_legend(plot: QtObject) -> QtObject:
    """One row above the plot, where it hides no data."""
    plot.layout.setRowFixedHeight(0, LEGEND_HEIGHT)
    legend = pg.LegendItem(labelTextColor=TEXT, labelTextSize="8pt", colCount=3, frame=False)
    legend.layout.setContentsMargins(0, 0, 0, 0)
    legend.setParentItem(plot)
    legend.anchor(itemPos=(1, 0), parentPos=(1, 0), offset=(-4, -2))
    return legend
