# SPDX-License-Identifier: GPL-3.0-or-later
"""The power delay profile with the fitted paths, and its waterfall."""

import numpy as np

from ..core.map_display import decibels, occupied
from ..core.messages import Profile
from ..core.records import Estimate
from ..core.units import time_unit
from ..results.wording import sounding_texts
from .map_view import colour_map
from .qt import BACKGROUND, ESTIMATE, THRESHOLD, TRACK, QtCore, QtWidgets, pg
from .readouts import Card
from .traces import Trace

_DEPTH_DB = 65


class SoundingView(QtWidgets.QVBoxLayout):
    def __init__(self) -> None:
        super().__init__()
        self.cards = {name: Card(name) for name in sounding_texts({}) if "threshold" not in name}
        row = QtWidgets.QHBoxLayout()
        for card in self.cards.values():
            row.addWidget(card, 1)
        self.profile, self.waterfall = Trace("Delay", "Power (dB)"), Trace("Delay", "Intervals ago")
        self.curve = self.profile.add_curve(ESTIMATE, "profile")
        self.threshold = self.profile.add_curve(THRESHOLD, "threshold", style=QtCore.Qt.DashLine)
        self.paths = pg.ScatterPlotItem(symbol="d", size=11, pen=None, brush=pg.mkBrush(TRACK))
        self.profile.plot.addItem(self.paths)
        self.profile.legend.addItem(self.paths, "fitted paths")
        self.image = pg.ImageItem(axisOrder="row-major", lut=colour_map(1).getLookupTable(nPts=256))
        self.waterfall.plot.addItem(self.image)
        self.waterfall.plot.invertY()
        canvas = pg.GraphicsLayoutWidget()
        canvas.setBackground(BACKGROUND)
        canvas.ci.addItem(self.profile.plot, 0, 0)
        canvas.ci.addItem(self.waterfall.plot, 1, 0)
        self.setContentsMargins(0, 0, 0, 0)
        self.addLayout(row)
        self.addWidget(canvas, 1)

    def show(self, profiles: list[Profile], history: list[Estimate]) -> None:
        newest = profiles[-1]
        record = next((r for r in reversed(history) if r.get("index") == newest.index), None)
        for name, text in sounding_texts(record or {}).items() if record else ():
            if name in self.cards:
                value, _, level = text.partition(" at ")
                self.cards[name].set(value, level and f"correlation {level}")
        powers = np.array(
            [each.power for each in reversed(profiles) if len(each.power) == len(newest.power)]
        )
        used = occupied(powers.mean(axis=0), float(np.mean([each.level for each in profiles])))
        shown = slice(used.start // 8 * 8, -(-used.stop // 8) * 8)  # so that the axis keeps still
        unit, scale = time_unit(np.ptp(newest.delay_s[shown]))
        delays, top_db = newest.delay_s[shown] * scale, np.ceil(decibels(powers.max()) / 5) * 5
        low_db = max(np.floor(decibels(newest.floor) / 5) * 5, top_db - _DEPTH_DB)

        self.curve.setData(delays, np.maximum(decibels(newest.power[shown]), low_db - 5))
        self.threshold.setData(delays[[0, -1]], np.full(2, decibels(newest.level)))
        paths = record["paths"] if record else []
        self.paths.setData(
            [(path["delay_s"] - newest.offset_s) * scale for path in paths],
            [path["power_db"] for path in paths],
        )
        self.image.setImage(decibels(powers[:, shown]), levels=(low_db, top_db), autoLevels=False)
        step = delays[1] - delays[0]
        self.image.setRect(
            QtCore.QRectF(delays[0] - step / 2, -0.5, step * len(delays), len(powers))
        )
        label = f"Delay{' from the path' * (newest.offset_s > 0)} ({unit})"
        for trace, y_range in (
            (self.profile, (low_db - 5, top_db + 3)),
            (self.waterfall, (-0.5, len(powers) - 0.5)),
        ):
            trace.set_ranges((delays[0], delays[-1]), y_range)
            trace.label_x(label)
