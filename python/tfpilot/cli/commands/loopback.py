# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmit the pilot through a radio, and estimate from what comes back."""

import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from pathlib import Path

from ...blocks.receiver import BenchArguments
from ...flowgraphs.base import Flowgraph, SounderArguments
from ...flowgraphs.bench import Loopback
from ...flowgraphs.sweep import ESTIMATES_PER_STEP, Sweep
from ...gui.bench_controls import add_channel_controls, add_radio_controls
from ...gui.block import dashboard
from ...pilots.pilot import Pilot
from ...radios.bench import Radios
from ...radios.levels import Level
from ..options import quantities as q
from ..options import shared
from ..options.config import stored_command
from ..options.radios import add_radio, open_radios, sides
from ..output.report import note
from ..output.session import Session, wants_window
from ..output.sweep_report import report_sweep

_SILENT_INTERVALS, _MOST_STEPS = 8, 1000
_OF_SOUND = "wave_speed_mps", "remove_dc"  # options that only the command `sound` has


def add_bench(parser: ArgumentParser) -> None:
    add_radio(parser)
    add = parser.add_argument_group("bench").add_argument
    add(
        "--zero",
        action="store_true",
        help="measure delay and Doppler relative to the first steady path, which cancels the "
        "radios' own latency and carrier offset",
    )
    add(
        "--cable-delay",
        type=q.seconds,
        default=0.0,
        metavar="S",
        help="the cable's known delay, which that path reads after zeroing (0)",
    )
    add(
        "--follow-doppler",
        dest="follow_doppler_hz",
        type=q.hertz,
        metavar="HZ",
        help="once the pilot is found, search only this far to either side of its Doppler (1.5k)",
    )
    add("--record", type=Path, metavar="FILE", help="record the received samples as SigMF or .cf32")
    add(
        "--emulate",
        action="store_true",
        help="send the pilot through the channel emulator before the transmitter; zero on the "
        "bare cable first, then compare the estimates with the emulated truth",
    )


def _steps(text: str) -> list[float]:
    if text.count(":") != 2:
        return [q.decibels(part) for part in text.split(",")]
    first, last, step = map(q.decibels, text.split(":"))
    if not (step and 0 <= (last - first) / step < _MOST_STEPS):
        raise ArgumentTypeError(f"'{text}' is not FROM:TO:STEP with up to {_MOST_STEPS} steps")
    return [first + i * step for i in range(int((last - first) / step + 1e-9) + 1)]


def add_options(parser: ArgumentParser) -> None:
    add_bench(parser)
    add = parser.add_argument_group(
        "stepped run (each step takes 20 estimates, or --estimates)"
    ).add_argument
    for flag, what in ("--snr-steps", "the emulator's SNR"), ("--k-steps", "its K factor"):
        add(flag, type=_steps, metavar="DBS", help=f"step {what}, as in -20:10:5 or -20,0,10")
    add(
        "--plot",
        type=Path,
        metavar="FILE",
        help="save a plot of the errors at each step as .png, .pdf or .svg",
    )
    shared.add_pilot(parser, default="stacked-transposed")
    shared.add_search(parser, max_doppler="100k")
    shared.add_output(parser)
    shared.add_channel(parser, "channel emulator (any of these implies --emulate)", snr_db="inf")


def _receiver_arguments(options: Namespace) -> BenchArguments:
    return {
        **shared.given_as(BenchArguments, options, *shared.SEARCH, "follow_doppler_hz", *_OF_SOUND),
        "zero": options.zero | shared.emulates(options),
        "cable_delay_s": options.cable_delay,
        "record": options.record,
        "if_exists": shared.if_exists(options),
        "command": options.record and stored_command(options, options.record),
    }


def _title(radios: Radios) -> str:
    """The window's title. It leaves out the carrier, which may change during the run."""
    sides = filter(None, (radios.transmitter, radios.receiver))
    names = {side.settings.kind or "radio": side.settings.is_virtual for side in sides}
    named = " to ".join("virtual " * is_virtual + name for name, is_virtual in names.items())
    return f"Loopback, {named}, {radios.samp_rate / 1e6:g} MS/s"


def _announce(radios: Radios, pilot: Pilot, zeroes_first: bool) -> None:
    verb = "transmitting" if radios.transmitter else "receiving"
    first = ", first without the emulator, to zero on the cable" * zeroes_first
    note(f"{verb} the {pilot.name} pilot at {radios}{first}; Ctrl-C stops")


def _add_controls(display: dashboard, flowgraph: Loopback, options: Namespace) -> None:
    flowgraph.msg_connect(flowgraph.estimator, "status", display, "status")
    add_radio_controls(display.widget.add_controls(), flowgraph.radios)
    if flowgraph.channel is not None:
        is_still = bool(shared.given(options, "delay", "doppler"))
        add_channel_controls(display.widget.add_controls(), flowgraph.channel, is_still)


def loop_back(options: Namespace, sounding: SounderArguments | None = None) -> Flowgraph:
    tx, rx = sides(options)
    pilot = shared.make_pilot(options)
    shared.check_outputs(options, options.trajectory, options.pilot)
    window = bool(rx) and wants_window(options)
    channel = shared.channel_settings(options) if shared.emulates(options) else None

    radios = open_radios(options, pilot)
    arguments = _receiver_arguments(options)
    arguments["count"] = options.estimates or 0
    arguments["publish_map"] = window or bool(options.screenshot or options.map)
    scene = shared.built_in_scene(options)
    flowgraph = Loopback(radios, pilot, channel, sounding, scene, **arguments)
    session = Session(flowgraph, options, _title(radios), window, zero_button=True)
    if session.display:
        _add_controls(session.display, flowgraph, options)
    _announce(radios, pilot, zeroes_first=bool(tx and rx) and channel is not None)
    report, end = session.report, time.monotonic() + options.duration
    advised = bool(options.remove_static)  # then silence may only mean that nothing moves

    def advise(intervals: int) -> None:
        nonlocal advised
        if not (advised or report.heard_something) and report.score.estimates >= intervals:
            advised = True
            note(radios.silence_advice(Level.of(flowgraph.estimator.latest)))

    def watch() -> bool:
        advise(_SILENT_INTERVALS)
        return time.monotonic() > end

    session.run(watch)
    if rx:
        advise(2)
        flowgraph.warn_if_not_zeroed()
        report.summarise()
    return flowgraph


def _step_through(options: Namespace) -> None:
    pilot = shared.make_pilot(options)
    shared.check_outputs(options, options.trajectory, options.pilot)
    channel = shared.channel_settings(options)
    radios = open_radios(options, pilot)
    steps = {"snr_db": options.snr_steps, "k_factor_db": options.k_steps}
    estimates = options.estimates or ESTIMATES_PER_STEP
    sweep = Sweep(radios, pilot, steps, channel, estimates, _receiver_arguments(options))
    _announce(radios, pilot, zeroes_first=True)
    tuning = f"{radios.carrier_hz / 1e6:g} MHz"
    report_sweep(sweep, options, f"{_title(radios)}, {tuning}; {estimates} estimates at each step")


def run(options: Namespace) -> None:
    (_step_through if options.snr_steps or options.k_steps else loop_back)(options)
