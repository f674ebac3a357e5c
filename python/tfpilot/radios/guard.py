# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a driver's exceptions, silences and hangs into one line."""

import os
import re
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

from .. import _native
from ..core.common import InputError
from ..core.foreign import Block

WAITER = "flowgraph"
_DEAD_THREAD = re.compile(r"ERROR thread\[.*?>\]: (.*)")
_STREAM_ERROR = re.compile(r"(?:Soapy \w+ error|caught rx error(?: code)?): (.*)")
# GNU Radio maps a buffer again if another thread took its address meanwhile.
_HARMLESS = re.compile(r":info:|vmcircbuf :error: shmat \(\d\): Invalid")


def deadline(seconds: float, problem: str) -> None:
    """Ends the process with this message unless cleared in time, as a hung driver needs."""
    _native.set_deadline(seconds, f"tfpilot: {problem} within {seconds:g} s; see --timeout")


@contextmanager
def driver_call(device: str, doing: str, timeout_s: float, hint: str = "") -> Iterator[None]:
    """Gives a call a deadline, and its errors the device's name. `doing` is a verb: "open"."""
    deadline(timeout_s, f"'{device}' did not {doing}")
    try:
        yield
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"'{device}' cannot {doing}: {cause}{hint}") from None
    finally:
        _native.clear_deadline()


class DriverLog:
    """GNU Radio's log, the only place where it tells that a driver threw in a block's thread."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._read = 0
        self.last_error = ""

    def capture(self) -> None:
        """Takes over descriptor 1, to which the log goes."""
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lasts as long as the process
        os.dup2(self._file.fileno(), 1)

    @property
    def is_captured(self) -> bool:
        return self._file is not None

    def check(self) -> None:
        """Raises if a block's thread has died, notes stream errors, and prints the other lines."""
        if self._file is None:
            return
        text = os.pread(self._file.fileno(), 1 << 24, self._read).rpartition(b"\n")
        self._read += len(text[0] + text[1])
        for line in text[0].decode(errors="replace").splitlines():
            if found := _DEAD_THREAD.search(line):
                raise InputError(f"the radio's driver failed: {found[1]}")
            if found := _STREAM_ERROR.search(line):
                self.last_error = f"; its last error was {found[1]}"
            elif not _HARMLESS.search(line):
                print(line, file=sys.stderr)


LOG = DriverLog()


class Run:
    """A flowgraph, started and waited for in a thread of its own.

    start() never returns if a driver throws while its stream is set up.
    """

    def __init__(self, top: Block) -> None:
        self._top = top
        self._started = threading.Event()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name=WAITER, daemon=True)
        self._thread.start()

    def _run(self) -> None:
        try:
            self._top.start()
            if LOG.is_captured:  # GNU Radio has just put in its own handler, which prints a stack
                _native.explain_aborts()
            self._started.set()
            self._top.wait()
        except Exception as error:
            self._error = error

    def has_started(self) -> bool:
        return self._started.is_set()

    def is_alive(self) -> bool:
        """Raises what start() raised."""
        alive = self._thread.is_alive()
        if self._error:
            raise self._error
        return alive

    def stop(self, patience_s: float) -> bool:
        """Stops the flowgraph, and returns whether it ended in time."""
        give_up = time.monotonic() + patience_s
        if self._thread.is_alive() and self._started.wait(patience_s):
            self._top.stop()
        self._thread.join(max(0, give_up - time.monotonic()))
        return not self._thread.is_alive()


class Flow:
    """Raises when a count of samples stops growing."""

    def __init__(
        self, count: Callable[[], int], problem: str, timeout_s: float, lead_s: float = 0
    ) -> None:
        self._count, self._problem, self._timeout_s = count, problem, timeout_s
        self._seen, self._due = 0, time.monotonic() + lead_s + timeout_s

    def check(self) -> None:
        LOG.check()
        if (count := self._count()) != self._seen:
            self._seen, self._due = count, time.monotonic() + self._timeout_s
        elif time.monotonic() > self._due:
            after = f"after {count} of them" if count else "before the first"
            raise InputError(f"{self._problem}, {after}{LOG.last_error}")
