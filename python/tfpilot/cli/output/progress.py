# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells the user that a long search is still at work, when nothing else is being printed."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE_S, _TICK_S = 5.0, 0.25


class Silence:
    """How long the process has computed since it last printed anything.

    It counts processor time, since waiting for a pipe, a radio or a peer is not searching.
    """

    def __init__(self) -> None:
        self._due_s = math.inf
        self._since_s = self._began_s = 0.0
        self._is_watched = False

    def restart(self) -> None:
        """Something has been printed, so the count starts again."""
        self._since_s, self._began_s = time.process_time(), time.monotonic()
        self._due_s = _PATIENCE_S

    def stop_watching(self) -> None:
        """The results are complete, so any further work is not a search."""
        self._is_watched = False

    def _check(self, tell: Callable[[float], None]) -> None:
        if self._is_watched and time.process_time() - self._since_s > self._due_s:
            self._due_s *= 2
            tell(time.monotonic() - self._began_s)

    @contextmanager
    def watched(self, tell: Callable[[float], None]) -> Iterator[None]:
        """Calls `tell` with a silence's length in seconds, after 5 s and whenever that doubles."""
        done = threading.Event()

        def watch() -> None:
            while not done.wait(_TICK_S):
                self._check(tell)

        self.restart()
        self._is_watched = True
        thread = threading.Thread(target=watch, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join(_TICK_S)


SILENCE = Silence()
