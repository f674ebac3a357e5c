# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the frames and the Doppler window for someone else's reference."""

import math
import warnings
from collections.abc import Mapping

import numpy as np

from .. import _native
from ..core.common import ComplexArray, TfpilotWarning
from ..core.messages import from_message
from ..core.records import Estimate
from ..files.recordings.recording import Recording
from ..pilots.pilot import Pilot
from .settings import SearchSettings, estimator_config

# Two crystals can put a signal this share of the sample rate off: 50 ppm of 500 times the rate.
_WIDEST = 0.025
_PROBE_CELLS, _FILE_CELLS = 5e7, 4e7  # of a map; each some tenths of a second
_LEAST_ROWS = 32  # for each frame, however long the file
_LEAST_BLOCK, _MOST_BLOCK, _MOST_FRAMES = 4096, 1 << 18, 512
_MOST_ESTIMATES = 256
_ENOUGH_DB = 20


def opening_samples(recording: Recording, count: int) -> ComplexArray:
    """Whoever reads the whole recording gives its warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TfpilotWarning)
        return np.concatenate(list(recording.section(0, count).signal()))


def probe(recording: Recording, pilot: Pilot, settings: Mapping[str, object]) -> Estimate:
    """The strongest path in the first block."""
    receiver = _native.Receiver(estimator_config(pilot, {**settings, "detector": "peak"}))
    samples = opening_samples(recording, receiver.block_length())
    return from_message(
        receiver.process(np.pad(samples, (0, receiver.block_length() - len(samples))))
    )


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _reach_hz(pilot: Pilot, settings: SearchSettings, rows: float, burst: bool = False) -> float:
    """The widest window with this many rows for each frame, and with no false peak."""
    least_hz = 0.25 / pilot.frame_s
    reach_hz = max(min(_WIDEST * pilot.samp_rate, rows / 4 / pilot.frame_s), least_hz)

    def is_ambiguous(hz: float) -> bool:
        config = estimator_config(pilot, {**settings, "max_doppler_hz": hz})
        return bool((_native.BurstEstimator if burst else _native.Receiver)(config).ambiguity())

    reach_hz = min(reach_hz, pilot.samp_rate / 2)
    if is_ambiguous(reach_hz) and not is_ambiguous(least_hz):  # else no window would help
        while reach_hz > least_hz and is_ambiguous(_rounded(reach_hz)):
            reach_hz = max(reach_hz / 2, least_hz)
    return _rounded(reach_hz)


def _file_rows(recording: Recording) -> float:
    return max(_LEAST_ROWS, _FILE_CELLS / (recording.length or math.inf))


def for_bursts(recording: Recording, pilot: Pilot, settings: SearchSettings) -> SearchSettings:
    """What was not given."""
    if "max_doppler_hz" in settings:
        return {}
    return {"max_doppler_hz": _reach_hz(pilot, settings, _file_rows(recording), burst=True)}


def _frame_counts(recording: Recording, period: int) -> list[int]:
    """From the fewest that make sense to the most, each four times the last."""
    if recording.length is None:
        return [max(1, min(_MOST_FRAMES, _MOST_BLOCK // 4 // period))]
    whole = max(1, recording.length // period)
    most = min(whole, _MOST_FRAMES, max(1, 8 * _MOST_BLOCK // period))
    wanted = max(
        math.ceil(_LEAST_BLOCK / period), min(whole // _MOST_ESTIMATES, _MOST_BLOCK // period)
    )
    counts = [min(wanted, most)]
    while counts[-1] < most:
        counts.append(min(4 * counts[-1], most))
    return counts


def for_repeats(recording: Recording, pilot: Pilot, settings: SearchSettings) -> SearchSettings:
    """What was not given: the fewest frames that show the signal well, and a window around it.

    Short blocks follow a moving signal best. The first of them is searched widely.
    """
    period = pilot.period
    counts = [settings["frames"]] if "frames" in settings else _frame_counts(recording, period)
    free_window = "max_doppler_hz" not in settings
    may_move = free_window and "doppler_center_hz" not in settings
    frames, found_hz = counts[-1], None
    for count in counts if recording.length and (len(counts) > 1 or may_move) else ():
        trial: SearchSettings = {**settings, "frames": count}
        if free_window:
            trial["max_doppler_hz"] = _reach_hz(pilot, trial, _PROBE_CELLS / count / period)
        seen = probe(recording, pilot, trial)
        if may_move and seen["outside_doppler_hz"] is not None:
            seen = probe(
                recording, pilot, {**trial, "doppler_center_hz": seen["outside_doppler_hz"]}
            )
        if seen["detected"]:
            frames, found_hz = count, seen["doppler_hz"]
            if (seen["snr_db"] or 0) >= _ENOUGH_DB:
                break
    if found_hz is None and len(counts) > 1:  # the signal may begin later, so several blocks
        frames = counts[max(0, len(counts) - 3)]

    chosen: SearchSettings = {} if "frames" in settings else {"frames": frames}
    if free_window:
        reach_hz = _reach_hz(pilot, {**settings, **chosen}, _file_rows(recording))
        chosen["max_doppler_hz"] = reach_hz
        if may_move and found_hz is not None and abs(found_hz) > reach_hz / 2:
            chosen["doppler_center_hz"] = float(f"{found_hz:.7g}")
    return chosen
