# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimator for a real radio."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pmt

from .. import _native
from ..core.common import ComplexArray
from ..core.foreign import Pmt
from ..core.messages import from_message
from ..core.streams import Event
from ..files.recordings.writer import RecordingWriter
from ..pilots.pilot import Pilot
from ..receiver.intervals import IntervalReceiver
from ..receiver.settings import (
    SearchSettings,
    bench_settings,
    estimator_config,
    with_calibration_read,
)
from .base import WORK_DONE
from .stream_sink import StreamSink

if TYPE_CHECKING:
    from typing_extensions import Unpack

_ESTIMATE, _MAP, _COMMAND = map(pmt.intern, ("estimate", "map", "command"))
_LATEST = 2048


class BenchArguments(SearchSettings, total=False):
    """bench_receiver's keyword arguments."""

    zero: bool
    cable_delay_s: float
    record: str | PathLike[str] | None
    if_exists: str
    count: int
    publish_map: bool
    command: Mapping[str, object] | None


class _RecordedReceiver(IntervalReceiver):
    """Records just what it takes, up to its last estimate, so that a replay gives the same."""

    def __init__(self, config: _native.estimator_config, pilot: Pilot, count: int) -> None:
        super().__init__(config, pilot)
        self.writer: RecordingWriter | None = None
        self._count, self._index = count, 0

    @property
    def finished(self) -> bool:
        return 0 < self._count <= self._index

    def begin(self) -> None:
        self.kernel.reset()
        self._index = 0
        if self.writer:
            self.writer.take(_native.Gap())
            self._interval_start = self.writer.capture()

    def take(self, event: Event) -> Iterable[Pmt]:
        if self.writer and not self.finished:
            self.writer.take(event)
        if isinstance(event, _native.Zero):  # whether or not the settings require one
            self.kernel.request_zero(event.cable_delay_s)
            return ()
        return super().take(event)

    def _push(self, samples: ComplexArray) -> int:
        if self.finished:
            return len(samples)
        taken = self.kernel.push(samples)
        if self.writer:  # one more than was taken, if a gap alone filled the last interval
            last = self.kernel.full() and self._index + 1 == self._count
            self.writer.write(samples[: taken or int(last)])
        return taken

    def _pull(self) -> Pmt:
        estimate = self.kernel.pull()
        self._index += 1
        if self.writer:
            if self.kernel.slipped():
                self.writer.slipped(self._interval_start)
            self._interval_start = self.writer.capture()
        return estimate


class bench_receiver(StreamSink):
    """Finds the pilot at any latency, carrier offset and clock drift, and follows it.

    Ports: `command` in, where the key `zero` zeroes; `estimate` and `map` out.

    Args:
        zero: take the first steady path as the reference.
        cable_delay_s: what the reference is to read.
        record: a file for the samples, their gaps and slips, and the zeroing.
        count: stop after this many estimates; 0 never stops.
        command: what --config repeats, for the recording.
        settings: the estimator's, with a radio's defaults. max_doppler_hz (100 kHz here) is
            the reach of the search for a lost pilot.

    Attributes:
        received: the samples taken so far.
        latest: a few of them, for their level.
    """

    _is_radio = True

    def __init__(
        self,
        pilot: Pilot,
        zero: bool = False,
        cable_delay_s: float = 0.0,
        record: str | PathLike[str] | None = None,
        if_exists: str = "fail",
        count: int = 0,
        publish_map: bool = False,
        *,
        command: Mapping[str, object] | None = None,
        **settings: "Unpack[SearchSettings]",
    ) -> None:
        settings = with_calibration_read(settings)
        self._config = estimator_config(
            pilot, bench_settings(pilot, settings) if self._is_radio else settings
        )
        self._consumer: _RecordedReceiver = _RecordedReceiver(self._config, pilot, count)
        self._cable_delay_s = _native.Zero(cable_delay_s).cable_delay_s
        if record:
            self._consumer.writer = RecordingWriter(
                record,
                pilot,
                if_exists,
                settings.get("carrier_hz"),
                "bench" if self._is_radio else "estimator",
                settings,
                command,
            )
        super().__init__(type(self).__name__, pilot.samp_rate)
        self.message_port_register_out(_ESTIMATE)
        self.message_port_register_out(_MAP)
        self.message_port_register_in(_COMMAND)
        self.set_msg_handler(_COMMAND, self.on_command)
        self._publish_map, self._zero_at_start = publish_map, zero
        self._zero_requests: deque[_native.Zero] = deque(maxlen=1)
        self.latest: ComplexArray = np.zeros(1, np.complex64)

    def config(self) -> _native.estimator_config:
        """A change to it has no effect."""
        return self._config

    def zero(self, cable_delay_s: float | None = None) -> None:
        """Takes the next steady path as the reference. Any thread may call it."""
        given = self._cable_delay_s if cable_delay_s is None else cable_delay_s
        self._zero_requests.append(_native.Zero(given))

    def set_cable_delay_s(self, cable_delay_s: float) -> None:
        """For the next zeroing."""
        self._cable_delay_s = _native.Zero(cable_delay_s).cable_delay_s

    def on_command(self, message: Pmt) -> None:
        with self.guard_message():
            command = from_message(message)
            command = {command: True} if isinstance(command, str) else dict(command)
            if unknown := command.keys() - {"zero", "cable_delay_s"}:
                raise ValueError(f"{sorted(unknown)} cannot be set; choose zero or cable_delay_s")
            if "cable_delay_s" in command:
                self.set_cable_delay_s(command["cable_delay_s"])
            if command.get("zero"):
                self.zero()

    def begin(self) -> None:
        self._consumer.begin()
        if self._zero_at_start:
            self.zero()

    def stop(self) -> bool:
        if self._consumer.writer:
            self._consumer.writer.release()
        return super().stop()

    def work(self, inputs: list[ComplexArray], _outputs: object) -> int:
        with self.guard():
            # Between calls, so that the recording can name the very sample.
            if self._zero_requests:
                self._feed([self._zero_requests.pop()])
            self._feed(self._items(inputs[0]))
            self.latest = inputs[0][-_LATEST:].copy()
            return WORK_DONE if self.finished else len(inputs[0])
        return WORK_DONE

    @property
    def finished(self) -> bool:
        """Whether `count` estimates have been made."""
        return self._consumer.finished

    def _publish(self, estimate: Pmt) -> None:
        if self._publish_map and _native.has_room_for_map(self.to_basic_block()):
            self.message_port_pub(_MAP, self._consumer.kernel.map())
        self.message_port_pub(_ESTIMATE, estimate)

    # These make it a listener for deliver(), as it was in release 1.1.

    def write(self, samples: ComplexArray) -> None:
        self._feed([samples])

    def radio_tagged(self, time: _native.Timestamp | None) -> None:
        self._feed([time or _native.Gap()])

    def dropped(self, count: int, exact: bool) -> None:
        self._feed([_native.Gap(count, 0 if exact else math.inf, restart=True)])

    def slipped(self) -> None:
        self._feed([_native.Slip()])

    def zeroed(self, cable_delay_s: float) -> None:
        self._feed([_native.Zero(cable_delay_s)])
