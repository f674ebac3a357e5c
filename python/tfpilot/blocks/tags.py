# SPDX-License-Identifier: GPL-3.0-or-later
"""Stream tags that tell of gaps, slips and zeroing."""

from typing import Protocol

import numpy as np
import pmt
from gnuradio import gr

from .. import _native
from ..core.common import ComplexArray
from ..core.foreign import Pmt
from .base import WORK_DONE, Guarded

TIME_KEY, RATE_KEY = map(pmt.intern, ("rx_time", "rx_rate"))
ZERO_KEY, SLIP_KEY, INDEX_KEY = map(pmt.intern, ("tfpilot_zero", "tfpilot_slip", "tfpilot_index"))


class Listener(Protocol):
    def write(self, samples: ComplexArray) -> None: ...
    def radio_tagged(self, time: _native.RadioTime | None) -> None: ...
    def dropped(self, count: int, exact: bool) -> None: ...
    def slipped(self) -> None: ...
    def zeroed(self, cable_delay_s: float) -> None: ...


def time_value(index: float, samp_rate: float) -> Pmt:
    seconds, rest = divmod(index, samp_rate)
    return pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(rest / samp_rate))


class TagReader(Guarded, gr.sync_block):
    """A sink that hands its input to a listener, with the tags in their places."""

    def __init__(self, name: str) -> None:
        Guarded.__init__(self)
        gr.sync_block.__init__(self, name, in_sig=[np.complex64], out_sig=None)
        self._cursor = _native.StreamCursor()

    def begin(self) -> None:
        """A new stream begins, which it does not after unlock()."""

    def start(self) -> bool:
        if self._cursor.start(self.to_basic_block()):
            self.begin()
        return True

    def stop(self) -> bool:
        self._cursor.stop(self.to_basic_block())
        return True

    def deliver(self, samples: ComplexArray, listener: Listener) -> None:
        done = 0
        for event in self._cursor.events(self.to_basic_block(), len(samples)):
            listener.write(samples[done : event.offset])
            done = event.offset
            if event.dropped is not None:
                listener.dropped(event.dropped, event.dropped_is_exact)
            if event.from_radio:
                listener.radio_tagged(event.time)
            if event.slip:
                listener.slipped()
            if event.zero_cable_delay_s is not None:
                listener.zeroed(event.zero_cable_delay_s)
        listener.write(samples[done:])
        self._cursor.advance(len(samples))


class BlockReader(TagReader):
    """Hands its input to `_cutter`, and counts it."""

    _cutter: Listener
    received = 0

    def work(self, inputs: list[ComplexArray], _outputs: object) -> int:
        with self.guard():
            self.deliver(inputs[0], self._cutter)
            self.received += len(inputs[0])
            return len(inputs[0])
        return WORK_DONE
