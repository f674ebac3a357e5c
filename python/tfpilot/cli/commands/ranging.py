# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure the range between two free-running radios: live, rehearsed or from two recordings."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from gnuradio import blocks, gr

from ...blocks.native import rician_channel
from ...blocks.ranging import ranger, ranging_source
from ...blocks.recording import recorder
from ...core.common import DEFAULT_SAMP_RATE, SPEED_OF_LIGHT_MPS, InputError, warn
from ...core.foreign import Block
from ...core.records import Range
from ...flowgraphs.base import Flowgraph, throttle
from ...flowgraphs.bench import OnRadios
from ...gui.block import range_view
from ...positioning.frame_markers import NODES, MarkedPilot, other
from ...positioning.recorded_ranging import node_of, ranges_of_bursts, ranges_of_pilots
from ...positioning.zeroing import Zeroing
from ...radios.bench import TRANSMIT_PEAK, VIRTUAL_FREQUENCY_HZ
from ...radios.ports import radio_sink, radio_source
from ...receiver.bursts import estimate_bursts
from ...receiver.settings import SearchSettings, estimator_config
from ...scenes.two_way import TwoWayScene
from ..jobs import job_of_file
from ..options import inputs, shared
from ..options import quantities as q
from ..options.config import stored_command
from ..options.radios import add_radio, open_radios
from ..output.position_reports import RangeReport
from ..output.position_session import PlaceSession
from ..output.report import note
from ..output.session import wants_window
from . import analyze
from .simulate import HEADLESS_ESTIMATES

_SCENE = ("distance_m", "speed_mps", "drift", "fixed_delay_s", "seed")
_SNR_DB, _LEAK_DB = 10.0, 40.0


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="*", metavar="FILE", help="two recordings, one from each side")
    add("--node", choices=NODES, help="which of the two this is (a)")
    add("--peer", metavar="ADDRESS", help="the other node's HOST or HOST:PORT (127.0.0.1)")
    add("--listen", metavar="ADDRESS", help="where the peer may connect (127.0.0.1)")
    add(
        "--zero-at",
        dest="zero_at_m",
        type=q.metres,
        metavar="M",
        help="the nodes stand this far apart",
    )
    add("--zero-file", metavar="FILE", help="the fixed delays: written with --zero-at, else read")
    add("--record", type=Path, metavar="FILE", help="what is received, as SigMF or .cf32")
    analyze.add_bursts(parser)
    add = parser.add_argument_group("rehearsal").add_argument
    add("--rehearse", action="store_true", help="run both nodes here, on emulated radios")
    add("--distance", dest="distance_m", type=q.metres, metavar="M", help="initial distance (150)")
    add(
        "--speed",
        dest="speed_mps",
        type=q.speed,
        metavar="M/S",
        help="positive moves them apart (3)",
    )
    add("--ppm", dest="drift", type=q.drift, metavar="X", help="how fast b's clock runs (20)")
    add("--snr-db", type=q.decibels, metavar="DB", help="SNR per sample of the peer's pilot (10)")
    add("--leak-db", type=q.decibels, metavar="DB", help="a node's own pilot over its peer's (40)")
    add(
        "--fixed-delay",
        dest="fixed_delay_s",
        type=q.seconds,
        metavar="S",
        help="delay of cables and filters (0)",
    )
    add("--seed", type=q.whole(0), help="random seed for latencies, wander and noise (0)")
    inputs.add_input(parser, own_channel=False)
    add_radio(parser)
    shared.add_pilot(parser, default="each node's own; other waveforms only as bursts")
    shared.add_search(parser, max_doppler="110k", calibration="none; rehearsed, ideal")
    shared.add_output(parser, of_paths=False)
    parser.set_defaults(default_pilot="separable", channel=None)


def _session(options: Namespace, title: str, window: bool) -> PlaceSession:
    return PlaceSession(options, RangeReport(options), lambda: range_view(title), window)


def _record(
    graph: Flowgraph,
    source: Block,
    path: Path,
    node: str,
    options: Namespace,
    search: SearchSettings,
) -> None:
    pilot = MarkedPilot(node, graph.samp_rate).pilot
    sink = recorder(
        path,
        pilot,
        graph.carrier_hz,
        shared.if_exists(options),
        search,
        stored_command(options, path),
    )
    graph.connect(source, sink)
    graph.watched.append(sink)


def _ranger(
    options: Namespace,
    node: str,
    samp_rate: float,
    listen: str,
    search: SearchSettings,
    needs_zero: bool,
) -> ranger:
    zeroing = options.zero_at_m, options.zero_file, shared.if_exists(options), needs_zero
    return ranger(node, samp_rate, listen, None, *zeroing, **search)


def _rehearse(options: Namespace) -> None:
    samp_rate = options.samp_rate or DEFAULT_SAMP_RATE
    carrier_hz = options.freq or options.carrier_hz or VIRTUAL_FREQUENCY_HZ
    scene = TwoWayScene(**shared.given_as(dict[str, int], options, *_SCENE))
    search: SearchSettings = {
        "calibration": "ideal",
        **shared.given_as(SearchSettings, options, *shared.SEARCH),
        "carrier_hz": carrier_hz,
    }
    window, delays = wants_window(options), scene.delays()
    options.estimates = options.estimates or (0 if window else HEADLESS_ESTIMATES)
    graph = Flowgraph(None, carrier_hz, samp_rate)
    nodes = {
        "a": _ranger(options, "a", samp_rate, ":*", search, needs_zero=scene.fixed_delay_s > 0),
        "b": ranger("b", samp_rate, ":*", None, **search),
    }
    sources = {node: ranging_source(node, samp_rate) for node in NODES}
    leak_db = _LEAK_DB if options.leak_db is None else options.leak_db
    snr_db = _SNR_DB if options.snr_db is None else options.snr_db
    # The channels' long buffers would let one node run so far ahead that its peer seemed silent.
    in_step = blocks.delay(gr.sizeof_gr_complex, 0)
    for i, (node, receiver) in enumerate(nodes.items()):
        receiver.exchange.connect(nodes[other(node)].exchange.address)
        antenna = blocks.add_cc()
        for port, (sender, gain_db, noise_db) in enumerate(
            [(node, leak_db, float("inf")), (other(node), 0, snr_db)]
        ):
            channel = rician_channel(
                samp_rate, trajectory=delays[sender + node], carrier_hz=carrier_hz,
                k_factor_db=float("inf"), snr_db=noise_db, seed=2 * scene.seed + i,
            )  # fmt: skip
            graph.connect(
                sources[sender],
                channel,
                blocks.multiply_const_cc(10 ** (gain_db / 20)),
                (antenna, port),
            )
        head = blocks.head(gr.sizeof_gr_complex, int(scene.duration_s * samp_rate))
        graph.connect(antenna, *[throttle(samp_rate)] * window, head, (in_step, i), receiver)
        if options.record:
            path = options.record.with_name(f"{options.record.stem}-{node}{options.record.suffix}")
            _record(graph, head, path, node, options, search)
    graph.output, graph.watched = nodes["a"], [*graph.watched, *nodes.values(), *sources.values()]

    def scored(record: Range) -> Range:
        record["true_range_m"], record["true_velocity_mps"] = scene.truth(record["time_s"])
        return record

    title = f"Ranging, rehearsed, {samp_rate / 1e6:g} MS/s, carrier {carrier_hz / 1e9:g} GHz"
    _session(options, title, window).run(graph, "range", scored)


def _by_radio(options: Namespace) -> None:
    if options.tx_only or options.rx_only:
        raise ValueError(
            "a ranging node both sends and receives; leave out --tx-only and --rx-only"
        )
    node, options.channel = options.node or "a", options.channel or 0
    radios = open_radios(options, MarkedPilot(node).pilot)
    search: SearchSettings = {
        "carrier_hz": radios.carrier_hz, "offset_hz": radios.offset_hz, "clip_level": 0.99,
        **shared.given_as(SearchSettings, options, *shared.SEARCH),
    }  # fmt: skip
    graph = OnRadios(radios, MarkedPilot(node, radios.samp_rate).pilot.frame_s)
    graph.estimator = graph.output = _ranger(
        options, node, radios.samp_rate, options.listen or "", search, True
    )
    peer = graph.output.exchange.connect(options.peer)
    source, received = ranging_source(node, radios.samp_rate, TRANSMIT_PEAK), radio_source(radios)
    graph.connect(source, radio_sink(radios))
    graph.connect(received, graph.output)
    graph.watched += [source, graph.output]
    if options.record:
        _record(graph, received, options.record, node, options, search)
    note(f"transmitting as node {node} at {radios}; Ctrl-C stops")
    note(f"taking the peer to be at {peer}, and listening at {graph.output.exchange.address}")
    _session(options, f"Ranging, node {node}, {radios}", wants_window(options)).run(graph, "range")


def _recorded(options: Namespace) -> Iterator[Range]:
    if len(options.file) != 2:
        raise ValueError("give two recordings, one from each side")
    once = options.bursts = bool(options.burst or options.bursts or options.reference)
    jobs = [job_of_file(options, name) for name in options.file]
    first = jobs[0]
    carrier_hz, samp_rate = first.search.get("carrier_hz"), first.pilot.samp_rate
    zeroing = Zeroing(
        samp_rate,
        carrier_hz,
        options.zero_at_m,
        options.zero_file,
        shared.if_exists(options),
        *[1] * once,
    )
    if once:
        sides = [
            [r for r in estimate_bursts(job.recording, job.pilot, **job.search) if r["detected"]]
            for job in jobs
        ]
        most_drift = estimator_config(first.pilot, first.search).max_clock_drift
        found = ranges_of_bursts(
            sides, most_drift, carrier_hz, options.wave_speed_mps or SPEED_OF_LIGHT_MPS
        )
    else:
        if abs(jobs[1].pilot.samp_rate / samp_rate - 1) > 1e-5:
            raise InputError("the two recordings have different sample rates")
        settings = [{**job.search, "watch_zero": False} for job in jobs]
        node = options.node or node_of(first.recording, samp_rate, settings[0])
        found = ranges_of_pilots([job.recording for job in jobs], node, samp_rate, settings)
    yield from map(zeroing.applied, found)
    if options.zero_at_m is not None and zeroing.zero is None:
        warn("no zero was made: that takes several ranges in a row, with the nodes standing still")


def run(options: Namespace) -> None:
    if options.rehearse + bool(options.file) + shared.has_radio(options) != 1:
        raise ValueError("give one of --device, --rehearse, or two recordings")
    if not options.rehearse and shared.given(options, *_SCENE, "snr_db", "leak_db"):
        raise ValueError(
            "--distance, --speed, --ppm and the other options of a rehearsal need --rehearse"
        )
    if not shared.has_radio(options):
        shared.refuse(options, ("peer", "listen"), "--device")
    if not options.file:
        shared.refuse(
            options,
            ("burst", "bursts", "reference", "format", "start", "wave_speed_mps"),
            "two recordings",
        )
    if options.pilot and not (options.burst or options.bursts):
        raise ValueError(
            "a plain repeated pilot cannot say which frame is which; "
            "nodes send their own, and others serve as --bursts"
        )
    shared.check_outputs(options, options.reference, options.zero_file, *options.file)
    if options.file:
        shared.refuse(options, ("record",), "--device or --rehearse")
        title = " and ".join(Path(name).name for name in options.file)
        _session(options, title, wants_window(options)).show(_recorded(options))
    else:
        (_rehearse if options.rehearse else _by_radio)(options)
