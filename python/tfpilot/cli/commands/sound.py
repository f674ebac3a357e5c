# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure a channel's impulse response, profile and spreads: recorded, by radio, or simulated."""

import heapq
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...core.common import InputError
from ...core.records import Estimate
from ...files.storage.creating import write_file
from ...files.storage.growing_arrays import GROWING_OUTPUTS
from ...flowgraphs.base import SounderArguments
from ...receiver.settings import estimator_config
from ...sounding.arrays import sound_bursts
from ...sounding.sounder import SNAPSHOTS, Sounder, Sounding
from ...sounding.store import SoundingStore
from ..jobs import Job, job_for
from ..options import inputs, shared
from ..options import quantities as q
from ..options.config import save_beside_log
from ..output.report import note, progress_bar
from . import analyze, loopback, simulate


def add_options(parser: ArgumentParser) -> None:
    analyze.add_analysis(parser)
    add = parser.add_argument_group("sounding").add_argument
    add("--plot", type=Path, metavar="FILE", help="a one-page report, as .png, .pdf or .svg")
    add("--save-paths", type=Path, metavar="FILE", help="a CSV table that --paths plays again")
    add(
        "--snapshots",
        type=q.whole(1),
        default=SNAPSHOTS,
        metavar="N",
        help=f"responses saved for each block ({SNAPSHOTS})",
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


def _of_bursts(job: Job, sounding: SounderArguments) -> SoundingStore:
    options = job.options
    sounder = Sounder(estimator_config(job.pilot, job.search), burst=True)
    keeper = SoundingStore(
        sounder, sounding["output"], sounding["save_paths"], sounding["if_exists"]
    )

    def kept(each: Sounding) -> Estimate:
        keeper.add(each)
        return job.timed(each.estimate)

    try:
        with progress_bar(job.recording.length, "S", rows=True, unit_scale=True) as bar:
            found = sound_bursts(job.recording, job.pilot, bar.update, **job.search)
            if options.burst:
                found = iter(heapq.nlargest(1, found, key=lambda each: each.profile.max()))
            report = analyze.listed(job, map(kept, found), None)
    finally:
        keeper.flush()
    report.summarise(of_bursts=True)
    return keeper


def _sounded(options: Namespace, sounding: SounderArguments) -> SoundingStore:
    by_radio = shared.has_radio(options)
    options.default_pilot = "stacked-transposed" if by_radio else "separable"
    if not options.file:
        options.domain, options.carrier = "iq", options.carrier_hz
        return (loopback.loop_back if by_radio else simulate.simulate)(
            options, sounding
        ).estimator.keeper
    job = job_for(options)
    if options.burst or options.bursts:
        return _of_bursts(job, sounding)
    report, flowgraph = analyze.replay(job, sounding)
    report.summarise()
    return flowgraph.estimator.keeper


def run(options: Namespace) -> None:
    if options.save_paths and options.save_paths.suffix.lower() != ".csv":
        raise ValueError("--save-paths writes CSV; end its name in .csv")
    options.keeps_arrays = bool(options.output) and options.output.suffix.lower() in GROWING_OUTPUTS
    keeper = _sounded(
        options,
        {
            "output": options.output if options.keeps_arrays else None,
            "save_paths": options.save_paths,
            "snapshots": options.snapshots,
            "if_exists": shared.if_exists(options),
        },
    )
    if options.keeps_arrays:
        save_beside_log(options)
    arrays = keeper.in_brief()
    note(f"taking the pilot out cost {arrays['noise_cost_db']:.1f} dB of SNR")
    if options.plot:
        from ...study.figures import rendered
        from ...study.sounding_report import sounding_report

        if "profile" not in arrays:
            raise InputError(f"nothing was sounded, so {options.plot} was not drawn")
        figure = sounding_report(arrays, Path(options.file).name if options.file else "Sounding")
        write_file(options.plot, rendered(figure, options.plot.suffix), shared.if_exists(options))
