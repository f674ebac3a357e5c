# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a study's trials in any order, on any workers."""

import dataclasses
import multiprocessing
import signal
from collections.abc import Iterator
from functools import partial
from typing import ClassVar, Protocol

from ..core.common import FloatArray, optional_module

MAX_TRIALS = 10**6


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
