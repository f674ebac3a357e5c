# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure a channel's impulse response and spreads, from a recording, a radio or a simulation."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from ...core.common import InputError
from ...files.storage.creating import write_file
from ...files.storage.growing_arrays import GROWING_OUTPUTS
from ...flowgraphs.base import SounderArguments
from ...sounding.sounder import LEAST_RANGE_DB, SNAPSHOTS
from ...sounding.store import SoundingStore
from ..options import inputs, shared
from ..options import quantities as q
from ..output.analysis_session import AnalysisSession
from ..output.report import note
from . import analyze, loopback, simulate


def add_options(parser: ArgumentParser) -> None:
    analyze.add_analysis(parser)
    add = parser.add_argument_group("sounding").add_argument
    add("--plot", type=Path, metavar="FILE", help="save a one-page report as .png, .pdf or .svg")
    add(
        "--save-paths",
        type=Path,
        metavar="FILE",
        help="save the channel as a CSV table of paths, which --paths can replay",
    )
    add(
        "--snapshots",
        type=q.whole(1),
        default=SNAPSHOTS,
        metavar="N",
        help=f"impulse responses saved for each integration interval ({SNAPSHOTS})",
    )
    inputs.add_input(parser, own_channel=False)
    loopback.add_bench(parser)
    simulate.add_every(parser)
    shared.add_pilot(parser, default="separable; by radio, stacked-transposed")
    shared.add_search(parser, calibration="none; simulated, ideal")
    shared.add_output(parser, arrays=".mat, .npz or .h5 with the responses")
    shared.add_channel(
        parser, "channel, simulated or before the transmitter", snr_db="0; by radio, inf"
    )


def _of_recording(options: Namespace, sounding: SounderArguments) -> SoundingStore:
    analysis = inputs.analysis_of(options)
    session = AnalysisSession(analysis, options)
    found = analysis.soundings(options.estimates, session.progress, session.on_map, **sounding)
    try:
        report = session.show(found)
    finally:
        found.flush()  # the reader may be waiting for a pipe
    report.summarise(of_bursts=analysis.mode != "repeated")
    return found.store


def _sounded(options: Namespace, sounding: SounderArguments) -> SoundingStore:
    if options.file:
        return _of_recording(options, sounding)
    options.domain, options.carrier = "iq", options.carrier_hz
    if shared.has_radio(options):
        options.default_pilot = "stacked-transposed"
        return loopback.loop_back(options, sounding).estimator.keeper
    return simulate.simulate(options, sounding).estimator.keeper


def run(options: Namespace) -> None:
    if options.save_paths and options.save_paths.suffix.lower() != ".csv":
        raise ValueError("--save-paths writes CSV; end its name in .csv")
    options.keeps_arrays = bool(options.output) and options.output.suffix.lower() in GROWING_OUTPUTS
    store = _sounded(
        options,
        {
            "output": options.output if options.keeps_arrays else None,
            "save_paths": options.save_paths,
            "snapshots": options.snapshots,
            "if_exists": shared.if_exists(options),
        },
    )
    arrays = store.in_brief()
    note(f"removing the pilot's sidelobes cost {arrays['noise_cost_db']:.1f} dB of SNR")
    if "profile" in arrays and np.isnan(arrays["rms_delay_spread_s"]).all():
        note(
            f"the spreads need a peak {LEAST_RANGE_DB} dB over the noise, and no profile had one; "
            "raise the SNR, or give more --frames"
        )
    if options.plot:
        from ...study.figures import rendered
        from ...study.sounding_report import sounding_report

        if "profile" not in arrays:
            raise InputError(f"nothing was sounded, so {options.plot} was not drawn")
        figure = sounding_report(arrays, Path(options.file).name if options.file else "Sounding")
        write_file(options.plot, rendered(figure, options.plot.suffix), shared.if_exists(options))
