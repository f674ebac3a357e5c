# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure the range between two free-running radios: live, simulated or from two recordings."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypedDict

from ...analysis.positions import two_way_ranges
from ...blocks.base import MessageBlock
from ...core.common import DEFAULT_SAMP_RATE
from ...core.records import Range
from ...flowgraphs.ranging import RadioRanging, Rehearsal, ZeroArguments, default_scene
from ...gui.block import range_view
from ...positioning.frame_markers import NODES, MarkedPilot
from ...receiver.settings import SearchSettings
from ..options import inputs, shared
from ..options import quantities as q
from ..options.radios import add_radio, open_radios
from ..output.position_reports import RangeReport
from ..output.position_session import PlaceSession
from ..output.report import note
from ..output.session import wants_window
from . import analyze, simulate

_UNHEARD = 4


class _SceneOptions(TypedDict, total=False):
    distance_m: float
    speed_mps: float
    drift: float
    snr_db: float
    leak_db: float
    fixed_delay_s: float
    seed: int


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="*", metavar="FILE", help="two recordings, one from each side")
    add("--node", choices=NODES, help="which of the two nodes this one is (a)")
    add("--peer", metavar="ADDRESS", help="the other node's HOST or HOST:PORT (127.0.0.1)")
    add(
        "--listen",
        metavar="ADDRESS",
        help="the local address at which the other node may connect (127.0.0.1)",
    )
    add(
        "--zero-at",
        dest="zero_at_m",
        type=q.metres,
        metavar="M",
        help="measure the radios' fixed delays while the nodes stand this far apart",
    )
    add(
        "--zero-file",
        metavar="FILE",
        help="file for the fixed delays; it is written with --zero-at, and read otherwise",
    )
    add("--record", type=Path, metavar="FILE", help="record the received samples as SigMF or .cf32")
    analyze.add_bursts(parser)
    add = parser.add_argument_group("rehearsal").add_argument
    add("--rehearse", action="store_true", help="run both nodes here, on emulated radios")
    add(
        "--distance",
        dest="distance_m",
        type=q.metres,
        metavar="M",
        help="initial distance (150, or --zero-at)",
    )
    add(
        "--speed",
        dest="speed_mps",
        type=q.speed,
        metavar="M/S",
        help="speed at which the nodes move apart (3; 0 with --zero-at)",
    )
    add(
        "--ppm",
        dest="drift",
        type=q.drift,
        metavar="X",
        help="how much faster node b's clock runs than a's, in ppm (20)",
    )
    add("--snr-db", type=q.decibels, metavar="DB", help="SNR per sample of the peer's pilot (10)")
    add(
        "--leak-db",
        type=q.decibels,
        metavar="DB",
        help="how much stronger a node hears its own pilot than its peer's (40)",
    )
    add(
        "--fixed-delay",
        dest="fixed_delay_s",
        type=q.seconds,
        metavar="S",
        help="delay of cables and filters (0)",
    )
    add("--seed", type=q.whole(0), help="random seed for latencies, wander and noise (0)")
    multipath = parser.add_argument_group("a rehearsal's multipath (none unless one is given)")
    shared.add_multipath(multipath, "its delay, Doppler and gain relative to the direct path")
    inputs.add_input(parser, own_channel=False)
    add_radio(parser)
    shared.add_pilot(parser, default="each node's own; other waveforms only as bursts")
    shared.add_search(parser, max_doppler="110k", calibration="none; rehearsed, ideal")
    shared.add_output(parser, of_paths=False)
    parser.set_defaults(channel=None)


def _session(options: Namespace, title: str, window: bool) -> PlaceSession:
    return PlaceSession(options, RangeReport(options), lambda: range_view(title), window)


def _zero(options: Namespace) -> ZeroArguments:
    given = shared.given_as(ZeroArguments, options, "zero_at_m", "zero_file")
    return {**given, "if_exists": shared.if_exists(options)}


def _run(graph: Rehearsal | RadioRanging, options: Namespace, title: str, window: bool) -> None:
    shared.record_if_asked(graph, options)
    _session(options, title, window).run(graph)
    graph.zeroing.warn_if_not_made()


def _rehearse(options: Namespace) -> None:
    if len(set(shared.given(options, "freq", "carrier_hz").values())) > 1:
        raise ValueError("--freq and --carrier both set a rehearsal's carrier; give only one")
    samp_rate, window = options.samp_rate or DEFAULT_SAMP_RATE, wants_window(options)
    given = shared.given_as(_SceneOptions, options, *_SceneOptions.__annotations__)
    scene = replace(
        default_scene(options.zero_at_m), **given, multipath=shared.scatter_settings(options)
    )
    search = shared.given_as(SearchSettings, options, *shared.SEARCH)
    search["carrier_hz"] = options.freq or options.carrier_hz
    count = simulate.estimates_for(options, window)
    graph = Rehearsal(scene, samp_rate, search, _zero(options), count, window)
    options.estimates = graph.estimates
    title = simulate.title_of(graph, f"Ranging, rehearsed, {samp_rate / 1e6:g} MS/s")
    _run(graph, options, title, window)


def _advise_on_levels(graph: RadioRanging) -> None:
    """Prints advice on the gains, once for each pilot that stays unheard."""
    unheard: Counter[str | None] = Counter()

    def see(record: Range) -> None:
        unheard[reason := record["reason"]] += 1
        if reason in ("self_not_heard", "peer_not_heard") and unheard[reason] == _UNHEARD:
            note(graph.radios.ranging_advice(hears_itself=reason == "peer_not_heard"))

    graph.watched.append(watcher := MessageBlock("level_advice", "range", see))
    graph.msg_connect(graph.output, graph.port, watcher, "range")


def _by_radio(options: Namespace) -> None:
    node, options.channel = options.node or "a", options.channel or 0
    radios = open_radios(options, MarkedPilot(node).pilot)
    search = shared.given_as(SearchSettings, options, *shared.SEARCH)
    listen, peer = options.listen or "", options.peer or ""
    graph = RadioRanging(radios, node, listen, peer, search, _zero(options))
    _advise_on_levels(graph)
    note(f"transmitting as node {node} at {radios}; Ctrl-C stops")
    note(f"taking the peer to be at {graph.peer}, and listening at {graph.output.exchange.address}")
    _run(graph, options, f"Ranging, node {node}, {radios}", wants_window(options))


def _recorded(options: Namespace) -> Iterator[Range]:
    if len(options.file) != 2:
        raise ValueError("give two recordings, one from each side")
    first, second = options.file
    bursts, arguments = options.burst or options.bursts, inputs.arguments_of(options)
    return two_way_ranges(first, second, bursts, options.node, **_zero(options), **arguments)


def run(options: Namespace) -> None:
    if not (options.rehearse or options.file or shared.has_radio(options)):
        raise ValueError("give one of --device, --rehearse, or two recordings")
    shared.check_outputs(options, options.reference, options.zero_file, *options.file)
    if options.file:
        title = " and ".join(Path(name).name for name in options.file)
        _session(options, title, wants_window(options)).show(_recorded(options))
    else:
        (_rehearse if options.rehearse else _by_radio)(options)
