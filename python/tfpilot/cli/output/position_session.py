# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings fixes or ranges to the report and to their view, from a flowgraph or from a file."""

import time
from argparse import Namespace
from collections.abc import Callable, Iterable

from ...blocks.results import collector
from ...core.foreign import Block, PmtData
from ...flowgraphs.base import Flowgraph
from ...gui.screen import application
from .position_reports import FixReport, RangeReport
from .session import leave_open, run_flowgraph, run_records, save_screenshot, sized


class PlaceSession:
    """`view` makes the view's block, if there is to be a window or a screenshot."""

    def __init__(
        self,
        options: Namespace,
        report: FixReport | RangeReport,
        view: Callable[[], Block],
        window: bool,
    ) -> None:
        self._options, self._report, self._display = options, report, None
        if window or options.screenshot:
            application(window)
            self._display = sized(view(), window)
        self._window = self._display.widget if window and self._display else None

    def _add(self, record: PmtData) -> bool:
        """Shows and reports one result. Returns True once no more are wanted."""
        if self._display and not self._report.complete:
            self._display.history.append(record)
        self._report.add(record)
        return self._report.complete

    def _end(self, signalled: bool) -> None:
        if self._options.screenshot:
            save_screenshot(self._display, self._options)
        elif self._window is not None and not signalled:
            leave_open(self._window)
        self._report.summarise()

    def run(self, flowgraph: Flowgraph) -> None:
        """Runs the flowgraph until it ends, has given enough results, or --duration is over."""
        sink = collector(self._add)
        flowgraph.msg_connect(flowgraph.output, flowgraph.port, sink, "estimate")
        flowgraph.watched.append(sink)
        end = time.monotonic() + self._options.duration
        try:
            signalled = run_flowgraph(
                flowgraph, lambda: self._report.complete or time.monotonic() > end, self._window
            )
        finally:
            self._report.close()
        self._end(signalled)

    def show(self, records: Iterable[PmtData]) -> None:
        try:
            signalled = run_records(records, self._add, self._window)
        finally:
            self._report.close()
        self._end(signalled)
