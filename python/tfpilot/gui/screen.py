# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether there is a screen, and starting Qt with or without one."""

import ctypes
import os
import sys

from ..core.foreign import QtObject

_applications: list[QtObject] = []  # Qt crashes if its application is collected


def has_display() -> bool:
    """Qt aborts the process if DISPLAY leads nowhere, so this tries to connect first."""
    if sys.platform != "linux" or os.environ.get("WAYLAND_DISPLAY"):
        return True
    if not os.environ.get("DISPLAY"):
        return False
    try:
        xcb = ctypes.CDLL("libxcb.so.1")
    except OSError:
        return False
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    failed = xcb.xcb_connection_has_error(connection)
    if failed:  # otherwise it stays open: a server may reset when its last client leaves
        xcb.xcb_disconnect(connection)
    return not failed


def application(visible: bool) -> QtObject:
    os.environ.setdefault("QT_LOGGING_RULES", "default.warning=false")
    from .qt import QtWidgets

    if QtWidgets.QApplication.instance() is None:
        arguments = ["tfpilot"] if visible else ["tfpilot", "-platform", "offscreen"]
        _applications.append(QtWidgets.QApplication(arguments))
    return QtWidgets.QApplication.instance()
