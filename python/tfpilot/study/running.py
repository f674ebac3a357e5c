# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes studies from their settings to their tables and figures, from wherever they had stopped."""

import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path

from ..core.common import inform, require_count
from ..files.storage.creating import replace_file
from .base import Study
from .folder import PICTURES, StudyFolder
from .results import read_results
from .runner import run_tasks
from .tables import Row, table_bytes


def _run_trials(folder: StudyFolder, workers: int, scheduler: str | None) -> None:
    from tqdm import tqdm

    study, waiting = folder.study, folder.waiting_tasks()
    total = sum(map(len, study.tasks()))
    if done := total - sum(map(len, waiting)):
        inform(f"resuming after {done} of {total} {study.unit}s")
    with tqdm(
        total=total, initial=done, unit=study.unit, delay=1, file=sys.stderr, disable=None
    ) as bar:
        for trials, results in run_tasks(study, waiting, workers, scheduler):
            folder.save_task(trials, results)
            bar.update(len(trials))


def _draw(study: Study, folder: Path) -> Iterator[Path]:
    from .figures import rendered
    from .redrawing import study_figure

    for stem in study.figures:
        if missing := [p for kind in PICTURES if not (p := folder / f"{stem}.{kind}").exists()]:
            figure = study_figure(folder / f"{stem}.csv", caption=study.caption())
            for path in missing:
                replace_file(path, rendered(figure, path.suffix))
                yield path


def complete_studies(
    studies: Sequence[Study],
    path: Path,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    figures: bool = True,
) -> Iterator[Path]:
    """Makes whatever the folder still lacks, and yields each file as it is written."""
    workers = len(os.sched_getaffinity(0)) if workers is None else workers
    require_count("workers", workers, 1, 2**16)
    studies = [each for study in studies for each in (study, *study.companions())]
    for folder in [StudyFolder(path, study, force) for study in studies]:
        if not folder.is_finished():
            _run_trials(folder, workers, scheduler)
            yield from folder.finish()
    for study in studies:
        for stem, rows in study.derived_tables(path):
            if not (table := path / f"{stem}.csv").exists():
                replace_file(table, table_bytes(rows))
                yield table
        if figures:
            yield from _draw(study, path)


def run_study(
    study: Study,
    out: str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
) -> list[Row]:
    """Runs a GridStudy or an IqStudy, and returns the rows of its comparison.csv or rms.csv.

    The table is the same however the trials are shared out.

    Args:
        out: a folder for the tables and figures, in which an interrupted study resumes.
            Without it nothing is kept or drawn.
        workers: the number of processes, by default one for each core.
        scheduler: the address of a Dask cluster, which runs the trials in their place.
        force: start afresh, and overwrite what the folder holds.
    """
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch if out is None else out)
        list(complete_studies([study], path, workers, scheduler, force, figures=out is not None))
        return read_results(path / f"{study.figures[-1]}.csv")[1]
