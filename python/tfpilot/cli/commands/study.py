# SPDX-License-Identifier: GPL-3.0-or-later
"""Reproduce the paper's figures, or compare pilots and detectors by Monte Carlo trials."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields
from pathlib import Path

from ...pilots.pilot import PILOT_NAMES, WAVEFORM_NAMES
from ...study.base import Study
from ...study.first_path_study import FirstPathStudy
from ...study.grid_study import GridStudy
from ...study.iq_study import IqStudy
from ...study.running import complete_studies
from ..options import quantities as q
from ..options import shared
from ..output.report import note


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--domain",
        choices=("grid", "iq"),
        default="grid",
        help="the paper's delay-Doppler grid, or IQ samples (grid)",
    )
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="folder for the tables and figures (tfpilot-study, or tfpilot-study-iq)",
    )
    add(
        "--trials",
        type=q.whole(1),
        metavar="N",
        help="trials for each point of a curve (500; for the first-path figures 100)",
    )
    add("--seed", type=q.whole(0), help="random seed of the trials (0)")
    add("--workers", type=q.whole(1), metavar="N", help="number of processes (one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run the trials on this Dask cluster")
    shared.add_force(parser)

    add = parser.add_argument_group("what is compared").add_argument
    add(
        "--pilot",
        dest="pilots",
        nargs="+",
        metavar="NAME",
        help=f"files, or {', '.join(PILOT_NAMES + WAVEFORM_NAMES)} "
        "(grid: the first five; iq: separable)",
    )
    add("--subcarriers", type=q.whole(1), metavar="M", help="rows of the built-in pilots (23)")
    add("--symbols", type=q.whole(1), metavar="N", help="columns of the built-in pilots (17)")
    add(
        "--length",
        type=q.whole(1),
        metavar="L",
        help="length of the built-in sequences (zc on the grid: 17)",
    )
    add(
        "--detector",
        dest="detectors",
        nargs="+",
        metavar="NAME",
        help="detectors to compare. On the grid: peak, los, and track, which needs 100 trials. "
        "On IQ samples: los, peak, cell (all of them)",
    )

    add = parser.add_argument_group("channel").add_argument
    add(
        "--snr-db",
        dest="snrs_db",
        type=q.decibels,
        nargs="+",
        metavar="DB",
        help="SNRs to try: per pilot symbol on the grid (-5 0 5), or per IQ sample (-25 to 15)",
    )
    add("--beta", type=q.hertz, metavar="1/S", help="decay of the scatter's power with delay (2e4)")
    add(
        "--kappa",
        dest="kappas",
        type=q.number,
        nargs="+",
        metavar="K",
        help="grid: values of the paper's Rician factor κ (0.1 to 1)",
    )
    add(
        "--power-model",
        choices=("paper", "total"),
        help="grid: K compares the line of sight with one cell of scatter, or with all (paper)",
    )
    add(
        "--alpha",
        type=q.number,
        help="grid: the phase factor α of the twisted convolution (5e-6; in the autocorrelation "
        "figures 1/N)",
    )
    add(
        "--frames",
        type=q.whole(1),
        metavar="R",
        help="iq: frames in an integration interval (64; for the first-path figures 512)",
    )


def _study(kind: type[Study], options: Namespace) -> Study:
    """Each option has the name of the study's field that it sets."""
    return kind(**shared.given_as(dict, options, *(field.name for field in fields(kind))))


def run(options: Namespace) -> None:
    path = options.out or Path("tfpilot-study" if options.domain == "grid" else "tfpilot-study-iq")
    kinds: list[type[Study]] = (
        [GridStudy] if options.domain == "grid" else [IqStudy, FirstPathStudy]
    )
    studies = [_study(kind, options) for kind in kinds]
    written = None
    for written in complete_studies(
        studies, path, options.workers, options.scheduler, options.force
    ):
        print(written)
    if written is None:
        note(f"{path} holds this study already; --force runs it again")
