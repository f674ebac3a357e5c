# SPDX-License-Identifier: GPL-3.0-or-later
"""A widget as a picture in any of the formats that we offer."""

from ..core.common import optional_module
from ..core.foreign import QtObject
from .qt import QtCore, QtGui

_DOTS_PER_INCH = 96


def picture_of(widget: QtObject, kind: str) -> bytes:
    """PDF and SVG keep the text and the curves as such."""
    data = QtCore.QBuffer()
    data.open(QtCore.QIODevice.WriteOnly)
    if kind == "pdf":
        page = QtGui.QPdfWriter(data)
        page.setResolution(_DOTS_PER_INCH)
        inches = QtCore.QSizeF(widget.size()) / _DOTS_PER_INCH
        page.setPageSize(QtGui.QPageSize(inches, QtGui.QPageSize.Inch))
        page.setPageMargins(QtCore.QMarginsF())
    elif kind == "svg":
        page = optional_module("PyQt5.QtSvg", "saving the dashboard as SVG").QSvgGenerator()
        page.setOutputDevice(data)
        page.setResolution(_DOTS_PER_INCH)
        page.setSize(widget.size())
        page.setViewBox(widget.rect())
    else:
        widget.grab().save(data, "PNG" if kind == "png" else "JPEG")
        return bytes(data.data())
    painter = QtGui.QPainter(page)
    widget.render(painter)
    painter.end()
    return bytes(data.data())
