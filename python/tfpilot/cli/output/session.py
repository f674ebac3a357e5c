# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph to its end, with the report and, if wanted, the dashboard."""

import math
import signal
import sys
import threading
import time
from argparse import Namespace
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ...blocks.base import MessageBlock
from ...blocks.native import estimator
from ...blocks.results import collector, tracker
from ...blocks.sounding import sounder
from ...core.foreign import Block, Pmt, QtObject
from ...core.messages import DelayDopplerMap
from ...files.storage.array_writing import ARRAY_OUTPUTS, encoded_map
from ...files.storage.creating import write_file
from ...flowgraphs.base import Flowgraph
from ...gui.block import dashboard
from ...gui.screen import application, has_display
from ...radios.guard import WAITER
from ...results.tracking import TrackSettings
from ..options.shared import given_as, if_exists
from .report import Report, note

PICTURE_SIZE = 1366, 768
_TICK_S, _HURRY_S = 0.05, 0.7
_GLIMPSE_S = 3.0
_Display = TypeVar("_Display", bound=Block)
_Record = TypeVar("_Record")


def wants_window(options: Namespace) -> bool:
    """A window opens by itself where there is a screen and Qt."""
    if options.headless or not has_display():
        if getattr(options, "gui", False):
            raise ValueError("--gui needs a display; --screenshot works without one")
        return False
    try:
        application(visible=True)
    except ImportError as error:
        note(f"no window: {error}")
        return False
    return True


def open_dashboard(
    title: str, frame_s: float | None, visible: bool, zero_button: bool = False
) -> dashboard:
    application(visible)
    return sized(dashboard(title, frame_s, zero_button), visible)


def sized(display: _Display, visible: bool) -> _Display:
    width, height = PICTURE_SIZE
    if visible:
        room = application(visible).primaryScreen().availableGeometry()
        width, height = min(room.width(), 1600), min(room.height() - 30, 960)
    else:
        display.widget.timer.stop()
    display.widget.resize(width, height)
    return display


def save_screenshot(display: Block, options: Namespace) -> None:
    display.widget.show()
    for _ in range(3):  # layouts settle over a few rounds
        application(False).processEvents()
        display.widget.refresh()
    display.widget.save_picture(options.screenshot, if_exists(options))


def save_map(surface: DelayDopplerMap, options: Namespace) -> None:
    if options.map.suffix.lower() in ARRAY_OUTPUTS:
        data = encoded_map(options.map, surface)
    else:
        from ...study.figures import rendered
        from ...study.run_figures import map_figure

        columns = {key: getattr(surface, key) for key in ("power", "doppler_hz", "delay_s")}
        title = f"Estimate {surface.meta['index']}, at {surface.meta['time_s']:.6g} s"
        data = rendered(map_figure(columns, title), options.map.suffix)
    write_file(options.map, data, if_exists(options))


def leave_open(window: QtObject) -> None:
    """A short run's window stays until its user closes it, or for a moment if a script runs us."""
    if not window.isVisible():
        return
    attended = sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()
    if attended:
        note("done; close the window to end")
    end = math.inf if attended else time.monotonic() + _GLIMPSE_S
    spin(window, lambda: time.monotonic() > end)


@contextmanager
def stop_request() -> Iterator[threading.Event]:
    """Within this context, Ctrl-C or SIGTERM only sets the event, and raises no exception."""
    stop = threading.Event()
    signals = signal.SIGINT, signal.SIGTERM
    before = [signal.signal(number, lambda *_: stop.set()) for number in signals]
    try:
        yield stop
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)


def spin(window: QtObject, finished: Callable[[], bool]) -> bool:
    """Waits until `finished`, a signal, or the closing of any window. True after a signal."""
    with stop_request() as stop:
        if window is None:
            while not finished() and not stop.is_set():
                time.sleep(_TICK_S / 5)
            return stop.is_set()
        from ...gui.qt import QtCore

        loop, timer = QtCore.QEventLoop(), QtCore.QTimer()
        timer.timeout.connect(
            lambda: (stop.is_set() or not window.isVisible() or finished()) and loop.quit()
        )
        timer.start(round(1000 * _TICK_S))
        window.show()
        loop.exec_()
        timer.stop()
        return stop.is_set()


def run_records(
    records: Iterable[_Record], add: Callable[[_Record], object], window: QtObject
) -> bool:
    """Gives each record to `add`, until they end, it returns True or the window closes.

    Returns whether a signal ended the run.
    """
    stop = threading.Event()
    errors: list[Exception] = []

    def add_all() -> None:
        try:
            for record in records:
                if stop.is_set() or add(record) is True:
                    return
        except Exception as error:
            errors.append(error)

    # The main thread is for the window and for Ctrl-C, which a stalled pipe must not hold up.
    worker = threading.Thread(target=add_all, name=WAITER, daemon=True)

    def finished() -> bool:
        if worker.ident is None:  # not before spin() has taken the signals over
            worker.start()
        return not worker.is_alive()

    try:
        signalled = spin(window, finished)
    finally:
        stop.set()
        if worker.is_alive():
            worker.join(_HURRY_S)
    if errors:
        raise errors[0]
    return signalled


def run_flowgraph(
    flowgraph: Flowgraph,
    watch: Callable[[], object],
    window: QtObject = None,
) -> bool:
    """Runs until the stream ends, or `watch` raises or returns True. True after a signal."""
    errors: list[Exception] = []
    for block in flowgraph.watched:
        block.on_error = errors.append
    run = flowgraph.launch()

    def finished() -> bool:
        try:
            if watch() is True or errors:
                return True
            flowgraph.check()
            return not run.is_alive()
        except Exception as error:  # out of a Qt timer it would abort the process
            errors.append(error)
            return True

    try:
        signalled = spin(window, finished)
    except BaseException:
        run.stop(_HURRY_S)
        raise
    if errors or signalled:
        run.stop(_HURRY_S)
    else:
        flowgraph.finish(run)
    if errors:
        raise errors[0]
    return signalled


class Session:
    """Attaches the outputs to a flowgraph.

    Attributes:
        display: the dashboard block, if there is a window or a screenshot.
    """

    def __init__(
        self,
        flowgraph: Flowgraph,
        options: Namespace,
        title: str,
        window: bool,
        zero_button: bool = False,
    ) -> None:
        self._flowgraph, self._options, self._window = flowgraph, options, window
        self.display: dashboard | None = None
        if flowgraph.output is not None and (window or options.screenshot):
            self.display = open_dashboard(title, flowgraph.frame_s, window, zero_button)
        self.report = Report(options, flowgraph.frame_s, flowgraph.samp_rate)
        self._last_map: deque[Pmt] = deque(maxlen=1)
        if flowgraph.output is not None:
            self._attach(zero_button)

    def _attach(self, zero_button: bool) -> None:
        graph = self._flowgraph
        if isinstance(graph.estimator, estimator):  # the report repeats its warnings, as options
            graph.estimator.set_log_level("error")
        tracked = graph.output
        if self._options.track or self.display:
            tracked = tracker(
                graph.carrier_hz,
                graph.frame_s,
                **given_as(TrackSettings, self._options, "wave_speed_mps"),
            )
            graph.msg_connect(graph.output, "estimate", tracked, "estimate")
        sink = collector(self.report.add)
        graph.msg_connect(
            tracked if self._options.track else graph.output, "estimate", sink, "estimate"
        )
        graph.watched.append(sink)
        if self._options.map:
            keeper = MessageBlock("map_keeper", "map", self._last_map.append, read=lambda pdu: pdu)
            graph.msg_connect(graph.estimator, "map", keeper, "map")
        if self.display:
            graph.msg_connect(tracked, "estimate", self.display, "estimate")
            graph.msg_connect(graph.estimator, "map", self.display, "map")
        if self.display and isinstance(graph.estimator, sounder):
            graph.msg_connect(graph.estimator, "profile", self.display, "profile")
        if self.display and zero_button:
            graph.msg_connect(self.display, "command", graph.estimator, "command")

    def run(self, watch: Callable[[], object] = lambda: None) -> None:
        """See run_flowgraph. It also ends when the report is complete."""
        window = self.display.widget if self._window and self.display else None
        deadline = math.inf

        def is_over() -> bool:
            nonlocal deadline
            if self.report.complete:  # a finite flowgraph may still end by itself
                deadline = min(deadline, time.monotonic() + 0.3)
            return watch() is True or time.monotonic() > deadline

        try:
            signalled = run_flowgraph(self._flowgraph, is_over, window)
        finally:
            self.report.close()
        if self._options.map and self._last_map:
            save_map(DelayDopplerMap.from_message(self._last_map[0]), self._options)
        if self._options.screenshot and self.display:
            save_screenshot(self.display, self._options)
        elif window is not None and self.report.complete and not signalled:
            leave_open(window)
