# SPDX-License-Identifier: GPL-3.0-or-later
"""Windows end, and are freed, without a crash or a loss."""

import gc
import os
import signal
import sys
import weakref
from pathlib import Path

import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot.gui.qt import pg

import helpers


@pytest.mark.parametrize("ending", [signal.SIGUSR1, signal.SIGINT], ids=["closing", "ctrl-c"])
@pytest.mark.parametrize("command", ["simulate", "loopback --device driver=tfpilot_virtual"])
def test_the_window_ends_cleanly_with_the_log_whole(screen, command, ending):
    arguments = "-c", helpers.CLOSE_ON_SIGNAL, *command.split(), "--json", "--output", "log.jsonl"
    with helpers.started(
        *arguments, program=sys.executable, env=helpers.environment(DISPLAY=screen)
    ) as process:
        printed = "".join(process.stdout.readline() for _ in range(8))
        os.kill(process.pid, ending)
        assert process.wait(20) == 0, process.stderr.read()
        assert Path("log.jsonl").read_text() == printed + process.stdout.read()


def test_windows_are_gone_before_pyqt_sweeps_at_exit():
    program = """
import atexit
from PyQt5 import QtWidgets, sip
atexit.register(lambda: print([sip.isdeleted(view.widget) for view in views]))
from gnuradio import tfpilot
app = QtWidgets.QApplication(["", "-platform", "offscreen"])
views = tfpilot.dashboard(), tfpilot.range_view()
"""
    assert helpers.cli("-c", program, program=sys.executable)[0].strip() == "[True, True]"


def test_a_dropped_window_outlives_its_drawing_and_is_freed_by_the_next(app, monkeypatch):
    paint, painted = pg.AxisItem.paint, []

    def collect_and_paint(axis, *arguments):
        painted.append(gc.collect())
        paint(axis, *arguments)

    monkeypatch.setattr(pg.AxisItem, "paint", collect_and_paint)
    kept, dropped = tfpilot.dashboard(), tfpilot.dashboard()
    dropped.widget.show()
    window = weakref.ref(dropped.widget)
    del dropped
    app.processEvents()
    assert painted and window() is not None
    tfpilot.dashboard()
    assert window() is None and kept.widget.windowTitle() == "TF Pilot"
