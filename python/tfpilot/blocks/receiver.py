# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimator for a real radio."""

import math
from collections import deque
from os import PathLike
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..core.common import ComplexArray
from ..core.messages import from_message
from ..files.recording_writer import RecordingWriter
from ..pilots.pilot import Pilot
from ..receiver.follower import Follower
from .base import WORK_DONE, Guarded
from .tags import deliver

_ESTIMATE, _MAP, _COMMAND = map(pmt.intern, ("estimate", "map", "command"))


class bench_receiver(Guarded, gr.sync_block):
    """Finds the pilot at any latency, carrier offset and clock drift, and follows it.

    Ports: `command` in, where the key `zero` zeroes; `estimate` and `map` out.

    Args:
        zero: take the first steady path as the reference.
        cable_delay_s: what the reference is to read.
        record: a file for the samples, their gaps and the zeroing.
        count: stop after this many estimates; 0 never stops.
        settings: the estimator's, and follow_doppler_hz. max_doppler_hz (100 kHz here) is
            the reach of the search for a lost pilot.

    Attributes:
        received: the samples taken so far.
    """

    def __init__(
        self,
        pilot: Pilot,
        zero: bool = False,
        cable_delay_s: float = 0.0,
        record: str | PathLike[str] | None = None,
        if_exists: str = "fail",
        count: int = 0,
        publish_map: bool = False,
        **settings: Any,
    ) -> None:
        self._follower = Follower(pilot, **settings)
        self._cable_delay_s = self._checked(cable_delay_s)
        self._carrier_hz = settings.get("carrier_hz")
        self._writer = None
        if record:
            self._writer = RecordingWriter(
                record, pilot, if_exists, self._carrier_hz, "bench", settings
            )
        Guarded.__init__(self)
        gr.sync_block.__init__(self, "bench_receiver", in_sig=[np.complex64], out_sig=None)
        self.message_port_register_out(_ESTIMATE)
        self.message_port_register_out(_MAP)
        self.message_port_register_in(_COMMAND)
        self.set_msg_handler(_COMMAND, self.on_command)
        self._pilot, self._count, self._publish_map = pilot, count, publish_map
        self._zero_at_start = zero
        self._zero_requests: deque[float] = deque(maxlen=1)
        self._assembler: Any = None
        self.received = self._index = 0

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

    def on_command(self, message: Any) -> None:
        with self.guard_message():
            command = from_message(message)
            command = {command: True} if isinstance(command, str) else dict(command)
            if unknown := command.keys() - {"zero", "cable_delay_s"}:
                raise ValueError(f"{sorted(unknown)} cannot be set; choose zero or cable_delay_s")
            if "cable_delay_s" in command:
                self.set_cable_delay_s(command["cable_delay_s"])
            if command.get("zero"):
                self.zero()

    def _begin(self) -> None:
        self._follower.reset()
        period = len(self._pilot.waveform)
        self._assembler = _native.BlockAssembler(
            period, self._follower.frames, self._pilot.samp_rate
        )
        self._index = 0
        if self._zero_at_start:
            self.zero()

    def work(self, inputs: list[ComplexArray], _outputs: Any) -> int:
        with self.guard():
            if self.nitems_read(0) == 0:
                self._begin()
            # Between calls, so that the recording can name the very sample.
            if self._zero_requests:
                self.zeroed(self._zero_requests.pop())
            deliver(self, inputs[0], self)
            self.received += len(inputs[0])
            return WORK_DONE if self._finished else len(inputs[0])
        return WORK_DONE

    @property
    def _finished(self) -> bool:
        return 0 < self._count <= self._index

    def zeroed(self, cable_delay_s: float) -> None:
        self._follower.zero(self._checked(cable_delay_s))
        if self._writer and not self._finished:
            self._writer.zeroed(cable_delay_s)

    def radio_tagged(self, time: "_native.RadioTime | None") -> None:
        self._assembler.radio_tagged(time)
        if self._writer and not self._finished:
            self._writer.radio_tagged(time)

    def write(self, samples: ComplexArray) -> None:
        while len(samples) and not self._finished:
            taken = self._assembler.push(samples)
            if self._writer:  # one more than was taken, if a gap alone filled the last block
                last = self._assembler.full() and self._index + 1 == self._count
                self._writer.write(samples[: taken or int(last)])
            samples = samples[taken:]
            if self._assembler.full():
                self._publish()

    def _publish(self) -> None:
        assembler = self._assembler
        result, power = self._follower.process(
            assembler.block(), assembler.start(), assembler.flags(), self._publish_map
        )
        assembler.clear()
        result.index = self._index
        self._index += 1
        if power is not None:
            _native.publish_map(self.to_basic_block(), power.message(result))
        self.message_port_pub(_ESTIMATE, result.message(self._carrier_hz))
