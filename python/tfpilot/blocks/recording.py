# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that write and play recordings."""

import time
from collections.abc import Callable, Iterator, Mapping
from os import PathLike
from typing import TYPE_CHECKING, TypedDict

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..core.common import DEFAULT_SAMP_RATE, ComplexArray
from ..core.foreign import Pmt
from ..files.recordings.opening import open_recording
from ..files.recordings.recording import Recording
from ..files.recordings.writer import RecordingWriter
from ..pilots.pilot import Pilot
from ..receiver.settings import SearchSettings, with_calibration_read
from .base import BUFFER_ITEMS, WORK_DONE, Guarded
from .tags import INDEX_KEY, RATE_KEY, SLIP_KEY, TIME_KEY, ZERO_KEY, TagReader, time_value

if TYPE_CHECKING:
    from typing_extensions import Unpack


class ReadingSettings(TypedDict, total=False):
    """open_recording's keyword arguments."""

    channel: int | None
    real: bool
    swap_iq: bool
    dataset: str | None


class recorder(TagReader):
    """Records samples with their pilot and gaps as SigMF, or raw if the name ends in .cf32.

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
        super().__init__("recorder")
        self.path = self._writer.path

    def work(self, inputs: list[ComplexArray], _outputs: object) -> int:
        with self.guard():
            self.deliver(inputs[0], self._writer)
            return len(inputs[0])
        return WORK_DONE


class player(Guarded, gr.sync_block):
    """Plays any recording that open_recording opens, with its gaps, slips and zeroing as tags.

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
        self._chunks: Iterator[ComplexArray] = iter(())
        self._rest: ComplexArray = np.zeros(0, np.complex64)
        self._tags: list[tuple[int, Pmt, Pmt]] = []

    @property
    def played(self) -> int:
        return self._cursor.position()

    def start(self) -> bool:
        self._cursor.start(self.to_basic_block())
        return True

    def _rewind(self, start: int) -> None:
        recording = self.recording
        rate = recording.samp_rate or DEFAULT_SAMP_RATE
        # The clock starts again with each round, which reads as a gap of unknown length.
        gaps = {0: recording.first_index, **recording.gaps, **recording.slips}
        tags = [
            (at, RATE_KEY, pmt.from_double(rate))
            if index is None
            else (at, TIME_KEY, time_value(index + recording.fractions.get(at, 0), rate))
            for at, index in gaps.items()
            if index is not None or at not in recording.slips
        ]
        if start == 0 and recording.first_index:  # delays and times count from the file's start
            tags.append((0, INDEX_KEY, pmt.from_long(recording.first_index)))
        tags += [(at, SLIP_KEY, pmt.PMT_T) for at in recording.slips]
        tags += [(at, ZERO_KEY, pmt.from_double(delay)) for at, delay in recording.zeros.items()]
        self._tags = sorted(
            ((start + at, key, value) for at, key, value in tags), key=lambda t: -t[0]
        )
        self._chunks = recording.signal()
        self._rest = next(self._chunks)

    def work(self, _inputs: object, outputs: list[ComplexArray]) -> int:
        with self.guard():
            for _ in range(200):  # GNU Radio must get its thread back now and then
                if not self.hold():
                    break
                time.sleep(0.001)
            else:
                return 0
            start = self.played
            if start == 0:
                self._rewind(0)
            self._cursor.announce(self.to_basic_block())
            if not len(self._rest):
                self._rest = next(self._chunks, self._rest)
            if not len(self._rest) and self._repeat:
                self._rewind(start)
            count = min(len(self._rest), len(outputs[0]))
            outputs[0][:count], self._rest = self._rest[:count], self._rest[count:]
            self._cursor.advance(count)
            while self._tags and self._tags[-1][0] < self.played:
                at, key, value = self._tags.pop()
                self.add_item_tag(0, self.nitems_written(0) + at - start, key, value)
            return count or WORK_DONE
        return WORK_DONE
