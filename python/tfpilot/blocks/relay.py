# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of the Python blocks that give other samples than they take, or give them later."""

from collections import deque
from collections.abc import Iterable

import numpy as np
from gnuradio import gr

from .._native import StreamCursor
from ..core.common import ComplexArray
from ..core.foreign import Pmt
from .base import BUFFER_ITEMS, WORK_DONE, Guarded

PlacedTag = tuple[int, Pmt, Pmt]
"""An offset in an array, a key and a value."""


class Relay(Guarded, gr.basic_block):
    """Queues what a subclass sends. It takes more input, or ends, only once the queue is empty."""

    def __init__(self, name: str) -> None:
        Guarded.__init__(self)
        gr.basic_block.__init__(self, name, in_sig=[np.complex64], out_sig=[np.complex64])
        self.set_min_output_buffer(0, BUFFER_ITEMS)
        self._cursor, self._ended = StreamCursor(), False
        self._waiting: deque[tuple[ComplexArray, deque[PlacedTag]]] = deque()
        self._left = 0  # of the first array that waits, the samples that have left

    def begin(self) -> None:
        """Called when a new stream begins. After unlock() the old one goes on, without a call."""

    def _take(self, samples: ComplexArray) -> None:
        """The array is the scheduler's, so what is sent of it must be a copy."""
        raise NotImplementedError

    def _finish(self) -> None:
        """The input has ended."""

    def _send(self, samples: ComplexArray, tags: Iterable[PlacedTag]) -> None:
        """The tags come in the order of their offsets."""
        if len(samples):
            self._waiting.append((samples, deque(tags)))

    def start(self) -> bool:
        if self._cursor.start(self.to_basic_block()):
            self._waiting.clear()
            self._left, self._ended = 0, False
            with self.guard():
                self.begin()
        return True

    def stop(self) -> bool:
        self._cursor.stop(self.to_basic_block())
        return True

    def forecast(self, _wanted: int, _inputs: int) -> list[int]:
        has_ended = StreamCursor.left_at_end(self.to_basic_block()) == 0
        return [0 if self._waiting or has_ended else 1]

    def _drain(self, out: ComplexArray) -> int:
        done, written = 0, self.nitems_written(0)
        while self._waiting and done < len(out):
            samples, tags = self._waiting[0]
            part = samples[self._left :][: len(out) - done]
            out[done : done + len(part)] = part
            while tags and tags[0][0] < self._left + len(part):
                offset, key, value = tags.popleft()
                self.add_item_tag(0, written + done + offset - self._left, key, value)
            done, self._left = done + len(part), (self._left + len(part)) % len(samples)
            if not self._left:
                self._waiting.popleft()
        return done

    def general_work(self, inputs: list[ComplexArray], outputs: list[ComplexArray]) -> int:
        with self.guard():
            if not self._waiting and len(inputs[0]):
                self._take(inputs[0])
                self.consume(0, len(inputs[0]))
            elif not self._waiting and StreamCursor.left_at_end(self.to_basic_block()) == 0:
                if self._ended:
                    return WORK_DONE
                self._ended = True
                self._finish()
            return self._drain(outputs[0])
        return WORK_DONE
