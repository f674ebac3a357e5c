# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmit the pilot through a radio, and estimate from what comes back."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...flowgraphs.base import Flowgraph, SounderArguments
from ...flowgraphs.bench import Loopback
from ...radios.levels import Level
from ...receiver.settings import SearchSettings
from ..options import quantities as q
from ..options import shared
from ..options.config import stored_command
from ..options.radios import add_radio, open_radios, sides
from ..output.report import note
from ..output.session import Session, wants_window

_SILENT_BLOCKS = 8
_OF_SOUND = "wave_speed_mps", "remove_dc"


def add_bench(parser: ArgumentParser) -> None:
    add_radio(parser)
    add = parser.add_argument_group("bench").add_argument
    add("--zero", action="store_true", help="take the first steady path as the reference")
    add(
        "--cable-delay",
        type=q.seconds,
        default=0.0,
        metavar="S",
        help="delay of the reference path (0)",
    )
    add(
        "--follow-doppler",
        dest="follow_doppler_hz",
        type=q.hertz,
        metavar="HZ",
        help="Doppler window once locked (1.5k)",
    )
    add("--record", type=Path, metavar="FILE", help="what is received, as SigMF or .cf32")
    add("--emulate", action="store_true", help="put the channel emulator before the transmitter")


def add_options(parser: ArgumentParser) -> None:
    add_bench(parser)
    shared.add_pilot(parser, default="stacked-transposed")
    shared.add_search(parser, max_doppler="100k")
    shared.add_output(parser)
    shared.add_channel(parser, "channel emulator (any of these implies --emulate)", snr_db="inf")


def loop_back(options: Namespace, sounding: SounderArguments | None = None) -> Flowgraph:
    tx, rx = sides(options)
    pilot = shared.make_pilot(options)
    shared.check_outputs(options, options.trajectory, options.pilot)
    window = bool(rx) and wants_window(options)

    radios = open_radios(options, pilot)
    flowgraph = Loopback(
        radios,
        pilot,
        shared.channel_settings(options) if shared.emulates(options) else None,
        sounding,
        shared.built_in_scene(options),
        zero=options.zero,
        cable_delay_s=options.cable_delay,
        record=options.record,
        if_exists=shared.if_exists(options),
        count=options.estimates or 0,
        publish_map=window or bool(options.screenshot or options.map),
        command=options.record and stored_command(options, options.record),
        **shared.given_as(SearchSettings, options, *shared.SEARCH, "follow_doppler_hz", *_OF_SOUND),
    )
    tuning = f"{radios.carrier_hz / 1e6:g} MHz, {radios.samp_rate / 1e6:g} MS/s"
    title = f"Loopback, {(rx and rx.kind) or 'virtual radio'}, {tuning}"
    session = Session(flowgraph, options, title, window, zero_button=True)
    note(
        f"{'transmitting' if tx else 'receiving'} the {pilot.name} pilot at {radios}; Ctrl-C stops"
    )
    report, end = session.report, time.monotonic() + options.duration
    advised = False

    def advise(blocks: int) -> None:
        nonlocal advised
        if not (advised or report.heard_something) and report.score.estimates >= blocks:
            advised = True
            note(radios.silence_advice(Level.of(flowgraph.estimator.latest)))

    def watch() -> bool:
        advise(_SILENT_BLOCKS)
        return time.monotonic() > end

    session.run(watch)
    if rx:
        advise(2)
        flowgraph.warn_if_not_zeroed()
        report.summarise()
    return flowgraph


def run(options: Namespace) -> None:
    loop_back(options)
