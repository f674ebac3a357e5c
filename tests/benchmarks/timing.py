# SPDX-License-Identifier: GPL-3.0-or-later
"""Medians of interleaved runs, so that a machine's moods hit both sides alike."""

import ctypes
import os
import statistics
import time
from contextlib import contextmanager

# Whether freed arrays go back to the system depends on what ran before, and faulting them in again
# can double a peer's time. With M_TRIM_THRESHOLD and M_MMAP_THRESHOLD high, each is at its best.
ctypes.CDLL(None).mallopt(-1, 1 << 30)
ctypes.CDLL(None).mallopt(-3, 32 << 20)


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
