# SPDX-License-Identifier: GPL-3.0-or-later
"""Medians of interleaved runs, so that a machine's moods hit both sides alike."""

import os
import statistics
import time
from contextlib import contextmanager


def medians(*jobs, rounds=25):
    times = [[] for _ in jobs]
    for _ in range(rounds):
        for job, seen in zip(jobs, times, strict=True):
            job()  # warms the caches again after the other side
            start = time.perf_counter()
            job()
            seen.append(time.perf_counter() - start)
    return [statistics.median(seen) for seen in times]


@contextmanager
def one_core():
    """Threads that start meanwhile inherit it."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
