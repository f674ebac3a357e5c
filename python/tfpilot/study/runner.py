# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a study's trials in any order, in this process, in several, or on a Dask cluster."""

import multiprocessing
import signal
from collections.abc import Iterator
from functools import partial

from ..core.common import FloatArray, optional_module
from .base import Study

Finished = tuple[range, FloatArray]
WORKER_WAIT_S = 60.0

_study_of_this_worker: Study


def _run_task(study: Study, trials: range) -> Finished:
    return trials, study.run(trials)


def _start_worker(study: Study) -> None:
    global _study_of_this_worker
    _study_of_this_worker = study
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle


def _run_in_worker(trials: range) -> Finished:
    return _run_task(_study_of_this_worker, trials)


def _in_processes(study: Study, tasks: list[range], count: int) -> Iterator[Finished]:
    """The workers are forked and inherit the study, so a user's detector need not be pickled."""
    others = set(multiprocessing.active_children())
    with multiprocessing.get_context("fork").Pool(count, _start_worker, (study,)) as pool:
        workers = set(multiprocessing.active_children()) - others
        results, waiting = pool.imap_unordered(_run_in_worker, tasks), len(tasks)
        while waiting:
            try:
                yield results.next(timeout=1)
                waiting -= 1
            except multiprocessing.TimeoutError:
                # The pool would wait for ever for the task of a worker that has died.
                if not all(worker.is_alive() for worker in workers):
                    raise RuntimeError(
                        "a worker process has died, perhaps for lack of memory; the finished "
                        "trials are kept"
                    ) from None


def _on_cluster(study: Study, tasks: list[range], address: str) -> Iterator[Finished]:
    distributed = optional_module("distributed", "--scheduler")
    # Dask raises asyncio's TimeoutError, which is the built-in one only from Python 3.11 on.
    timeouts = TimeoutError, distributed.TimeoutError
    try:
        client = distributed.Client(address, timeout=5)
    except (OSError, *timeouts):
        raise ConnectionError(f"no Dask scheduler answers at {address}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_WAIT_S)
        except timeouts:
            raise ConnectionError(f"the Dask scheduler at {address} has no workers") from None
        try:
            futures = client.map(partial(_run_task, study), tasks, pure=False)
            for future in distributed.as_completed(futures):
                yield future.result()
        except Exception as error:  # whatever a worker raised, or the loss of the cluster
            raise RuntimeError(
                f"a trial failed on the cluster ({error!r:.200}); the scheduler and each worker "
                "need gr-tfpilot, and any module that a detector of your own comes from"
            ) from None


def run_tasks(
    study: Study, tasks: list[range], workers: int, scheduler: str | None = None
) -> Iterator[Finished]:
    """Each task with its results, as they finish."""
    if scheduler and tasks:
        return _on_cluster(study, tasks, scheduler)
    if min(workers, len(tasks)) > 1:
        return _in_processes(study, tasks, min(workers, len(tasks)))
    return map(partial(_run_task, study), tasks)
