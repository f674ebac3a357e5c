# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a program that grcc generated, through its own main(), and acts as its user.

    drive_flowgraph.py PROGRAM PLAN [ARGUMENT...]

PLAN is JSON: [[count, statement]...]. Each statement runs with `top` once that many more
estimates have reached the dashboard. Then the window closes, and they go to results.json.
"""

import json
import runpy
import sys
from pathlib import Path

from PyQt5 import QtCore

program, plan = Path(sys.argv[1]), json.loads(sys.argv[2])
sys.argv[1:3] = []
generated = runpy.run_path(str(program))


class Driven(generated[program.stem]):
    def __init__(self, **parameters):
        super().__init__(**parameters)
        self.seen = 0
        self.user = QtCore.QTimer()
        self.user.timeout.connect(self.act)
        self.user.start(20)

    def act(self):
        view = getattr(self, "dashboard", None) or self.view
        feed = getattr(view, "feed", None)
        history = feed.snapshot().history if feed else list(view.history.copy())
        if len(history) >= self.seen + plan[0][0] and view.widget.frames_drawn:
            exec(plan.pop(0)[1], {"top": self})
            self.seen = feed.score.estimates if feed else len(view.history)
        if not plan:
            self.user.stop()
            Path("results.json").write_text(json.dumps(history))
            self.close()


generated["main"](top_block_cls=Driven)
