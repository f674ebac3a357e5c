# SPDX-License-Identifier: GPL-3.0-or-later
"""Send the pilot through the emulated channel, and score the estimates."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from ...blocks.sounding import sounder
from ...core.common import warn
from ...flowgraphs.base import Flowgraph, SounderArguments
from ...flowgraphs.simulation import Simulation
from ...gui.block import dashboard
from ...pilots.pilot import PILOT_NAMES, Pilot
from ...receiver.block_length import block_samples
from ...receiver.settings import SearchSettings
from ...scenes.channel import ChannelSettings
from ...scenes.grid import Grid
from ...scenes.street import SCENES
from ..options import quantities as q
from ..options import shared
from ..options.config import stored_command
from ..output.session import Session, wants_window

HEADLESS_ESTIMATES = 40
_IQ_ONLY = {
    "--record": "record", "--frames": "frames", "--doppler-center": "doppler_center_hz",
    "--min-delay": "min_delay_s", "--profile": "profile", "--echo": "echoes",
    "--paths": "paths", "--spectrum": "spectrum", "--calibration": "calibration",
    "--scatter-taps": "scatter_taps",
    "--scatter-doppler": "scatter_doppler", "--delay-spread": "delay_spread_s",
}  # fmt: skip


def add_every(parser: ArgumentParser) -> None:
    help_text = "with --paths, simulate one block every S seconds"
    parser.add_argument("--every", dest="every_s", type=q.seconds, metavar="S", help=help_text)


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--domain", choices=("iq", "grid"), default="iq", help="samples, or the paper's grid (iq)")
    add(
        "--carrier",
        type=q.hertz,
        metavar="HZ",
        help="carrier frequency (8.1G, or what a table of paths shows)",
    )
    add("--record", type=Path, metavar="FILE", help="the channel's output, as SigMF or .cf32")
    add("--power-model", choices=("total", "paper"), help="power normalisation on the grid (total)")
    add("--alpha", type=q.number, help="the twist on the grid (Δf·T)")
    add_every(parser)
    shared.add_channel(parser, "channel", snr_db="0")
    shared.add_pilot(parser)
    shared.add_search(parser, calibration="ideal")
    shared.add_output(parser)


def _grid(options: Namespace) -> Grid | None:
    if options.domain == "iq":
        if shared.given(options, "power_model", "alpha"):
            raise ValueError("--power-model and --alpha apply only to --domain grid")
        return None
    if unfit := [flag for flag, name in _IQ_ONLY.items() if shared.given(options, name)]:
        raise ValueError(f"{', '.join(unfit)}: only for --domain iq")
    return Grid(
        **shared.given_as(dict[str, float], options, "max_doppler_hz", "max_delay_s", "alpha")
    )


def _warn_if_unreachable(flowgraph: Simulation, pilot: Pilot, channel: ChannelSettings) -> None:
    search = flowgraph.estimator.config()
    dopplers, delays = [channel.get("doppler_hz", 0.0)], [channel.get("delay_s", 0.0)]
    if paths := channel.get("paths"):
        strong = np.abs(paths.gain) > 0.1 * np.abs(paths.gain).max()
        dopplers, delays = (
            paths.doppler_hz[strong].tolist() or [0.0],
            [paths.delay_s[strong].max(initial=0)],
        )
    elif route := channel.get("trajectory"):
        dopplers = [
            -channel["carrier_hz"] * rate
            for rate in (route.delay_rate.min(), route.delay_rate.max())
        ]
        delays = [route.delay_s.max()]
    furthest = max(dopplers, key=lambda doppler: abs(doppler - search.doppler_center_hz))
    if abs(furthest - search.doppler_center_hz) > search.max_doppler_hz:
        warn(f"the Doppler reaches {furthest:.0f} Hz, outside the search; see --max-doppler")
    if delays[0] >= search.min_delay_s + pilot.frame_s:
        warn(
            f"the delay reaches {delays[0] * 1e6:.1f} us, and estimates wrap "
            f"at the frame's {pilot.frame_s * 1e6:.1f} us"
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
        and options.calibration in (None, "ideal", "none")
    ):
        # A recording names one pilot, and so does a calibration.
        matrices = PILOT_NAMES[:3]
        names = matrices if options.domain == "grid" and pilot.name in matrices else PILOT_NAMES
        unrooted = Namespace(**{**vars(options), "roots": None})

        def change(name: str) -> None:
            flowgraph.set_pilot(
                pilot if name == pilot.name else shared.make_pilot(unrooted, name=name)
            )

        controls.add_choice("Pilot", names, pilot.name, change)
    detector = estimator.config().detector.name
    controls.add_choice("Detector", ("los", "peak"), detector, estimator.set_detector)


def _in_blocks(options: Namespace, channel: ChannelSettings, block_s: float) -> int | None:
    """Gives each snapshot, or each --every, one block. Returns the blocks that the table fills."""
    if (paths := channel.get("paths")) is None:
        if options.every_s is not None:
            raise ValueError("--every applies to a table of --paths")
        return None
    if paths.kind == "snapshots" or options.every_s is not None:
        start_s = channel.pop("start_time_s", 0)
        paths = channel["paths"] = paths.in_blocks(
            block_s, options.every_s, channel["carrier_hz"], start_s
        )
    left_s = paths.length_s - channel.get("start_time_s", 0)
    is_whole = len(paths.times_s) > 1 and (options.every_s or options.paths not in SCENES)
    return max(1, int(left_s / block_s + 1e-6)) if is_whole else None


def simulate(options: Namespace, sounding: SounderArguments | None = None) -> Flowgraph:
    grid = _grid(options)
    pilot = shared.make_pilot(options)
    channel = shared.channel_settings(options, options.carrier, "power_model")
    search = shared.given_as(
        SearchSettings, options, *(("detector", "pfa") if grid else shared.SEARCH)
    )
    search["carrier_hz"] = channel["carrier_hz"]
    blocks = _in_blocks(options, channel, block_samples(pilot, search) / pilot.samp_rate)
    if not grid:
        search.setdefault("calibration", "ideal")
    shared.check_outputs(options, options.trajectory, options.pilot)
    window = wants_window(options)
    if not window and not options.estimates:
        options.estimates = blocks or HEADLESS_ESTIMATES

    shown = window or bool(options.screenshot or options.map)
    # The pilot can change under a window, and with it the samples in an estimate.
    count = 0 if window and not options.record else options.estimates or 0
    flowgraph = Simulation(pilot, channel, search, count, grid, window, shown, sounding)
    if options.every_s is not None:
        flowgraph.skip_time(options.start_time_s or 0, options.every_s)
    if not grid:
        _warn_if_unreachable(flowgraph, pilot, channel)
    rate = "the paper's grid" if grid else f"{pilot.samp_rate / 1e6:g} MS/s"
    session = Session(
        flowgraph,
        options,
        f"Simulation, {rate}, carrier {channel['carrier_hz'] / 1e9:g} GHz",
        window,
    )
    if options.record:
        command = stored_command(options, options.record)
        flowgraph.record(options.record, shared.if_exists(options), command)
    if session.display:
        _add_controls(session.display, flowgraph, options, pilot)
    session.run()
    session.report.summarise()
    return flowgraph


def run(options: Namespace) -> None:
    simulate(options)
