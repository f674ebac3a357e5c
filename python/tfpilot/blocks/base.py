# SPDX-License-Identifier: GPL-3.0-or-later
"""What Python blocks need in order to be safe in GNU Radio."""

import functools
import gc
import sys
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import pmt
from gnuradio import gr

from ..core.foreign import Pmt, PmtData
from ..core.messages import from_message, to_message
from .wiring import Wired

WORK_DONE = -1
BUFFER_ITEMS = 1 << 18  # a call to work() costs 50 µs and may wait for the interpreter
_SYSTEM = pmt.intern("system")  # the port to which GNU Radio posts that a sender has ended


def _print(name: str, problem: object) -> None:
    print(f"{name}: {problem}", file=sys.stderr)


class _Census:
    """Collects garbage whenever the number of blocks has doubled.

    A dropped block that references itself waits for Python's collector. That goes by the number of
    objects, and does not see the megabytes that a block holds in C++.
    """

    _FEW = 16

    def __init__(self) -> None:
        self._blocks: weakref.WeakSet[Guarded] = weakref.WeakSet()
        self._limit = self._FEW

    def add(self, block: "Guarded") -> None:
        if len(self._blocks) >= self._limit and gc.isenabled():
            gc.collect()
            self._limit = 2 * len(self._blocks) + self._FEW
        self._blocks.add(block)


_CENSUS = _Census()


class Guarded(Wired):
    """Keeps a Python block's exceptions from hanging the flowgraph.

    The first failure is kept in `error` and goes to `on_error`, which by default prints it.
    """

    def __init__(self) -> None:
        self.error: Exception | None = None
        self.on_error: Callable[[Exception], None] = functools.partial(_print, type(self).__name__)
        _CENSUS.add(self)

    @contextmanager
    def guard(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self.error is None:
                self.error = error
                self.on_error(error)

    @contextmanager
    def guard_message(self) -> Iterator[None]:
        """A malformed message is reported and dropped, and is no failure."""
        with self.guard():
            try:
                yield
            except (KeyError, TypeError, ValueError) as error:
                problem = f"ignored a malformed message ({type(error).__name__}: {error})"
                _print(type(self).__name__, problem)


class MessageBlock(Guarded, gr.basic_block):
    """A block with one message input, which calls `handle` with each message as Python data.

    It ends with the last of its senders, where GNU Radio would end it with the first.
    """

    def __init__(
        self,
        name: str,
        port: str,
        handle: Callable[[PmtData], object],
        output: str | None = None,
        read: Callable[[Pmt], PmtData] = from_message,
    ) -> None:
        Guarded.__init__(self)
        gr.basic_block.__init__(self, name, in_sig=None, out_sig=None)
        self._handle, self._read = handle, read
        self._input, self._ended = pmt.intern(port), 0
        self.message_port_register_in(self._input)
        # Handlers are found by name. set_msg_handler would also make the block reference itself.
        self.set_msg_handler_pybind(self._input, "on_message")
        self.set_msg_handler_pybind(_SYSTEM, "_on_sender_ended")
        self._output = pmt.intern(output or "")
        if output:
            self.message_port_register_out(self._output)

    def start(self) -> bool:
        """A sender that had ended runs again after unlock(), and then reports its end again."""
        while self.nmsgs(_SYSTEM):
            self.delete_head_nowait(_SYSTEM)
        self._ended = 0
        return True

    def _on_sender_ended(self, message: Pmt) -> None:
        self._ended += 1
        if self._ended >= self.senders:
            # The scheduler may look at this port after the input, and would miss a last message.
            while self.nmsgs(self._input):
                self.on_message(self.delete_head_nowait(self._input))
            self.system_handler(message)

    def on_message(self, message: Pmt) -> None:
        with self.guard_message():
            self._handle(self._read(message))

    def publish(self, record: Mapping[str, object]) -> None:
        self.message_port_pub(self._output, to_message(record))


class MessageHub(gr.hier_block2):
    """Several MessageBlocks as one block, so that each input has a thread of its own."""

    def __init__(self, name: str, inputs: dict[str, MessageBlock], output: tuple[str, str]) -> None:
        """`output` names an input, and the output port of that input's block."""
        nothing = gr.io_signature(0, 0, 0)
        super().__init__(name, nothing, nothing)
        for port, block in inputs.items():
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, block, port)
        self.message_port_register_hier_out(output[1])
        self.msg_connect(inputs[output[0]], output[1], self, output[1])
