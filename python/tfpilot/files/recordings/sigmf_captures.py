# SPDX-License-Identifier: GPL-3.0-or-later
"""The events that the captures of a SigMF recording state."""

import itertools
import math
import re
from collections.abc import Iterator
from fractions import Fraction

from ..._native import Gap, SampleRate, Slip, Timestamp, Tuning
from ...core.streams import Event, seconds_of, timestamp_of
from ...core.times import unix_time
from .recording import Recording
from .sigmf_files import Fields

Captures = list[tuple[int, Fields]]
"""Each with the index of its first sample in the file, in order."""

_LONGEST_TIMED_GAP_S = 1  # after a longer one the recorder has probably been started again
_CRYSTAL = 1e-4  # the most by which a sample clock and the stamps' clock differ


def as_count(value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, float)) or not 0 <= value < 2**62:
        raise ValueError(f"{value!r:.40} is not a count")
    return int(value)


def _number(capture: Fields, key: str, low: float, high: float) -> float:
    value = capture.get(key, 0)
    if not isinstance(value, (int, float)) or not low <= value <= high:
        raise ValueError(f"{key} is {value!r:.40}; it must be from {low} to {high}")
    return value


def _frequency_hz(capture: Fields) -> float | None:
    frequency_hz = float(str(capture.get("core:frequency") or 0))
    return frequency_hz if 0 < frequency_hz < math.inf else None


def _datetime(capture: Fields) -> Fraction | None:
    try:
        return unix_time(str(capture["core:datetime"]))
    except (KeyError, ValueError):
        return None


def _time_s(capture: Fields) -> Fraction | None:
    """The radio's time, or else the date, which may be the computer's."""
    if isinstance(time := capture.get("tfpilot:time"), list):
        return seconds_of(Timestamp(int(time[0]), time[1]))
    return _datetime(capture)


def _timed_gaps(captures: Captures, samp_rate: float) -> dict[int, Gap]:
    """The losses that core:datetime shows, by the capture's place among the captures."""
    stamps = [
        (i, start, time_s)
        for i, (start, capture) in enumerate(captures)
        if (time_s := _datetime(capture)) is not None
    ]
    steps = [
        (i, start - before, float((now_s - then_s) * Fraction(samp_rate) - (start - before)))
        for (_, before, then_s), (i, start, now_s) in itertools.pairwise(stamps)
        if "core:global_index" not in captures[i][1]
    ]
    # Stamps are no better than their last digit, nor than the most by which one comes too early.
    digits = (re.search(r"[.,](\d+)", str(captures[i][1]["core:datetime"])) for i, *_ in stamps)
    tick = samp_rate * 10.0 ** -max((len(found[1]) for found in digits if found), default=0)
    longest = _LONGEST_TIMED_GAP_S * samp_rate
    tolerance = max([tick, *(-2 * lost for *_, lost in steps if lost >= -longest)])

    gaps: dict[int, Gap] = {}
    uncertainty = 0.0
    for i, length, lost in steps:
        if abs(lost) > longest:
            gaps[i] = Gap()
        elif lost > tolerance:
            # A stamp's error cancels between the gap before it and the gap after it.
            uncertainty += tolerance * (i - 1 not in gaps or not uncertainty)
            may_be_drift = lost < _CRYSTAL * length
            uncertainty += lost * may_be_drift
            gaps[i] = Gap(0 if may_be_drift else lost, uncertainty)
    return gaps


def _stated_gap(capture: Fields, jump: int, shift: float) -> Gap | None:
    """The gap that steps in core:global_index and tfpilot:fraction state, if any."""
    restart = capture.get("tfpilot:restart") is True
    uncertainty = _number(capture, "tfpilot:uncertainty", 0, math.inf)
    if jump + shift < -1 or jump < 0:
        return Gap()
    if capture.get("tfpilot:gap") not in (None, "slip"):
        return Gap(jump + shift, math.inf, restart)
    if jump or shift or restart or uncertainty:
        return Gap(jump + shift, uncertainty, restart)
    return None


def _events(recording: Recording, captures: Captures) -> Iterator[tuple[int, Event]]:
    """A new capture alone is no gap: SigMF takes samples to be continuous unless it says more."""
    timed = _timed_gaps(captures, recording.samp_rate) if recording.samp_rate else {}
    offset, fraction, tuned_hz = 0, 0.0, recording.carrier_hz
    for i, (start, capture) in enumerate(captures):
        is_indexed = "core:global_index" in capture
        index = as_count(capture["core:global_index"]) if is_indexed else start + offset
        if start == 0 and not capture.get("tfpilot:restart"):  # any index may be the first
            offset = index = index if is_indexed else as_count(capture.get("core:sample_start", 0))
        jump, offset = index - start - offset, index - start
        shift = _number(capture, "tfpilot:fraction", -1, 1) - fraction
        fraction += shift

        frequency_hz = _frequency_hz(capture) or tuned_hz
        gap = _stated_gap(capture, jump, shift) or timed.get(i)
        offset += round(timed[i].samples) if i in timed else 0  # a later index counts it too
        if i > 0 and frequency_hz != tuned_hz and not is_indexed:  # retuning takes its time
            gap = Gap()
        if gap:
            yield start, gap
        if "tfpilot:sample_rate" in capture:
            yield start, SampleRate(_number(capture, "tfpilot:sample_rate", 0, math.inf))
        is_timed = "tfpilot:time" in capture or (gap and gap.uncertainty == math.inf)
        if start > 0 and is_timed and (time_s := _time_s(capture)) is not None:
            yield start, timestamp_of(time_s)
        if frequency_hz and frequency_hz != tuned_hz:
            yield start, Tuning(frequency_hz)
        if capture.get("tfpilot:gap") == "slip":
            yield start, Slip()
        tuned_hz = frequency_hz


def read_captures(recording: Recording, captures: Captures) -> None:
    if not captures:
        return
    start, first = captures[0]
    recording.carrier_hz = _frequency_hz(first)
    recording.events = list(_events(recording, captures))
    if start == 0 and (time_s := _time_s(first)) is not None:
        skipped = sum(e.samples for at, e in recording.events if at == 0 and isinstance(e, Gap))
        recording.start_time = time_s - Fraction(skipped) / Fraction(recording.samp_rate or 1)
