# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of the Python blocks that take samples: it makes a stream of them and their tags."""

import math
from collections.abc import Iterable, Iterator
from typing import Protocol

import numpy as np
from gnuradio import gr

from .._native import Gap, Slip, StreamCursor, Timestamp, Zero
from ..core.common import ComplexArray
from ..core.foreign import Block, PmtData
from ..core.streams import Item
from ..receiver.driver import Consumer, feed
from .base import WORK_DONE, Guarded


class Listener(Protocol):
    def write(self, samples: ComplexArray) -> None: ...
    def radio_tagged(self, time: Timestamp | None) -> None: ...
    def dropped(self, count: int, exact: bool) -> None: ...
    def slipped(self) -> None: ...
    def zeroed(self, cable_delay_s: float) -> None: ...


def items_in(
    block: Block, cursor: StreamCursor, samples: ComplexArray, samp_rate: float
) -> Iterator[Item]:
    """The input of one call to work(), with the events that its tags stand for."""
    done = 0
    for offset, event in cursor.events(block.to_basic_block(), samples, samp_rate):
        yield samples[done:offset]
        yield event
        done = offset
    yield samples[done:]
    cursor.advance(len(samples))


class StreamSink(Guarded, gr.sync_block):
    """Feeds its input to `_consumer`, and hands each result to `_publish`.

    Attributes:
        received: the samples taken so far.
    """

    _consumer: Consumer[PmtData]

    def __init__(self, name: str, samp_rate: float) -> None:
        Guarded.__init__(self)
        gr.sync_block.__init__(self, name, in_sig=[np.complex64], out_sig=None)
        self._cursor, self._samp_rate = StreamCursor(), samp_rate
        self.received = 0

    def begin(self) -> None:
        """Called when a new stream begins. After unlock() the old one goes on, without a call."""

    def _publish(self, result: PmtData) -> None:
        raise NotImplementedError

    def start(self) -> bool:
        if self._cursor.start(self.to_basic_block()):
            with self.guard():
                self.begin()
        return True

    def stop(self) -> bool:
        if StreamCursor.left_at_end(self.to_basic_block()) == 0:
            with self.guard():
                self._finish()
        self._cursor.stop(self.to_basic_block())
        return True

    def _items(self, samples: ComplexArray) -> Iterator[Item]:
        yield from items_in(self, self._cursor, samples, self._samp_rate)
        self.received += len(samples)

    def _feed(self, items: Iterable[Item]) -> None:
        for result in feed(self._consumer, items):
            self._publish(result)

    def _finish(self) -> None:
        for result in self._consumer.finish():
            self._publish(result)

    def work(self, inputs: list[ComplexArray], _outputs: object) -> int:
        with self.guard():
            self._feed(self._items(inputs[0]))
            return len(inputs[0])
        return WORK_DONE

    def deliver(self, samples: ComplexArray, listener: Listener) -> None:
        """Hands the input of work() to a listener of release 1.1, which knows fewer events."""
        for item in self._items(samples):
            if isinstance(item, np.ndarray):
                listener.write(item)
            elif isinstance(item, Timestamp):
                listener.radio_tagged(item)
            elif isinstance(item, Gap) and item.restart:
                listener.dropped(round(item.samples), item.uncertainty == 0)
            elif isinstance(item, Gap) and item.uncertainty == math.inf:
                listener.radio_tagged(None)
            elif isinstance(item, Slip):
                listener.slipped()
            elif isinstance(item, Zero):
                listener.zeroed(item.cable_delay_s)
