# SPDX-License-Identifier: GPL-3.0-or-later
"""The true sample rate, the time and the gaps, from the GPS stamps in a KiwiSDR's recording."""

import struct
from fractions import Fraction

import numpy as np

from ..._native import Gap
from ...core.common import warn
from .file_names import read_name
from .recording import Recording

_WEEK_S = 604_800
_GPS_EPOCH_S = 315_964_800
_LEAP_SECONDS = 18  # by which GPS time has led UTC since 2017
_LEAST_RUN = 3  # the first stamps are empty or stale
# A stamp says how many seconds ago GPS was last solved. The count stops at 252, or in older
# firmware at 254, and 255 stands for never.
_STALE_AGE_S = 252


def _runs(indices: np.ndarray, times_s: np.ndarray, rate: float) -> list[np.ndarray]:
    """The runs of stamps whose times agree with the samples between them."""
    breaks = np.abs(np.diff(times_s) * rate - np.diff(indices)) > 0.5 + 1e-3 * np.diff(indices)
    runs = np.split(np.arange(len(indices)), np.flatnonzero(breaks) + 1)
    return [run for run in runs if len(run) >= _LEAST_RUN and indices[run[-1]] > indices[run[0]]]


def read_kiwi_times(recording: Recording, stamps: list[tuple[int, bytes]]) -> None:
    """`stamps` are the index of the sample after each, and its bytes."""
    rows = [(at, *struct.unpack("<BxII", data)) for at, data in stamps if len(data) == 10]
    indices, ages_s, seconds, nanoseconds = np.array(rows, float).reshape(-1, 4).T
    times_s = seconds + 1e-9 * nanoseconds
    times_s += _WEEK_S * np.cumsum(np.diff(times_s, prepend=0) < 10 - _WEEK_S)
    runs = _runs(indices, times_s, recording.samp_rate) if recording.samp_rate else []
    stale = ages_s >= _STALE_AGE_S
    if lacks_gps := (stale[np.concatenate(runs)] if runs else stale).any():
        warn(
            f"{recording.name} was recorded without a recent GPS solution, so its time stamps do "
            "not tell when it began, and it cannot take part in a fix"
        )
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
            # A first solution makes the clock jump, by no count of samples.
            is_known = now > lost and stale[run[0]] == stale[run[0] - 1]
            recording.events.append((at, Gap(now - lost if is_known else None)))
            lost = max(lost, now)
    if lacks_gps:
        recording.notes.append(f"by its own clock the sample rate is {rate:.4f} S/s")
        return

    recording.start_time = Fraction(starts_s[0])  # within the GPS week, unless the name tells which
    if (named_s := read_name(recording.name).time_s) is not None:
        in_first_week_s = _GPS_EPOCH_S - _LEAP_SECONDS + starts_s[0]
        weeks = round((named_s - in_first_week_s) / _WEEK_S)
        recording.start_time += _GPS_EPOCH_S - _LEAP_SECONDS + weeks * _WEEK_S
    recording.notes.append(f"by its GPS time the sample rate is {rate:.4f} S/s")
