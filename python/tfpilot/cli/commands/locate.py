# SPDX-License-Identifier: GPL-3.0-or-later
"""Find a position from three or more stations, in a simulation, a recording or by radio."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TypedDict

from ...analysis.positions import locate
from ...core.common import DEFAULT_SAMP_RATE, InputError
from ...files.scenes.station_scenes import load_station_scene
from ...flowgraphs.locating import RadioLocating, SimulatedLocating
from ...gui.block import plan_view
from ...pilots.family import PilotFamily
from ...receiver.settings import SearchSettings
from ...scenes.station_scene import StationScene
from ...scenes.stations import HEIGHT_M, Stations
from ..options import inputs, modes, shared
from ..options import quantities as q
from ..options.radios import add_radio, open_radios
from ..output.position_reports import FixReport
from ..output.position_session import PlaceSession
from ..output.report import note
from ..output.session import wants_window
from . import analyze, simulate


class _SceneOptions(TypedDict, total=False):
    speed_mps: float
    carrier_hz: float
    snr_db: float
    clock_offset_s: float
    drift: float
    start_time_s: float
    every_s: float
    seed: int


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="a recording made at the user's position, in which all the stations are heard",
    )
    add(
        "--stations",
        metavar="FILE",
        help="a table of the stations' positions and, if they receive, their recordings (a "
        "built-in town square)",
    )
    add(
        "--height",
        type=q.metres,
        default=HEIGHT_M,
        metavar="M",
        help=f"height of the user ({HEIGHT_M})",
    )
    add(
        "--record",
        type=Path,
        metavar="FILE",
        help="record what the user receives as SigMF or .cf32",
    )
    add(
        "--track",
        action="store_true",
        help="track the user from fix to fix, and add the smoothed position and its 99%% bound",
    )
    add(
        "--together",
        action="store_true",
        help="the stations' recordings all began at the same instant, whatever times they state",
    )
    analyze.add_bursts(parser)
    add = parser.add_argument_group("the simulated user").add_argument
    add(
        "--clock-offset",
        dest="clock_offset_s",
        type=q.seconds,
        metavar="S",
        help="how far the user's clock is ahead of the stations' (5us)",
    )
    add(
        "--ppm",
        dest="drift",
        type=q.drift,
        metavar="X",
        help="how much faster the user's clock runs than the stations', in ppm (2)",
    )
    simulate.add_every(parser)
    shared.add_channel(
        parser, "channels of the simulation", snr_db="10, of the strongest", scenes=False
    )
    inputs.add_input(parser, own_channel=False)
    add_radio(parser)
    shared.add_pilot(parser, default="a family, with one member for each station")
    shared.add_search(parser, max_doppler="100k", calibration="none; simulated, ideal")
    shared.add_output(parser, of_paths=False)
    parser.set_defaults(channel=None)


def _session(options: Namespace, stations: Stations, title: str, window: bool) -> PlaceSession:
    return PlaceSession(options, FixReport(options), lambda: plan_view(stations, title), window)


def _scene(options: Namespace, stations: Stations | None) -> StationScene:
    if options.trajectory == "pass":
        raise ValueError("--trajectory pass has only one station; give circle, or a route's file")
    if scene_name := shared.built_in_scene(options):
        raise ValueError(
            f"the scene {scene_name} has one antenna, and a position needs three; give --paths a "
            "table with a station column, or omit --paths and --stations for the built-in square"
        )
    route = None if options.trajectory == "circle" else options.trajectory
    scene = load_station_scene(stations, route, options.paths) if stations else StationScene()
    return replace(
        scene,
        route="circle" if options.trajectory == "circle" else scene.route,
        height_m=options.height,
        channel=shared.scatter_settings(options),
        **shared.given_as(_SceneOptions, options, *_SceneOptions.__annotations__),
    )


def _simulated(options: Namespace, stations: Stations | None) -> None:
    scene, samp_rate = _scene(options, stations), options.samp_rate or DEFAULT_SAMP_RATE
    search = shared.given_as(SearchSettings, options, *shared.SEARCH)
    window = wants_window(options)
    graph = SimulatedLocating(scene, samp_rate, search, options.estimates, window, options.track)
    options.estimates = graph.estimates
    shared.record_if_asked(graph, options)
    title = simulate.title_of(graph, f"Locating, simulated, {samp_rate / 1e6:g} MS/s")
    _session(options, graph.stations, title, window).run(graph)


def _by_radio(options: Namespace, stations: Stations) -> None:
    options.rx_only, options.channel = True, options.channel or 0
    radios = open_radios(options, PilotFamily(1).members[0])
    search = shared.given_as(SearchSettings, options, *shared.SEARCH, "wave_speed_mps")
    graph = RadioLocating(radios, stations, options.height, search, options.track)
    shared.record_if_asked(graph, options)
    note(f"receiving {len(stations)} stations at {radios}; Ctrl-C stops")
    _session(options, stations, f"Locating, {radios}", wants_window(options)).run(graph)


def _of_recordings(options: Namespace, stations: Stations) -> None:
    bursts, arguments = options.burst or options.bursts, inputs.arguments_of(options)
    fixes = locate(
        stations,
        options.file,
        options.height,
        bursts,
        track=options.track,
        together=options.together,
        once=options.burst,
        **arguments,
    )
    title = Path(options.file).name if options.file else "Locating a transmitter"
    _session(options, stations, title, wants_window(options)).show(fixes)


def run(options: Namespace) -> None:
    stations = shared.stations_of(options)
    if stations and len(stations) < 3:
        raise InputError(
            f"a position needs three stations, and {options.stations} lists only {len(stations)}"
        )
    recordings = stations.recordings if stations else ()
    shared.check_outputs(
        options,
        options.stations,
        options.file,
        options.reference,
        options.trajectory,
        *map(str, recordings),
    )
    has_radio = shared.has_radio(options)
    has_own_scene = options.trajectory or (options.paths and not shared.built_in_scene(options))
    if stations is None and (options.file or has_radio or has_own_scene):
        raise ValueError("name the stations' places with --stations FILE")
    if stations and has_radio:
        _by_radio(options, stations)
    elif stations and (options.file or modes.stations_recorded(options)):
        _of_recordings(options, stations)
    else:
        _simulated(options, stations)
