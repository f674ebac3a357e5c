# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the frames and the Doppler window for someone else's reference."""

import math
import warnings
from collections.abc import Mapping

import numpy as np

from .. import _native
from ..core.common import ComplexArray, TfpilotWarning
from ..core.lazy import fft
from ..core.levels import levelled
from ..core.messages import from_message
from ..core.records import Estimate
from ..files.recordings.recording import Recording
from ..pilots.pilot import Pilot
from . import bands
from .bursts.profile import turns
from .settings import SearchSettings, estimator_config

# Two crystals can put a signal this share of the sample rate off: 50 ppm of 500 times the rate.
_WIDEST = 0.025
_PROBE_CELLS, _FILE_CELLS = 5e7, 4e7  # map cells to search; each takes some tenths of a second
_LEAST_ROWS = 32  # for each frame, however long the file
_LEAST_BLOCK, _MOST_BLOCK, _MOST_FRAMES = 4096, 1 << 18, 512
_MOST_ESTIMATES = 256
_ENOUGH_DB, SOUNDING_DB = 20, 55
_HARMLESS_SLIP = 0.25  # samples
_WIDEST_COMB, _UNDER_HALF = 12.5, 0.45  # Doppler cells


def opening_samples(recording: Recording, count: int) -> ComplexArray:
    """The first samples, without the file's warnings, which come when all of it is read."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TfpilotWarning)
        return np.concatenate(list(recording.section(0, count).signal()))


def probe(recording: Recording, pilot: Pilot, settings: Mapping[str, object]) -> Estimate:
    """The strongest path in the first interval."""
    receiver = _native.Receiver(estimator_config(pilot, {**settings, "detector": "peak"}))
    samples = opening_samples(recording, receiver.block_length())
    return from_message(
        receiver.process(np.pad(samples, (0, receiver.block_length() - len(samples))))
    )


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def _reach_hz(pilot: Pilot, settings: SearchSettings, rows: float, burst: bool = False) -> float:
    """The half-width of the widest Doppler window that holds no false peak, with at most `rows`
    Doppler bins for each frame.

    A false peak at the same Doppler is in any window, so only the likelihood can rule it out.
    """
    if burst and _is_wideband(pilot):
        return 0
    cell_hz = 1 / pilot.frame_s
    reach_hz = min(
        max(min(_WIDEST * pilot.samp_rate, rows / 4 * cell_hz), cell_hz / 4), pilot.samp_rate / 2
    )

    def is_ambiguous(hz: float) -> bool:
        one = {"frames": 1} if burst else {}
        config = estimator_config(pilot, {**settings, **one, "band_hz": None, "max_doppler_hz": hz})
        return bool(_native.false_peak(config, burst))

    # So near a false peak means a ridge, or a comb whose next user may lie one cell away.
    if _is_wideband(pilot) or is_ambiguous(min(reach_hz, _WIDEST_COMB / 2 * cell_hz)):
        return _rounded(min(reach_hz, _UNDER_HALF * cell_hz))
    while is_ambiguous(_rounded(reach_hz)):
        reach_hz /= 2
    return _rounded(reach_hz)


def _is_wideband(pilot: Pilot) -> bool:
    """Whether it is sound that spans an octave, which motion stretches rather than shifts."""
    if not pilot.is_analytic:
        return False
    # The phase and the size of the correlation at one sample give the band's centre and width.
    samples = pilot.waveform
    lagged = np.vdot(samples[:-1], samples[1:]) / np.vdot(samples, samples)
    centre, width = np.angle(lagged) % math.tau, math.sqrt(24 * max(0, 1 - abs(lagged)))
    return bool(centre + width / 2 > 2 * (centre - width / 2))


def _file_rows(recording: Recording) -> float:
    return max(_LEAST_ROWS, _FILE_CELLS / (recording.length or math.inf))


def for_bursts(recording: Recording, pilot: Pilot, settings: SearchSettings) -> SearchSettings:
    """Chooses the Doppler window for bursts, unless it was given."""
    if "max_doppler_hz" in settings:
        return {}
    return {"max_doppler_hz": _reach_hz(pilot, settings, _file_rows(recording), burst=True)}


def _frame_counts(recording: Recording, period: int) -> list[int]:
    """The frames for each estimate to try, from the fewest to the most, in steps of four times."""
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


def _window_for_repeats(
    recording: Recording, pilot: Pilot, settings: SearchSettings, enough_db: float
) -> SearchSettings:
    """The fewest frames that show the signal well, and a window around it.

    Short intervals follow a moving signal best. The first of them is searched widely.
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
            if (seen["snr_db"] or 0) >= enough_db:
                break
    if found_hz is None and len(counts) > 1:  # the signal may begin later, so several intervals
        frames = counts[max(0, len(counts) - 3)]

    chosen: SearchSettings = {} if "frames" in settings else {"frames": frames}
    if free_window:
        reach_hz = _reach_hz(pilot, {**settings, **chosen}, _file_rows(recording))
        chosen["max_doppler_hz"] = reach_hz
        if may_move and found_hz is not None and abs(found_hz) > reach_hz / 2:
            chosen["doppler_center_hz"] = float(f"{found_hz:.7g}")
    return chosen


def _arriving_band(
    recording: Recording, pilot: Pilot, settings: SearchSettings, seen: Estimate
) -> tuple[float, float] | None:
    """The band that arrives in the first frames. If nothing was detected, it is the band of the
    tones with the best SNR."""
    rate, period, offset_hz = pilot.samp_rate, pilot.period, settings.get("offset_hz", 0)
    centre_hz = settings.get("doppler_center_hz", 0) + offset_hz
    found_hz = centre_hz if seen["doppler_hz"] is None else seen["doppler_hz"] + offset_hz
    # Frames that slide against each other would add up to a low-pass.
    count = int(np.clip(_HARMLESS_SLIP / (abs(seen["clock_drift"] or 0) * period + 1e-9), 1, 8))
    samples = levelled(np.nan_to_num(opening_samples(recording, count * period)))[0]
    frames = (samples * turns(-found_hz / rate, len(samples)))[: len(samples) // period * period]
    if not frames.any():
        return None
    frames, spectrum = frames.reshape(-1, period), fft.fft(pilot.frame)
    matched = fft.fft(folded := frames.mean(axis=0)) * spectrum.conj()
    correlation = fft.ifft(matched)
    noise = bands.noise_powers((frames - folded).ravel())
    if noise is None:
        noise = np.full(1, np.median(np.abs(correlation) ** 2) / period * len(frames) + 1e-20)
    gains = bands.whitening(samples, bands.tone_powers(spectrum)) if period >= 256 else None
    peak = np.abs(correlation if gains is None else bands.filtered(correlation, gains)).argmax()
    autocorrelation = fft.ifft(spectrum * spectrum.conj())
    noise = noise / len(frames) + 1e-14 * abs(correlation[peak]) ** 2 / period
    arrival = bands.Arrival(np.roll(correlation, -peak), autocorrelation, noise)
    band = arrival.band(None)
    if not seen["detected"] or _is_wideband(pilot):
        band = arrival.best_band(band)
    return band and (
        float(f"{band[0] * rate + centre_hz:.6g}"),
        float(f"{band[1] * rate + centre_hz:.6g}"),
    )


def for_repeats(
    recording: Recording, pilot: Pilot, settings: SearchSettings, enough_db: float = _ENOUGH_DB
) -> SearchSettings:
    """Chooses what was not given: the frames, the Doppler window, and the band that arrives."""
    chosen = _window_for_repeats(recording, pilot, settings, enough_db)
    if (
        "band_hz" in settings
        or settings.get("calibration")
        or pilot.data_samples
        or not recording.length
    ):
        return chosen
    trial: SearchSettings = {**settings, **chosen}
    band_hz = _arriving_band(recording, pilot, trial, probe(recording, pilot, trial))
    try:
        if band_hz and probe(recording, pilot, {**trial, "band_hz": band_hz})["detected"]:
            chosen = _window_for_repeats(
                recording, pilot, {**settings, "band_hz": band_hz}, enough_db
            )
            chosen["band_hz"] = band_hz
    except ValueError:  # noise made a band of next to nothing
        pass
    return chosen
