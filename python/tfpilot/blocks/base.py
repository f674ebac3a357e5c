# SPDX-License-Identifier: GPL-3.0-or-later
"""What Python blocks need in order to be safe in GNU Radio."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

import pmt
from gnuradio import gr

from ..core.foreign import Pmt, PmtData
from ..core.messages import from_message, to_message

WORK_DONE = -1
BUFFER_ITEMS = 1 << 18  # a call to work() costs 50 µs and may wait for the interpreter

# A flowgraph holds no reference to a Python block, and crashes if that is collected.
_alive: list["Guarded"] = []


class Guarded:
    """Keeps a Python block alive, and its exceptions from hanging the flowgraph.

    The first failure is kept in `error` and goes to `on_error`, which by default prints it.
    """

    def __init__(self) -> None:
        self.error: Exception | None = None
        self.on_error: Callable[[Exception], None] = self._print
        _alive.append(self)

    def _print(self, problem: object) -> None:
        print(f"{type(self).__name__}: {problem}", file=sys.stderr)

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
                self._print(f"ignored a malformed message ({type(error).__name__}: {error})")


class MessageBlock(Guarded, gr.basic_block):
    """A block with one message input, which calls `handle` with each message as Python data.

    Only one, because GNU Radio ends a block without streams when any sender finishes.
    """

    def __init__(
        self,
        name: str,
        port: str,
        handle: Callable[[PmtData], None],
        output: str | None = None,
        read: Callable[[Pmt], PmtData] = from_message,
    ) -> None:
        Guarded.__init__(self)
        gr.basic_block.__init__(self, name, in_sig=None, out_sig=None)
        self._handle, self._read = handle, read
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), self.on_message)
        self._output = pmt.intern(output or "")
        if output:
            self.message_port_register_out(self._output)

    def on_message(self, message: Pmt) -> None:
        with self.guard_message():
            self._handle(self._read(message))

    def publish(self, record: Mapping[str, object]) -> None:
        self.message_port_pub(self._output, to_message(record))


class MessageHub(gr.hier_block2):
    """Several MessageBlocks as one block, so that each input outlives the others' senders."""

    def __init__(self, name: str, inputs: dict[str, MessageBlock], output: tuple[str, str]) -> None:
        """`output` names an input, and the output port of that input's block."""
        nothing = gr.io_signature(0, 0, 0)
        super().__init__(name, nothing, nothing)
        for port, block in inputs.items():
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, block, port)
        self.message_port_register_hier_out(output[1])
        self.msg_connect(inputs[output[0]], output[1], self, output[1])
