# SPDX-License-Identifier: GPL-3.0-or-later
"""What all our windows share: their look, their timer, their picture and an orderly end."""

import atexit
import gc
import weakref
from pathlib import Path

from ..core.foreign import QtObject
from ..files.storage.creating import picture_kind, write_file
from .pictures import picture_of
from .qt import STYLE, QtCore, QtWidgets, plain_label, sip

# The garbage collector can run at any time, and Qt crashes if it frees a window that is being
# drawn. So windows are held here, and let go only when another is made.
_windows: list["BaseWindow"] = []


def _free_dropped_windows() -> None:
    if _windows:
        still_used = weakref.WeakSet(_windows)
        _windows.clear()
        gc.collect()
        _windows.extend(still_used)


class BaseWindow(QtWidgets.QWidget):
    """Calls `refresh` on a timer, since Qt draws only on its own thread.

    Attributes:
        frames_drawn: how often new data was drawn.
    """

    def __init__(self, title: str, redraw_ms: int) -> None:
        _free_dropped_windows()
        super().__init__()
        self.setObjectName("dashboard")
        self.setAttribute(QtCore.Qt.WA_StyledBackground)
        self.setStyleSheet(STYLE)
        self.setWindowTitle("TF Pilot")
        self.title = plain_label(" ".join(title.split())[:200])
        self.title.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
        self.frames_drawn = 0
        self.timer = QtCore.QTimer(self)
        self.timer.timeout.connect(self.refresh)
        self.timer.start(redraw_ms)
        _windows.append(self)

    def refresh(self) -> None:
        raise NotImplementedError

    def save_picture(self, path: Path, if_exists: str = "fail") -> None:
        """PNG, PDF, SVG or JPEG, by the ending."""
        write_file(path, picture_of(self, picture_kind(path.suffix)), if_exists)

    def showEvent(self, event: QtObject) -> None:
        """GRC puts widgets in a scroll area, whose window opens too small for any of them."""
        super().showEvent(event)
        window, room = self.window(), self.screen().availableGeometry()
        if window is not self and window.width() < self.minimumWidth():
            window.resize(min(room.width(), 1366), min(room.height() - 30, 768))


@atexit.register
def _delete_windows() -> None:
    """Before PyQt does. Its own sweep at exit can crash on a window with plots."""
    for window in _windows:
        if not sip.isdeleted(window):
            sip.delete(window)
