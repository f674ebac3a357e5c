# SPDX-License-Identifier: GPL-3.0-or-later
"""Find a position from three or more stations: simulated, recorded or by radio."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from gnuradio import blocks, gr

from ...blocks.locating import locator, stations_estimator
from ...blocks.recording import recorder
from ...core.common import DEFAULT_SAMP_RATE, SPEED_OF_LIGHT_MPS, InputError
from ...core.foreign import Block
from ...core.records import Fix
from ...files.scenes.stations import load_stations
from ...flowgraphs.base import Flowgraph, throttle
from ...flowgraphs.bench import OnRadios
from ...gui.block import plan_view
from ...pilots.family import PilotFamily
from ...positioning.arrivals import StationLog, locate_transmitter
from ...positioning.locating import HEIGHT_M, Locator
from ...radios.ports import radio_source
from ...receiver.block_length import block_samples
from ...receiver.bursts import estimate_bursts
from ...receiver.settings import SearchSettings
from ...receiver.stations import estimate_stations
from ...receiver.streams import estimate_blocks
from ...scenes.stations import Stations
from ..jobs import Job, job_of_file
from ..options import inputs, shared
from ..options import quantities as q
from ..options.config import stored_command
from ..options.radios import add_radio, open_radios
from ..output.position_reports import FixReport
from ..output.position_session import PlaceSession
from ..output.report import note
from ..output.session import wants_window
from ..station_scenes import scene_for, warn_if_too_fast
from . import analyze, simulate

_OF_FILES = ("burst", "bursts", "reference", "format", "real", "swap_iq", "dataset", "start")


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="the user's recording of all the stations")
    add("--stations", metavar="FILE", help="their places, and any recordings (a built-in square)")
    add(
        "--height",
        type=q.metres,
        default=HEIGHT_M,
        metavar="M",
        help=f"height of the user ({HEIGHT_M})",
    )
    add("--record", type=Path, metavar="FILE", help="what the user receives, as SigMF or .cf32")
    analyze.add_bursts(parser)
    add = parser.add_argument_group("the simulated user").add_argument
    add("--clock-offset", type=q.seconds, default=5e-6, metavar="S", help="clock offset (5us)")
    add("--ppm", dest="drift", type=q.drift, default=2e-6, metavar="X", help="clock drift (2)")
    simulate.add_every(parser)
    shared.add_channel(parser, "channels of the simulation", snr_db="10, of the strongest")
    inputs.add_input(parser, own_channel=False)
    add_radio(parser)
    shared.add_pilot(parser, default="a family, with one member for each station")
    shared.add_search(parser, max_doppler="100k", calibration="none; simulated, ideal")
    shared.add_output(parser, of_paths=False)
    parser.set_defaults(default_pilot="separable", channel=None)


def _session(options: Namespace, stations: Stations, title: str, window: bool) -> PlaceSession:
    return PlaceSession(options, FixReport(options), lambda: plan_view(stations, title), window)


def _speed(options: Namespace) -> float:
    return options.wave_speed_mps or SPEED_OF_LIGHT_MPS


def _attach(
    graph: Flowgraph,
    source: Block,
    options: Namespace,
    stations: Stations,
    family: PilotFamily,
    search: SearchSettings,
) -> None:
    graph.estimator = stations_estimator(family, **search)
    graph.output = locator(stations, options.height, graph.carrier_hz, family.frame_s)
    graph.connect(source, graph.estimator)
    graph.msg_connect(graph.estimator, "estimate", graph.output, "estimate")
    graph.watched += [graph.estimator, graph.output]
    if options.record:
        command = stored_command(options, options.record)
        sink = recorder(
            options.record,
            family.members[0],
            graph.carrier_hz,
            shared.if_exists(options),
            search,
            command,
        )
        graph.connect(source, sink)
        graph.watched.append(sink)


def _simulated(options: Namespace, stations: Stations | None) -> None:
    samp_rate = options.samp_rate or DEFAULT_SAMP_RATE
    search: SearchSettings = {
        "calibration": "ideal",
        **shared.given_as(SearchSettings, options, *shared.SEARCH),
    }
    length = block_samples(PilotFamily(1, samp_rate).members[0], search)
    scene = scene_for(options, stations, length / samp_rate)
    family, window = PilotFamily(len(scene.stations), samp_rate), wants_window(options)
    warn_if_too_fast(scene, family)
    options.estimates = (
        options.estimates or scene.blocks or (0 if window else simulate.HEADLESS_ESTIMATES)
    )
    graph = Flowgraph(family.frame_s, scene.carrier_hz, samp_rate)
    chain = [scene.connect(graph, family), *[throttle(samp_rate)] * window]
    if options.estimates:
        chain.append(blocks.head(gr.sizeof_gr_complex, options.estimates * length))
    graph.connect(*chain)
    _attach(
        graph,
        chain[-1],
        options,
        scene.stations,
        family,
        {**search, "carrier_hz": scene.carrier_hz},
    )

    def in_scene(fix: Fix) -> Fix:
        fix["time_s"] += (options.start_time_s or 0) + fix["index"] * (
            scene.every_s - length / samp_rate
        )
        if scene.place_at:
            fix["true_x_m"], fix["true_y_m"] = scene.place_at(fix["time_s"])[:2].tolist()
        return fix

    title = f"Locating, simulated, {samp_rate / 1e6:g} MS/s, carrier {scene.carrier_hz / 1e9:g} GHz"
    _session(options, scene.stations, title, window).run(graph, "fix", in_scene)


def _by_radio(options: Namespace, stations: Stations) -> None:
    options.rx_only, options.channel = True, options.channel or 0
    radios = open_radios(options, PilotFamily(1).members[0])
    family, window = PilotFamily(len(stations), radios.samp_rate), wants_window(options)
    search: SearchSettings = {
        "carrier_hz": radios.carrier_hz,
        "offset_hz": radios.offset_hz,
        "remove_dc": True,
        "clip_level": 0.99,
    }
    graph = OnRadios(radios, family.frame_s)
    _attach(
        graph,
        radio_source(radios),
        options,
        stations,
        family,
        {**search, **shared.given_as(SearchSettings, options, *shared.SEARCH)},
    )
    note(f"receiving {len(stations)} stations at {radios}; Ctrl-C stops")
    _session(options, stations, f"Locating, {radios}", window).run(graph, "fix")


def _of_recording(options: Namespace, stations: Stations) -> None:
    recording, pilot = inputs.open_input(options)
    family = PilotFamily(len(stations), pilot.samp_rate)
    search = inputs.search_for(options, recording, family.members[0], bench=False)
    search["watch_zero"] = False
    solver = Locator(
        stations, options.height, search.get("carrier_hz"), family.frame_s, _speed(options)
    )
    job = Job(options, recording, family.members[0], search, False)
    job.require_samples(recording.length, block_samples(job.pilot, search))
    heard = estimate_stations(recording, family, **search)
    fixes = (solver.locate(records, records[0]["time_s"]) for records in heard)
    _session(options, stations, job.title, wants_window(options)).show(fixes)


def _of_transmitter(options: Namespace, stations: Stations) -> Iterator[Fix]:
    once = options.bursts = bool(options.burst or options.bursts or options.reference)
    jobs = [job_of_file(options, str(path)) for path in stations.recordings]
    starts = [job.recording.start_time for job in jobs if job.recording.start_time is not None]
    if untimed := [job.recording.name for job in jobs if job.recording.start_time is None]:
        raise InputError(
            f"{untimed[0]} does not tell when it began; "
            "stations need time stamps, as in SigMF's core:datetime"
        )
    first, logs = jobs[0], []
    for job, start in zip(jobs, starts, strict=True):
        found = (estimate_bursts if once else estimate_blocks)(
            job.recording, job.pilot, **job.search
        )
        logs.append(StationLog(float(start - min(starts)), list(found)))
        note(f"{job.recording.name} gives {sum(r['detected'] for r in logs[-1].records)} arrivals")
    frame_s = None if once else first.pilot.period_s or first.pilot.frame_s
    block_s = None if once else block_samples(first.pilot, first.search) / first.pilot.samp_rate
    return locate_transmitter(
        Locator(stations, options.height, None, frame_s, _speed(options)), logs, block_s
    )


def run(options: Namespace) -> None:
    stations = load_stations(options.stations) if options.stations else None
    recordings = stations.recordings if stations else ()
    shared.check_outputs(
        options,
        options.stations,
        options.file,
        options.reference,
        options.trajectory,
        *map(str, recordings),
    )
    sources = [
        bool(options.file),
        shared.has_radio(options),
        bool(shared.given(options, *shared.MOVING, *shared.CHANNEL, "every_s")),
    ]
    if sum(sources) > 1:
        raise ValueError(
            "give a recording, a --device or a simulation's options, and only one of them"
        )
    if stations and recordings and not any(sources):
        shared.refuse(options, ("record",), "a radio or a simulation")
        fixes = _of_transmitter(options, stations)
        _session(options, stations, "Locating a transmitter", wants_window(options)).show(fixes)
        return
    if (
        options.reference
        or options.burst
        or options.bursts
        or shared.given(options, *shared.PILOT_SHAPE)
        or options.pilot
    ):
        raise ValueError(
            "stations send the pilot family; other waveforms need a recording from each station"
        )
    if not (options.file or shared.has_radio(options)):
        shared.refuse(options, (*_OF_FILES, "freq"), "a recording or a radio")
        _simulated(options, stations)
    elif stations is None:
        raise ValueError("name the stations' places with --stations FILE")
    elif options.file:
        shared.refuse(options, ("record",), "a radio or a simulation")
        _of_recording(options, stations)
    else:
        _by_radio(options, stations)
