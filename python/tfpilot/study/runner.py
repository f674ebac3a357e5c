# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a study's trials in any order, on any workers, and keeps them for resuming."""

import dataclasses
import io
import json
import multiprocessing
import shutil
import signal
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import ClassVar, Protocol

import numpy as np

from .._native import VERSION
from ..core.common import FloatArray, optional_module
from ..files.storage.creating import free_name, replace_file

FORMAT_VERSION = 1
MAX_TRIALS = 10**6
_TASK_TRIALS = 5


class Study(Protocol):
    """A dataclass of settings. A trial's result depends only on them and on its number."""

    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field]]
    domain: ClassVar[str]
    files: ClassVar[tuple[str, ...]]

    @property
    def trials(self) -> int: ...

    def run(self, trials: range) -> FloatArray:
        """One result for each trial, along the first axis."""

    def outputs(self, results: FloatArray) -> dict[str, bytes]:
        """The contents of `files`."""


def _run_task(study: Study, trials: range) -> tuple[range, FloatArray]:
    return trials, study.run(trials)


def _on_cluster(
    study: Study, tasks: list[range], address: str
) -> Iterator[tuple[range, FloatArray]]:
    distributed = optional_module("distributed", "--scheduler")
    try:
        client = distributed.Client(address, timeout=5)
    except OSError:
        raise ConnectionError(f"no Dask scheduler answers at {address}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise ConnectionError(f"the Dask scheduler at {address} has no workers") from None
        futures = client.map(partial(_run_task, study), tasks, pure=False)
        try:
            for future in distributed.as_completed(futures):
                yield future.result()
        except Exception as error:  # whatever a worker raised, or the loss of the cluster
            raise RuntimeError(
                f"a trial failed on the cluster ({error!r:.200}); each worker needs gr-tfpilot"
            ) from None


def run_tasks(
    study: Study, tasks: list[range], workers: int, scheduler: str | None = None
) -> Iterator[tuple[range, FloatArray]]:
    """Each task with its results, as they finish."""
    if scheduler and tasks:
        yield from _on_cluster(study, tasks, scheduler)
    elif min(workers, len(tasks)) <= 1:
        yield from map(partial(_run_task, study), tasks)
    else:
        deaf = signal.SIGINT, signal.SIG_IGN  # Ctrl-C is the parent's to handle
        with multiprocessing.Pool(min(workers, len(tasks)), signal.signal, deaf) as pool:
            yield from pool.imap_unordered(partial(_run_task, study), tasks)


class StudyFolder:
    """settings.json says whose folder it is; finished trials wait in partial/ until the end.

    A further study shares the folder by putting a `prefix` before those two names.
    """

    def __init__(self, path: Path, study: Study, force: bool = False, prefix: str = "") -> None:
        self.path, self.study, self._partial = path, study, path / f"{prefix}partial"
        settings = json.loads(json.dumps({"domain": study.domain, **dataclasses.asdict(study)}))
        described = self._described = path / f"{prefix}settings.json"
        if described.is_file() and not force:
            if self._stored_settings(described) != settings:
                raise FileExistsError(
                    f"{path} holds a study with other settings; choose another --out, or "
                    "overwrite it with --force"
                )
            return
        path.mkdir(parents=True, exist_ok=True)
        for name in study.files:
            free_name(path / name, "overwrite" if force else "fail")
        for stale in (*map(path.joinpath, study.files), *self._partial.glob("trials-*.npy")):
            stale.unlink(missing_ok=True)
        stored = {
            "format_version": FORMAT_VERSION,
            "tfpilot_version": VERSION,
            "settings": settings,
        }
        replace_file(described, (json.dumps(stored, indent=2) + "\n").encode())

    @staticmethod
    def _stored_settings(path: Path) -> object:
        try:
            stored = json.loads(path.read_bytes())
            return stored["format_version"] == FORMAT_VERSION and stored["settings"]
        except (ValueError, KeyError, TypeError):
            return None

    def _tasks(self) -> list[range]:
        total = self.study.trials
        return [range(at, min(at + _TASK_TRIALS, total)) for at in range(0, total, _TASK_TRIALS)]

    def _task_path(self, trials: range) -> Path:
        return self._partial / f"trials-{trials.start}-{trials.stop}.npy"

    def _load(self, trials: range) -> FloatArray | None:
        try:
            return np.load(self._task_path(trials), allow_pickle=False)
        except (OSError, ValueError, EOFError):
            return None

    def is_complete(self) -> bool:
        return all((self.path / name).is_file() for name in self.study.files)

    def waiting_tasks(self) -> list[range]:
        return [trials for trials in self._tasks() if self._load(trials) is None]

    def save_task(self, trials: range, results: FloatArray) -> None:
        self._partial.mkdir(exist_ok=True)
        data = io.BytesIO()
        np.save(data, results)
        replace_file(self._task_path(trials), data.getvalue())

    def finish(self) -> list[Path]:
        """Writes the results that are not there yet, and returns them all."""
        results = np.concatenate([np.load(self._task_path(trials)) for trials in self._tasks()])
        for name, data in self.study.outputs(results).items():
            if not (self.path / name).exists():
                replace_file(self.path / name, data)
        for trials in self._tasks():
            self._task_path(trials).unlink()
        if not any(self._partial.iterdir()):
            shutil.rmtree(self._partial)
        return [*map(self.path.joinpath, self.study.files), self._described]
