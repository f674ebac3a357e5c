# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries readings between two nodes over ZeroMQ. Messages are checked, and not authenticated."""

import json
import math
import re
import secrets
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import get_args

from ..core.common import InputError, optional_module
from ..core.records import Flag
from .frame_markers import other
from .readings import Reading

PORTS = {"a": 5581, "b": 5582}
_VERSION, _MOST_BYTES, _MOST_QUEUED = 1, 2048, 64
_FRESH = 200  # our own messages since the last one that the peer has seen
_SILENT = 40  # of them with nothing from the peer; then we connect anew
_LIMITS = {
    "own_s": (0, 1e6),
    "lag_s": (-1e6, 1e6),
    "lag_bound_s": (0, 1),
    "lag_rate": (-0.01, 0.01),
    "lag_rate_bound": (0, 1),
    "shift": (-0.5, 0.5),
    "shift_bound": (0, 1),
    "shift_rate": (-1, 1),
}


def endpoint(address: str | None, node: str) -> str:
    """From HOST, PORT, HOST:PORT or tcp://HOST:PORT. The defaults are 127.0.0.1 and the node's."""
    text = (address or "").strip().removeprefix("tcp://")
    found = re.fullmatch(
        r"([\w.*-]*|\[[\w:.%]+\])(?::(\d+|\*))?", f":{text}" if text.isdecimal() else text
    )
    if not found or (found[2] not in (None, "*") and not 0 < int(found[2]) < 65536):
        raise ValueError(f"{address!r:.80} is no address; give HOST, PORT or HOST:PORT")
    return f"tcp://{found[1] or '127.0.0.1'}:{found[2] or PORTS[node]}"


def _reading(fields: Mapping[str, object]) -> Reading:
    values = {}
    for key, (low, high) in _LIMITS.items():
        value = fields[key]
        if key == "shift" and value is None:
            continue
        if (
            isinstance(value, bool)
            or not isinstance(value, (int, float))
            or not low <= value <= high
        ):
            raise ValueError(key)
        values[key] = float(value)
    flags = fields["flags"]
    if not isinstance(flags, list) or not set(flags) <= set(get_args(Flag)):
        raise ValueError("flags")
    return Reading(shift=values.pop("shift", None), flags=tuple(flags), **values)


class Exchange:
    """Publishes this node's readings at `listen`, and subscribes to the peer's.

    A reading counts only if it names this run and one of its recent messages, so an old one that
    is repeated cannot pass for new. Neither side ever waits for the other.

    Attributes:
        address: where it listens, with the port that it got if "*" was asked for.
        carrier_hz: this node's carrier, which the peer must share. Set it after a retune.
        refused: whether the peer's last message was for other settings.
        ignored: the number of malformed messages.
    """

    def __init__(
        self, node: str, samp_rate: float, carrier_hz: float | None, listen: str | None = None
    ) -> None:
        self._zmq = zmq = optional_module("zmq", "ranging with a peer")
        self._node, self._peer = node, other(node)
        self._samp_rate, self.carrier_hz = float(samp_rate), carrier_hz
        self._run, self._sent, self._last_news = secrets.token_hex(8), 0, 0
        self._seen: list[object] = [None, 0]
        self.refused, self.ignored = False, 0
        wanted = endpoint(listen, node)
        self._out, self._in = (zmq.Context.instance().socket(kind) for kind in (zmq.PUB, zmq.SUB))
        for socket in (self._out, self._in):
            socket.linger, socket.hwm, socket.maxmsgsize = 0, _MOST_QUEUED, 1 << 20
        self._in.subscribe(b"")
        # A peer whose computer has restarted never closes the old connection. TCP has to find that
        # out, since libzmq 4.3 aborts if its own heartbeat times out behind a full queue.
        self._in.tcp_keepalive, self._in.tcp_keepalive_cnt = 1, 3
        self._in.tcp_keepalive_idle = self._in.tcp_keepalive_intvl = 1
        try:
            self._out.ipv6 = "[" in wanted
            self._out.bind(wanted)
        except zmq.ZMQError as error:
            self.close()
            raise InputError(
                f"cannot listen at {wanted}: {zmq.strerror(error.errno)}; see --listen"
            ) from None
        self.address: str = self._out.last_endpoint.decode()
        self._peer_address: str | None = None

    def connect(self, peer: str | None = None) -> str:
        address = endpoint(peer, self._peer)
        try:
            self._in.ipv6 = "[" in address
            self._in.connect(address)
        except self._zmq.ZMQError:
            raise ValueError(f"{peer!r:.80} is no address to connect to") from None
        self._peer_address, self._last_news = address, self._sent
        return address

    def send(self, reading: Reading | None) -> None:
        """Call this once for each interval. Without a reading it only says that the node is up."""
        self._sent += 1
        message = {
            "version": _VERSION, "node": self._node, "samp_rate": self._samp_rate,
            "carrier_hz": float(self.carrier_hz or 0), "run": self._run, "number": self._sent,
            "seen": self._seen, "reading": reading and asdict(reading),
        }  # fmt: skip
        self._out.send(json.dumps(message).encode())
        # ZeroMQ drops a connection for good once it has carried something too large.
        if self._peer_address and self._sent - self._last_news > _SILENT:
            self._in.disconnect(self._peer_address)
            self.connect(self._peer_address)

    def _read(self, data: bytes) -> Reading | None:
        if len(data) > _MOST_BYTES:
            raise ValueError("size")
        message = json.loads(data)
        run, number, (our_run, our_number) = message["run"], message["number"], message["seen"]
        if not (
            isinstance(run, str) and len(run) <= 32 and type(number) is int and 0 < number < 2**53
        ):
            raise ValueError("run")
        self.refused = not (
            (message["version"], message["node"]) == (_VERSION, self._peer)
            and math.isclose(message["samp_rate"], self._samp_rate, rel_tol=1e-5)
            and math.isclose(message["carrier_hz"], self.carrier_hz or 0, rel_tol=1e-9)
        )
        reading = (
            None if message["reading"] is None or self.refused else _reading(message["reading"])
        )
        self._seen, self._last_news = [run, number], self._sent
        return reading if our_run == self._run and 0 <= self._sent - our_number < _FRESH else None

    def received(self) -> Iterator[Reading]:
        """The peer's readings that have arrived since the last call."""
        for _ in range(4 * _MOST_QUEUED):  # a flood must not stop the receiver
            if not self._in.poll(0):
                return
            try:
                reading = self._read(self._in.recv())
            except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
                self.ignored += 1
                continue
            if reading:
                yield reading

    def close(self) -> None:
        self._out.close()
        self._in.close()
