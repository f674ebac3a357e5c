# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings an analysis's results to the report and, if wanted, to the dashboard."""

import time
from argparse import Namespace
from collections import deque
from collections.abc import Iterable
from pathlib import Path

from ...analysis.analysis import Analysis, MapTaker
from ...blocks.sounding import profile_message
from ...core.messages import DelayDopplerMap, Profile
from ...core.records import Estimate
from ...gui.screen import has_display
from ...sounding.sounder import Sounding
from .report import Report, note, progress_bar
from .session import open_dashboard, run_records, save_map, save_screenshot, spin


class AnalysisSession:
    """Its `progress` and `on_map` are for the analysis, whose results then go to show()."""

    def __init__(self, analysis: Analysis, options: Namespace) -> None:
        if options.gui and (options.headless or not has_display()):
            raise ValueError("--gui needs a display; --screenshot works without one")
        self._analysis, self._options, self._display = analysis, options, None
        recording, rows = analysis.recording, analysis.mode != "burst"
        self._bar = progress_bar(recording.length, "S", rows=rows, unit_scale=True)
        self.progress = self._bar.update
        self._last_map: deque[DelayDopplerMap] = deque(maxlen=1)
        self.on_map: MapTaker | None = None
        if options.gui or options.screenshot or options.map:
            self.on_map = self._take_map
        if options.gui or options.screenshot:
            title = ": ".join(filter(None, [Path(recording.name).name, recording.description]))
            self._display = open_dashboard(title, analysis.frame_s, options.gui)
        self._track = analysis.new_track()

    def _take_map(self, surface: DelayDopplerMap) -> None:
        self._last_map.append(surface)
        if self._display:
            self._display.feed.add_map(surface)

    def _add(self, result: Estimate | Sounding) -> None:
        record = result.estimate if isinstance(result, Sounding) else result
        if self._options.gui:  # in real time
            due = self._began + (self._report.count + 1) * (self._analysis.interval_s or 0)
            time.sleep(max(0, due - time.monotonic()))
        tracked = record
        if self._options.track or (self._display and self._analysis.frame_s):
            tracked = {**record, **self._track.update(record)}
        if self._display:
            if isinstance(result, Sounding):
                self._display.feed.add_profile(Profile.from_message(profile_message(result)))
            self._display.feed.add_estimate(tracked)
        self._report.add(tracked if self._options.track else record)

    def show(self, results: Iterable[Estimate | Sounding]) -> Report:
        analysis, options, display = self._analysis, self._options, self._display
        listed = analysis.settings.get("max_paths")  # a recording may bring its own
        self._report = Report(options, analysis.frame_s, analysis.pilot.samp_rate, max_paths=listed)
        self._began = time.monotonic()
        window = display.widget if display and options.gui else None
        try:
            with self._bar:
                signalled = run_records(results, self._add, window)
        finally:
            self._report.close()
        if signalled and analysis.mode != "repeated":  # the search is incomplete
            raise KeyboardInterrupt
        if options.map and self._last_map:
            save_map(self._last_map[0], options)
        if options.screenshot:
            save_screenshot(display, options)
        elif window is not None and window.isVisible() and not signalled:
            note("done; close the window to end")
            spin(window, lambda: False)
        return self._report
