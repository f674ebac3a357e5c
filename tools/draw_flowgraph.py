# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a flowgraph as GRC does: draw_flowgraph.py FILE.grc FILE.png. It needs a display."""

import sys

import gi

for library, version in ("Gtk", "3.0"), ("PangoCairo", "1.0"):
    gi.require_version(library, version)

from gi.repository import Gtk  # noqa: E402
from gnuradio import gr  # noqa: E402
from gnuradio.grc.gui import Application, Platform, Utils  # noqa: E402

platform = Platform.Platform(version=gr.version(), prefs=gr.prefs(), install_prefix=gr.prefix())
platform.build_library()
Application.Application([], platform).register()
graph = platform.make_flow_graph(sys.argv[1])
graph.drawing_area = Gtk.DrawingArea()
graph.update()
Utils.make_screenshot(graph, sys.argv[2])
