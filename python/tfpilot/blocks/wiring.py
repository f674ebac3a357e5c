# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes GNU Radio's Python flowgraphs remember what is connected in them.

GNU Radio keeps its connections in C++, which leaves a Python block two problems. No flowgraph
references it, so it can be collected while it runs. And it cannot learn how many blocks send to
it, so it cannot wait for the last of them. Nothing tells a block that it is being connected, so
importing this module wraps the methods of `gr.hier_block2` and `gr.top_block` that connect and
start. Each wrapper calls the original with the same arguments.
"""

import functools
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import pmt
from gnuradio import gr

from ..core.foreign import Block, Method, Pmt


class Wired:
    """A block of ours. Whenever its flowgraph starts, it is told how many `senders` to wait for."""

    senders = 0


class _Port(NamedTuple):
    block: int
    name: str
    is_input: bool


_Edge = tuple[_Port, _Port]
_StreamEdge = tuple[tuple[int, int], ...]  # one end alone is a block connected to nothing
_Point: TypeAlias = Block  # or a block and the number of its port


class _Wiring:
    """What is connected in one hierarchical block or flowgraph, apart from that block itself."""

    def __init__(self) -> None:
        self.streams: dict[_StreamEdge, list[Block]] = {}
        self.messages: set[_Edge] = set()
        # GNU Radio keeps a block after msg_disconnect, and even runs what is inside it.
        self.message_blocks: dict[int, Block] = {}
        self.is_running, self.locks = False, 0


# Each flowgraph that runs blocks of ours, with those blocks. Their threads need them even if the
# user drops the flowgraph or disconnects them.
_running: dict[int, tuple[Block, list[Block]]] = {}
_our_aliases: set[str] = set()  # few, since GNU Radio reuses the name of a block that is freed


def _id(block: Block) -> int:
    return int(block.to_basic_block().unique_id())


def _wiring(owner: Block) -> _Wiring:
    wiring: _Wiring = owner.__dict__.setdefault("_tfpilot_wiring", _Wiring())
    return wiring


def _has_wiring(block: Block) -> bool:
    return isinstance(block, gr.hier_block2) and "_tfpilot_wiring" in vars(block)


def _within(owner: Block) -> Iterator[Block]:
    """The owner and its blocks, at every depth."""
    yield owner
    if _has_wiring(owner):
        wiring = _wiring(owner)
        streaming = {_id(block): block for pair in wiring.streams.values() for block in pair}
        for block in (streaming | wiring.message_blocks).values():
            yield from _within(block)


def _origins(port: _Port, edges: set[_Edge], owners: set[int]) -> Iterator[_Port]:
    for source in (source for source, target in edges if target == port):
        yield from _origins(source, edges, owners) if source.block in owners else [source]


def _flat_edges(blocks: dict[int, Block]) -> set[_Edge]:
    """The message connections, followed through the ports of hierarchical blocks."""
    owners = {number for number, block in blocks.items() if _has_wiring(block)}
    edges = {edge for number in owners for edge in _wiring(blocks[number]).messages}
    targets = {target for _, target in edges if target.block not in owners}
    return {(source, target) for target in targets for source in _origins(target, edges, owners)}


def _ended_by(receiver: int, edges: set[_Edge], blocks: dict[int, Block]) -> set[int]:
    """The receiver and the blocks that end when it does, having no input stream to end them."""
    found = {receiver}
    while more := {
        target.block
        for source, target in edges
        if source.block in found
        and target.block not in found
        and blocks[target.block].to_basic_block().input_signature().max_streams() == 0
    }:
        found |= more
    return found


def _drop_old_subscriptions(sender: Block, wanted: set[tuple[_Port, str, str]]) -> None:
    """A sender keeps the names of its earlier receivers, and throws if one has been freed."""
    ports = sender.message_ports_out()
    for port in (pmt.vector_ref(ports, i) for i in range(pmt.length(ports))):
        source = _Port(_id(sender), str(port), False)
        targets = sender.message_subscribers(port)
        while pmt.is_pair(targets):
            target, targets = pmt.car(targets), pmt.cdr(targets)
            alias, name = str(pmt.car(target)), str(pmt.cdr(target))
            if alias in _our_aliases and (source, alias, name) not in wanted:
                sender.message_port_unsub(port, target)


def _prepare(top: Block) -> list[Block]:
    """Readies a flowgraph's blocks for a start, and returns those of ours."""
    blocks = {_id(block): block for block in _within(top)}
    native = {number: block.to_basic_block() for number, block in blocks.items()}
    ours = {number: block for number, block in blocks.items() if isinstance(block, Wired)}
    edges = _flat_edges(blocks)
    for number, block in ours.items():
        in_a_loop = _ended_by(number, edges, blocks)  # waiting for these would never end
        block.senders = sum(t.block == number and s.block not in in_a_loop for s, t in edges)
        _our_aliases.add(native[number].alias())
    wanted = {(source, native[target.block].alias(), target.name) for source, target in edges}
    for sender in native.values():
        _drop_old_subscriptions(sender, wanted)
    return list(ours.values())


def _hold(top: Block, ours: list[Block]) -> None:
    if ours:
        _running[id(top)] = top, ours
    else:
        _running.pop(id(top), None)


def _stream_edge(owner: Block, points: tuple[_Point, ...]) -> tuple[_StreamEdge, list[Block]]:
    """Takes one or two of connect's arguments, and gives the edge and its blocks."""
    ends = [(point, 0) if hasattr(point, "to_basic_block") else point for point in points]
    edge = tuple((_id(end[0]), int(end[1])) for end in ends)
    return edge, [end[0] for end in ends if _id(end[0]) != _id(owner)]


def _message_edge(
    owner: Block, src: Block, srcport: Pmt, dst: Block = None, dstport: Pmt = None
) -> tuple[_Edge, dict[int, Block]]:
    """Takes msg_connect's arguments, and gives the edge and its blocks."""
    if dst is None:
        (src, srcport), (dst, dstport) = src, srcport
    # From inside a hierarchical block, its input is a source and its output is a target.
    own = _id(owner)
    edge = (
        _Port(_id(src), str(srcport), _id(src) == own),
        _Port(_id(dst), str(dstport), _id(dst) != own),
    )
    return edge, {_id(block): block for block in (src, dst) if _id(block) != own}


def _pairs(points: tuple[_Point, ...]) -> list[tuple[_Point, ...]]:
    """A chain is taken pair by pair, since the pairs before a refused one take effect."""
    return list(pairwise(points)) or [points]


def _wraps(kind: type, name: str) -> Callable[[Method], Method]:
    """Replaces a method by a function that gets the original, bound, as its second argument."""
    # GNU Radio forwards the methods that it does not define in Python to `_impl`.
    original = getattr(kind, name, lambda owner: getattr(owner._impl, name)())

    def install(wrapper: Method) -> Method:
        @functools.wraps(original)
        def method(owner: Block, *arguments: object, **keywords: object) -> None:
            wrapper(owner, functools.partial(original, owner), *arguments, **keywords)

        setattr(kind, name, method)
        return wrapper

    return install


@_wraps(gr.hier_block2, "connect")
def _connect(owner: Block, connect: Method, *points: _Point) -> None:
    for pair in _pairs(points):
        connect(*pair)
        edge, blocks = _stream_edge(owner, pair)
        _wiring(owner).streams[edge] = blocks


@_wraps(gr.hier_block2, "disconnect")
def _disconnect(owner: Block, disconnect: Method, *points: _Point) -> None:
    for pair in _pairs(points):
        disconnect(*pair)
        edge, _ = _stream_edge(owner, pair)
        wiring, number = _wiring(owner), edge[0][0]
        if len(edge) > 1 or edge in wiring.streams or number in wiring.message_blocks:
            wiring.streams.pop(edge, None)
        else:  # GNU Radio then removes every edge of that block
            wiring.streams = {e: b for e, b in wiring.streams.items() if number not in dict(e)}


@_wraps(gr.hier_block2, "msg_connect")
def _msg_connect(owner: Block, connect: Method, *ends: Block, **named: Block) -> None:
    connect(*ends, **named)
    edge, blocks = _message_edge(owner, *ends, **named)
    _wiring(owner).messages.add(edge)
    _wiring(owner).message_blocks.update(blocks)


@_wraps(gr.hier_block2, "msg_disconnect")
def _msg_disconnect(owner: Block, disconnect: Method, *ends: Block, **named: Block) -> None:
    disconnect(*ends, **named)
    edge, _ = _message_edge(owner, *ends, **named)
    _wiring(owner).messages.discard(edge)


@_wraps(gr.hier_block2, "disconnect_all")
def _disconnect_all(owner: Block, disconnect_all: Method) -> None:
    disconnect_all()
    _wiring(owner).streams.clear()  # despite its name, it leaves the message connections


@_wraps(gr.top_block, "start")
def _start(top: Block, start: Method, *arguments: int, **keywords: int) -> None:
    ours = _prepare(top)
    start(*arguments, **keywords)
    _wiring(top).is_running = True
    _hold(top, ours)


@_wraps(gr.top_block, "lock")
def _lock(top: Block, lock: Method) -> None:
    lock()
    _wiring(top).locks += 1


@_wraps(gr.top_block, "unlock")
def _unlock(top: Block, unlock: Method) -> None:
    wiring, ours = _wiring(top), _prepare(top)
    wiring.locks = max(wiring.locks - 1, 0)
    unlock()
    if wiring.is_running and not wiring.locks:
        _hold(top, ours)


@_wraps(gr.top_block, "wait")
def _wait(top: Block, wait: Method) -> None:
    wait()
    _wiring(top).is_running = False
    _hold(top, [])
