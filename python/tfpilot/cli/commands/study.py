# SPDX-License-Identifier: GPL-3.0-or-later
"""Reproduce the paper's figures, or measure the iq estimator against its bounds."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypedDict

from ...pilots.pilot import PILOT_NAMES
from ..options import quantities as q
from ..options import shared
from ..output.report import note, progress_bar

if TYPE_CHECKING:
    from ...study.folder import StudyFolder


class _Common(TypedDict, total=False):
    trials: int
    snrs_db: list[float]
    seed: int


class _OnGrid(TypedDict, total=False):
    kappas: list[float]
    power_model: Literal["total", "paper"]
    alpha: float


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--domain", choices=("grid", "iq"), default="grid", help="which study (grid: the paper's)")
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="for the results (tfpilot-study, or tfpilot-study-iq)",
    )
    add("--trials", type=q.whole(1), metavar="N", help="trials per point (500; first path 100)")
    add(
        "--snr-db",
        dest="snrs_db",
        type=q.decibels,
        nargs="+",
        metavar="DB",
        help="the SNRs (grid: -5 0 5; iq: -25 to 15)",
    )
    add("--seed", type=q.whole(0), help="of the trials (0)")
    add(
        "--kappa",
        dest="kappas",
        type=q.number,
        nargs="+",
        metavar="K",
        help="grid: the paper's κ (0.1 to 1)",
    )
    add(
        "--pilot",
        dest="pilots",
        choices=PILOT_NAMES,
        nargs="+",
        metavar="NAME",
        help="the pilots (grid: all; iq: separable)",
    )
    add("--power-model", choices=("paper", "total"), help="grid: what K refers to (paper)")
    add("--alpha", type=q.number, help="grid: the twist (5e-6)")
    add("--frames", type=q.whole(1), metavar="R", help="iq: in one estimate (64; first path 512)")
    add("--workers", type=q.whole(1), metavar="N", help="processes (all cores)")
    add("--scheduler", metavar="ADDRESS", help="run the trials on this Dask cluster")
    shared.add_force(parser)


def _complete(folder: "StudyFolder", options: Namespace) -> None:
    from ...study.runner import run_tasks

    study, waiting = folder.study, folder.waiting_tasks()
    done = study.trials - sum(map(len, waiting))
    if done:
        note(f"resuming after {done} of {study.trials} trials")
    workers = options.workers or len(os.sched_getaffinity(0))
    with progress_bar(study.trials, "trial", initial=done) as bar:
        for trials, errors in run_tasks(study, waiting, workers, options.scheduler):
            folder.save_task(trials, errors)
            bar.update(len(trials))
    for path in folder.finish():
        print(path)


def run(options: Namespace) -> None:
    from ...study.first_path_study import FirstPathStudy
    from ...study.folder import StudyFolder
    from ...study.grid_study import GridStudy
    from ...study.iq_study import IqStudy
    from ...study.runner import Study

    common = shared.given_as(_Common, options, "trials", "snrs_db", "seed")
    on_grid = shared.given_as(_OnGrid, options, "kappas", "power_model", "alpha")
    studies: dict[str, Study]
    if options.domain == "grid":
        studies = {"": GridStudy(**common, **on_grid, pilots=options.pilots or GridStudy.pilots)}
    elif len(options.pilots or ()) <= 1:
        pilot = options.pilots[0] if options.pilots else "separable"
        sizes = shared.given_as(dict[str, int], options, "trials", "frames", "seed")
        studies = {
            "": IqStudy(pilot=pilot, **common, frames=options.frames or IqStudy.frames),
            "first-path-": FirstPathStudy(pilot=pilot, **sizes),
        }
    else:
        raise ValueError("several pilots are for --domain grid; --domain iq takes one")

    default = "tfpilot-study" if options.domain == "grid" else "tfpilot-study-iq"
    path = options.out or Path(default)
    folders = [StudyFolder(path, study, options.force, name) for name, study in studies.items()]
    if all(folder.is_complete() for folder in folders):
        note(f"{path} holds this study already; --force runs it again")
    for folder in folders:
        if not folder.is_complete():
            _complete(folder, options)
