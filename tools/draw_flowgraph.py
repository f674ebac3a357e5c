# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a flowgraph as GRC does: draw_flowgraph.py FILE.grc FILE.png. It needs a display."""

import sys

import gi

for library, version in ("Gtk", "3.0"), ("PangoCairo", "1.0"):
    gi.require_version(library, version)

from gi.repository import Gtk  # noqa: E402
from gnuradio import gr  # noqa: E402
from gnuradio.grc.gui.Platform import Platform  # noqa: E402

# isort: split
# GRC's modules import each other, and load only in this order.
from gnuradio.grc.gui import Actions, Application, MainWindow, Utils  # noqa: E402

platform = Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
platform.build_library()
application = Application.Application([], platform)
application.register()
MainWindow.MainWindow(application, platform)  # a flowgraph hangs its menu on it
for name in (
    "AUTO_HIDE_PORT_LABELS",
    "HIDE_VARIABLES",
    "SHOW_BLOCK_IDS",
    "SHOW_PARAMETER_EXPRESSION",
    "SHOW_FLOWGRAPH_COMPLEXITY",
):
    getattr(Actions, f"TOGGLE_{name}").set_active(False)
graph = platform.make_flow_graph(sys.argv[1])
graph.drawing_area = Gtk.DrawingArea()
graph.update()
Utils.make_screenshot(graph, sys.argv[2])
