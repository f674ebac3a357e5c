# SPDX-License-Identifier: GPL-3.0-or-later
"""The true sample rate, the time and the gaps, from the GPS stamps in a KiwiSDR's recording."""

import struct
from fractions import Fraction

import numpy as np

from .file_names import read_name
from .recording import Recording

_WEEK_S = 604_800
_GPS_EPOCH_S = 315_964_800
_LEAP_SECONDS = 18  # by which GPS time has led UTC since 2017
_LEAST_RUN = 3  # the first stamps are empty or stale


def _runs(indices: np.ndarray, times_s: np.ndarray, rate: float) -> list[np.ndarray]:
    """Stamps that follow from each other."""
    breaks = np.abs(np.diff(times_s) * rate - np.diff(indices)) > 0.5 + 1e-3 * np.diff(indices)
    runs = np.split(np.arange(len(indices)), np.flatnonzero(breaks) + 1)
    return [run for run in runs if len(run) >= _LEAST_RUN and indices[run[-1]] > indices[run[0]]]


def read_kiwi_times(recording: Recording, stamps: list[tuple[int, bytes]]) -> None:
    """`stamps` are the index of the sample after each, and its bytes."""
    rows = [(at, *struct.unpack("<2xII", data)) for at, data in stamps if len(data) == 10]
    indices, seconds, nanoseconds = np.array(rows, float).reshape(-1, 3).T
    times_s = seconds + 1e-9 * nanoseconds
    times_s += _WEEK_S * np.cumsum(np.diff(times_s, prepend=0) < 10 - _WEEK_S)
    runs = _runs(indices, times_s, recording.samp_rate) if recording.samp_rate else []
    longest = max(runs, key=len, default=None)
    step_s = 0 if longest is None else np.polyfit(indices[longest], times_s[longest], 1)[0]
    if not 0.99 < step_s * (recording.samp_rate or 0) < 1.01:
        recording.notes.append("it holds no usable GPS time, so its nominal rate is used")
        return
    recording.samp_rate = rate = float(1 / step_s)
    starts_s = [float(np.mean(times_s[run] - indices[run] * step_s)) for run in runs]
    lost = 0
    for run, start_s in zip(runs[1:], starts_s[1:], strict=True):
        at, now = int(indices[run[0]]), round((start_s - starts_s[0]) * rate)
        if now != lost:
            recording.gaps[at] = at + now if now > lost else None
            lost = max(lost, now)

    recording.start_time = Fraction(starts_s[0])  # within the GPS week, unless the name tells which
    if (named_s := read_name(recording.name).time_s) is not None:
        in_first_week_s = _GPS_EPOCH_S - _LEAP_SECONDS + starts_s[0]
        weeks = round((named_s - in_first_week_s) / _WEEK_S)
        recording.start_time += _GPS_EPOCH_S - _LEAP_SECONDS + weeks * _WEEK_S
    recording.notes.append(f"by its GPS time the sample rate is {rate:.4f} S/s")
