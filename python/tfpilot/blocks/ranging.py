# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks for two-way ranging: what a node sends, and what it makes of all that it hears."""

from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pmt
from gnuradio import gr

from .._native import StreamCursor
from ..core.common import DEFAULT_SAMP_RATE, ComplexArray
from ..core.messages import to_message
from ..positioning.exchange import Exchange
from ..positioning.frame_markers import MarkedPilot
from ..positioning.ranging import Ranger
from ..positioning.readings import Reading
from ..positioning.zeroing import Zeroing
from ..receiver.settings import SearchSettings, with_calibration_read
from .base import BUFFER_ITEMS, WORK_DONE, Guarded
from .stream_sink import StreamSink

if TYPE_CHECKING:
    from typing_extensions import Unpack

_RANGE = pmt.intern("range")
_FRAMES_AT_ONCE = 128


class ranging_source(Guarded, gr.sync_block):
    """Sends node a's or b's pilot with numbered frames, at the magnitude `peak` (0: unit power)."""

    def __init__(
        self, node: str = "a", samp_rate: float = DEFAULT_SAMP_RATE, peak: float = 0.0
    ) -> None:
        marked = MarkedPilot(node, samp_rate)
        if not 0 <= peak < np.inf:
            raise ValueError(f"peak is {peak}; it must be from 0 on")
        Guarded.__init__(self)
        gr.sync_block.__init__(self, "ranging_source", in_sig=None, out_sig=[np.complex64])
        self.set_min_output_buffer(0, BUFFER_ITEMS)
        self._marked, self._scale = marked, float(peak / np.abs(marked.pilot.waveform).max() or 1)
        self._cursor, self._next = StreamCursor(), 0
        self._rest: ComplexArray = np.zeros(0, np.complex64)

    def start(self) -> bool:
        if self._cursor.start(self.to_basic_block()):
            self._next, self._rest = 0, self._rest[:0]
        return True

    def work(self, _inputs: object, outputs: list[ComplexArray]) -> int:
        with self.guard():
            if not len(self._rest):
                self._rest = self._scale * self._marked.frames(self._next, _FRAMES_AT_ONCE)
                self._next += _FRAMES_AT_ONCE
            count = min(len(self._rest), len(outputs[0]))
            outputs[0][:count], self._rest = self._rest[:count], self._rest[count:]
            return count
        return WORK_DONE


class ranger(StreamSink):
    """Measures the range to another node, from both nodes' pilots and the peer's measurements.

    Port: `range` out.

    Args:
        listen, peer: HOST, PORT or HOST:PORT; by default 127.0.0.1, at 5581 for a and 5582 for b.
            With a `peer` of None it waits for `exchange.connect()`.
        zero_at_m, zero_file, if_exists: see Zeroing.
        needs_zero: false for emulated radios, which have no fixed delays.
        settings: the estimator's, for the peer's pilot.

    Attributes:
        received: the samples taken so far.
    """

    def __init__(
        self,
        node: str = "a",
        samp_rate: float = DEFAULT_SAMP_RATE,
        listen: str = "",
        peer: str | None = "",
        zero_at_m: float | None = None,
        zero_file: str | PathLike[str] | None = None,
        if_exists: str = "fail",
        needs_zero: bool = True,
        **settings: "Unpack[SearchSettings]",
    ) -> None:
        self._arguments = node, samp_rate, with_calibration_read(settings)
        self._consumer: Ranger = Ranger(*self._arguments)
        carrier_hz = settings.get("carrier_hz")
        self.zeroing = Zeroing(samp_rate, carrier_hz, zero_at_m, zero_file, if_exists)
        self._needs_zero = needs_zero or zero_at_m is not None or bool(zero_file)
        self.exchange = Exchange(node, samp_rate, carrier_hz, listen)
        if peer is not None:
            self.exchange.connect(peer)
        super().__init__("ranger", samp_rate)
        self.message_port_register_out(_RANGE)

    def begin(self) -> None:
        if self.received:
            self._consumer = Ranger(*self._arguments)

    def _publish(self, reading: Reading | None) -> None:
        node = self._consumer
        self.exchange.carrier_hz = node.config.carrier_hz
        self.zeroing.follow(node.config.carrier_hz)
        for theirs in self.exchange.received():
            node.pair(theirs)
        self.exchange.send(reading)
        for record in node.results(self.exchange.refused):
            self.message_port_pub(
                _RANGE, to_message(self.zeroing.applied(record) if self._needs_zero else record)
            )

    def close(self) -> None:
        """Frees the port and the receivers' memory, once the flowgraph has stopped for good."""
        self.exchange.close()
        del self._consumer
