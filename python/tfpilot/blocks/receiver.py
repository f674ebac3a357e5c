# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimator for a real radio."""

import math
from collections import deque
from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pmt

from .. import _native
from ..core.common import ComplexArray
from ..core.foreign import Pmt
from ..core.messages import from_message
from ..files.recordings.writer import Place, RecordingWriter
from ..pilots.pilot import Pilot
from ..receiver.settings import (
    SearchSettings,
    bench_settings,
    estimator_config,
    warn_of_ambiguity,
    with_calibration_read,
)
from .base import WORK_DONE
from .tags import TagReader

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


class bench_receiver(TagReader):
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
        self._receiver = _native.Receiver(self._config)
        warn_of_ambiguity(self._receiver.ambiguity(), pilot)
        self._cable_delay_s = self._checked(cable_delay_s)
        self._writer = None
        if record:
            self._writer = RecordingWriter(
                record,
                pilot,
                if_exists,
                settings.get("carrier_hz"),
                "bench" if self._is_radio else "estimator",
                settings,
                command,
            )
        super().__init__(type(self).__name__)
        self.message_port_register_out(_ESTIMATE)
        self.message_port_register_out(_MAP)
        self.message_port_register_in(_COMMAND)
        self.set_msg_handler(_COMMAND, self.on_command)
        self._count, self._publish_map = count, publish_map
        self._zero_at_start = zero
        self._zero_requests: deque[float] = deque(maxlen=1)
        self._block_start = Place(0, 0)
        self.received = self._index = 0
        self.latest: ComplexArray = np.zeros(1, np.complex64)

    def config(self) -> _native.estimator_config:
        """A change to it has no effect."""
        return self._config

    @staticmethod
    def _checked(cable_delay_s: float) -> float:
        if not math.isfinite(cable_delay_s) or abs(cable_delay_s) > 1:
            raise ValueError(f"cable_delay_s is {cable_delay_s}; it must be within a second")
        return float(cable_delay_s)

    def zero(self, cable_delay_s: float | None = None) -> None:
        """Takes the next steady path as the reference. Any thread may call it."""
        given = self._cable_delay_s if cable_delay_s is None else self._checked(cable_delay_s)
        self._zero_requests.append(given)

    def set_cable_delay_s(self, cable_delay_s: float) -> None:
        """For the next zeroing."""
        self._cable_delay_s = self._checked(cable_delay_s)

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
        self._receiver.reset()
        self._index = 0
        if self._writer:
            self._block_start = self._writer.place
        if self._zero_at_start:
            self.zero()

    def work(self, inputs: list[ComplexArray], _outputs: object) -> int:
        with self.guard():
            # Between calls, so that the recording can name the very sample.
            if self._zero_requests:
                self.zeroed(self._zero_requests.pop())
            self.deliver(inputs[0], self)
            self.received += len(inputs[0])
            self.latest = inputs[0][-_LATEST:].copy()
            return WORK_DONE if self.finished else len(inputs[0])
        return WORK_DONE

    @property
    def finished(self) -> bool:
        """Whether `count` estimates have been made."""
        return 0 < self._count <= self._index

    def zeroed(self, cable_delay_s: float) -> None:
        self._receiver.request_zero(self._checked(cable_delay_s))
        if self._writer and not self.finished:
            self._writer.zeroed(cable_delay_s)

    def radio_tagged(self, time: _native.RadioTime | None) -> None:
        self._receiver.radio_tagged(time)
        if self._writer and not self.finished:
            self._writer.radio_tagged(time)

    def dropped(self, count: int, exact: bool) -> None:
        self._receiver.skip(count, exact)
        if self._writer and not self.finished:
            self._writer.dropped(count, exact)

    def slipped(self) -> None:
        self._receiver.slip_tagged()

    def write(self, samples: ComplexArray) -> None:
        while len(samples) and not self.finished:
            taken = self._receiver.push(samples)
            if self._writer:  # one more than was taken, if a gap alone filled the last block
                last = self._receiver.full() and self._index + 1 == self._count
                self._writer.write(samples[: taken or int(last)])
            samples = samples[taken:]
            if self._receiver.full():
                self._publish()

    def _completed(self, estimate: Pmt) -> Pmt:
        return estimate

    def _publish(self) -> None:
        estimate = self._completed(self._receiver.pull())
        self._index += 1
        if self._writer:
            if self._receiver.slipped():
                self._writer.slipped(self._block_start)
            self._block_start = self._writer.place
        if self._publish_map and _native.has_room_for_map(self.to_basic_block()):
            self.message_port_pub(_MAP, self._receiver.map())
        self.message_port_pub(_ESTIMATE, estimate)
