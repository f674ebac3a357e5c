# SPDX-License-Identifier: GPL-3.0-or-later
"""Send the pilot through the emulated channel, and compare the estimates with the truth."""

import math
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...blocks.sounding import sounder
from ...core.records import known
from ...flowgraphs.base import Flowgraph, SounderArguments
from ...flowgraphs.simulation import Simulation
from ...gui.block import dashboard
from ...pilots.pilot import PILOT_NAMES, Pilot
from ...receiver.settings import SearchSettings
from ...scenes.grid import Grid
from ..options import quantities as q
from ..options import shared
from ..output.session import Session, wants_window


def add_every(parser: ArgumentParser) -> None:
    help_text = "with --paths, simulate one integration interval every S seconds"
    parser.add_argument("--every", dest="every_s", type=q.seconds, metavar="S", help=help_text)


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--domain",
        choices=("iq", "grid"),
        default="iq",
        help="simulate IQ samples, or the paper's delay-Doppler grid (iq)",
    )
    add(
        "--carrier",
        type=q.hertz,
        metavar="HZ",
        help="carrier frequency (8.1G, or the one that a table of paths implies)",
    )
    add("--record", type=Path, metavar="FILE", help="record the channel's output as SigMF or .cf32")
    add(
        "--power-model",
        choices=("total", "paper"),
        help="on the grid, K compares the line of sight with all scatter, or as in the paper "
        "with one cell of it (total)",
    )
    add(
        "--alpha",
        type=q.number,
        help="on the grid, the phase factor α of the twisted convolution (Δf·T)",
    )
    add(
        "--noise-power",
        type=q.number,
        metavar="P",
        help="noise power per sample, in place of --snr-db",
    )
    add(
        "--data-db",
        type=q.decibels,
        metavar="DB",
        help="with --period, send random data between the pilots, at this power relative to "
        "theirs (no data)",
    )
    add_every(parser)
    shared.add_channel(parser, "channel", snr_db="0")
    shared.add_pilot(parser)
    shared.add_search(parser, calibration="ideal")
    shared.add_output(parser)


def estimates_for(options: Namespace, window: bool) -> int | None:
    """The number asked for; or else 0, for no end, with a window, and None for the default."""
    return options.estimates or (0 if window else None)


def title_of(flowgraph: Flowgraph, text: str) -> str:
    return f"{text}, carrier {known(flowgraph.carrier_hz) / 1e9:g} GHz"


def _grid(options: Namespace) -> Grid | None:
    if options.domain == "iq":
        return None
    return Grid(
        **shared.given_as(dict[str, float], options, "max_doppler_hz", "max_delay_s", "alpha")
    )


def _add_controls(
    display: dashboard, flowgraph: Simulation, options: Namespace, pilot: Pilot
) -> None:
    controls = display.widget.add_controls()
    channel, estimator = flowgraph.channel, flowgraph.estimator
    controls.add_slider("SNR", -50, 40, channel.config().snr_db, channel.set_snr_db)
    if not options.paths:
        controls.add_slider("K", -30, 40, channel.config().k_factor_db, channel.set_k_factor_db)
    if isinstance(estimator, sounder):  # its settings are fixed
        return
    if (
        not (options.record or options.paths)
        and pilot.name in PILOT_NAMES
        and not pilot.data_samples
        and options.calibration in (None, "ideal", "none")
    ):
        # A recording or a calibration is for one pilot, so with those it cannot be changed.
        matrices = PILOT_NAMES[:3]
        names = matrices if options.domain == "grid" and pilot.name in matrices else PILOT_NAMES
        without_roots = Namespace(**{**vars(options), "roots": None})

        def change(name: str) -> None:
            flowgraph.set_pilot(
                pilot if name == pilot.name else shared.make_pilot(without_roots, name=name)
            )

        controls.add_choice("Pilot", names, pilot.name, change)
    detector = estimator.config().detector.name
    controls.add_choice("Detector", ("los", "peak"), detector, estimator.set_detector)


def simulate(options: Namespace, sounding: SounderArguments | None = None) -> Flowgraph:
    grid = _grid(options)
    pilot = shared.make_pilot(options)
    channel = shared.channel_settings(options, options.carrier)
    search = shared.given_as(
        SearchSettings, options, *(("detector", "pfa") if grid else (*shared.SEARCH, "remove_dc"))
    )
    shared.check_outputs(options, options.trajectory, options.pilot)
    window = wants_window(options)
    # The pilot can change under a window, and with it the samples in an estimate.
    count = 0 if window and not options.record else estimates_for(options, window)
    flowgraph = Simulation(
        pilot,
        channel,
        search,
        count,
        grid,
        paced=window,
        publish_map=window or bool(options.screenshot or options.map),
        sounding=sounding,
        scene=shared.built_in_scene(options),
        every_s=options.every_s,
        data_db=getattr(options, "data_db", None),
    )
    options.estimates = options.estimates or flowgraph.estimates
    rate = "the paper's grid" if grid else f"{pilot.samp_rate / 1e6:g} MS/s"
    session = Session(flowgraph, options, title_of(flowgraph, f"Simulation, {rate}"), window)
    shared.record_if_asked(flowgraph, options)
    if session.display:
        _add_controls(session.display, flowgraph, options, pilot)
    end = time.monotonic() + getattr(options, "duration", math.inf)
    session.run(lambda: time.monotonic() > end)
    session.report.summarise()
    return flowgraph


def run(options: Namespace) -> None:
    simulate(options)
