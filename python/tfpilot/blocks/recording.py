# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that write and play recordings."""

import time
from collections.abc import Callable, Iterator, Mapping
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..core.common import ComplexArray
from ..core.streams import Event, Item
from ..files.recordings.opening import ReadingSettings, open_recording
from ..files.recordings.recording import Recording
from ..files.recordings.writer import RecordingWriter
from ..pilots.pilot import Pilot
from ..receiver.driver import Consumer, pass_on
from ..receiver.settings import SearchSettings, with_calibration_read
from .base import BUFFER_ITEMS, WORK_DONE, Guarded
from .stream_sink import StreamSink
from .tags import Tags, tagged

if TYPE_CHECKING:
    from typing_extensions import Unpack


class _Writing(Consumer[None]):
    def __init__(self, writer: RecordingWriter) -> None:
        self._writer = writer

    def write(self, samples: ComplexArray) -> tuple[()]:
        self._writer.write(samples)
        return ()

    def take(self, event: Event) -> tuple[()]:
        pass_on(self._writer.take(event))
        return ()


class recorder(StreamSink):
    """Records samples with their pilot and events as SigMF, or raw if the name ends in .cf32.

    `settings` are the estimator's, for a replay, and `command` is what --config repeats.
    `if_exists` is as for the logger.
    """

    def __init__(
        self,
        path: str | PathLike[str],
        pilot: Pilot,
        carrier_hz: float | None = None,
        if_exists: str = "fail",
        settings: SearchSettings | None = None,
        command: Mapping[str, object] | None = None,
    ) -> None:
        self._writer = RecordingWriter(
            path,
            pilot,
            if_exists,
            carrier_hz,
            settings=with_calibration_read(settings or {}),
            command=command,
        )
        super().__init__("recorder", pilot.samp_rate)
        self.path, self._consumer = self._writer.path, _Writing(self._writer)

    def begin(self) -> None:
        """A second run goes into the same file, after a gap of unknown length."""
        self._writer.take(_native.Gap())

    def stop(self) -> bool:
        self._writer.release()
        return super().stop()


def _rounds(recording: Recording, repeat: bool) -> Iterator[Item]:
    while True:
        if recording.start_time is None:
            yield _native.Timestamp(0)
        yield from recording.stream()
        if not repeat:
            return
        yield _native.Gap()


class player(Guarded, gr.sync_block):
    """Plays any recording that open_recording opens, with its events as tags.

    Real samples leave as their analytic signal.

    Attributes:
        played: the samples sent so far.
        hold: while it returns True, nothing is sent.
    """

    def __init__(
        self,
        recording: Recording | str | PathLike[str],
        sample_format: str | None = None,
        repeat: bool = False,
        **how: "Unpack[ReadingSettings]",
    ) -> None:
        if not isinstance(recording, Recording):
            recording = open_recording(recording, sample_format, **how)
        Guarded.__init__(self)
        gr.sync_block.__init__(self, "player", in_sig=None, out_sig=[np.complex64])
        self.set_min_output_buffer(0, BUFFER_ITEMS)
        self.recording, self._repeat = recording, repeat
        self.hold: Callable[[], bool] = lambda: False
        self._cursor = _native.StreamCursor()
        self._pieces: Iterator[tuple[Tags, ComplexArray]] = iter(())
        self._rest: ComplexArray = np.zeros(0, np.complex64)

    @property
    def played(self) -> int:
        return self._cursor.position()

    def start(self) -> bool:
        if self._cursor.start(self.to_basic_block()):
            self._pieces = tagged(_rounds(self.recording, self._repeat), self.recording.samp_rate)
            self._rest = self._rest[:0]
        return True

    def work(self, _inputs: object, outputs: list[ComplexArray]) -> int:
        with self.guard():
            for _ in range(200):  # GNU Radio must get its thread back now and then
                if not self.hold():
                    break
                time.sleep(0.001)
            else:
                return 0
            self._cursor.announce(self.to_basic_block())
            if not len(self._rest):
                tags, self._rest = next(self._pieces, ([], self._rest))
                for key, value in tags:
                    self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)
            count = min(len(self._rest), len(outputs[0]))
            outputs[0][:count], self._rest = self._rest[:count], self._rest[count:]
            self._cursor.advance(count)
            return count or WORK_DONE
        return WORK_DONE
