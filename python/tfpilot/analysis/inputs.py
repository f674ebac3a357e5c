# SPDX-License-Identifier: GPL-3.0-or-later
"""The samples and the reference of an analysis, and the settings that the file itself implies."""

import copy
from os import PathLike
from pathlib import Path
from typing import cast

import numpy as np

from ..core.common import DEFAULT_SAMP_RATE, inform, require_radio_carrier, warn
from ..core.configs import REPLAYED_SETTINGS
from ..files.pilots import is_pilot_name, load_pilot, named_pilot
from ..files.recordings.opening import ReadingSettings, open_recording
from ..files.recordings.recording import Recording
from ..files.recordings.sample_formats import RAW_ENDINGS
from ..files.recordings.sigmf_files import find_sigmf
from ..pilots.pilot import Pilot, PilotShape
from ..pilots.resampling import analytic_pilot, resampled
from ..receiver.settings import SearchSettings

Source = Recording | str | PathLike[str]
"""A recording, or its file."""


class InputArguments(ReadingSettings, total=False):
    """What to read and what to look for in it; analyze() explains each."""

    sample_format: str | None
    samp_rate: float | None
    start_s: float
    duration_s: float | None
    pilot: Pilot | str | PathLike[str] | None
    shape: PilotShape
    reference: Pilot | str | PathLike[str] | None
    reference_rate: float | None
    period: int | None


class AnalysisArguments(InputArguments, SearchSettings, total=False):
    """The keyword arguments of analyze(), locate() and two_way_ranges()."""


def given_settings(arguments: AnalysisArguments) -> SearchSettings:
    inputs = InputArguments.__annotations__
    return cast(SearchSettings, {k: v for k, v in arguments.items() if k not in inputs})


def opened(source: Source, arguments: InputArguments) -> Recording:
    how = {k: v for k, v in arguments.items() if k in ReadingSettings.__annotations__}
    if isinstance(source, Recording):
        if unused := [key for key, value in how.items() if value]:
            raise ValueError(f"{unused[0]} applies when a file is opened, and this one is open")
        return source
    if not isinstance(source, str | PathLike):
        raise TypeError(
            f"{source!r:.60} is no recording or file; "
            "estimate() takes samples, as does estimate_bursts()"
        )
    recording = open_recording(source, arguments.get("sample_format"), **cast(ReadingSettings, how))
    for text in recording.notes:
        inform(f"taking from {recording.name}: {text}")
    return recording


def _reference(recording: Recording, arguments: InputArguments, rate: float, once: bool) -> Pilot:
    given, own_rate = arguments["reference"], arguments.get("reference_rate")
    assert given is not None
    if not isinstance(given, Pilot):
        if not is_pilot_name(given) or find_sigmf(Path(given), raw_allowed=True):
            own_format = Path(given).suffix.lower() in RAW_ENDINGS
            return load_pilot(
                given,
                rate,
                None if own_format else arguments.get("sample_format"),
                reference_rate=own_rate,
                once=once,
                real=recording.sample_format.real,
            )
        given = named_pilot(given, own_rate or rate, **arguments.get("shape", {}))
    given = _at_rate(given, own_rate)
    return given if given.samp_rate == rate else resampled(given, rate, once)


def _at_rate(pilot: Pilot, rate: float | None) -> Pilot:
    """The same samples, taken to have this rate. They are not resampled."""
    if rate is None or rate == pilot.samp_rate:
        return pilot
    pilot = copy.copy(pilot)
    pilot.samp_rate = rate
    return pilot


def waveform_for(recording: Recording, arguments: InputArguments, once: bool) -> Pilot:
    """The reference, the pilot that is given, the recording's own, or else the default.

    If it is looked for `once`, or burst by burst, it has no period.
    """
    period = arguments.get("period")
    if once and period is not None:
        raise ValueError("period applies to a repeated pilot, and not to bursts")
    pilot = _waveform(recording, arguments, once or period is not None)
    return pilot.with_period(period) if once or period is not None else pilot


def _waveform(recording: Recording, arguments: InputArguments, once: bool) -> Pilot:
    rate = recording.samp_rate if (given := arguments.get("samp_rate")) is None else given
    if recording.samp_rate and rate != recording.samp_rate:
        warn(f"{recording.name} says {recording.samp_rate:.9g} S/s; --samp-rate {rate:.9g} is used")
    pilot, reference = arguments.get("pilot"), arguments.get("reference")
    if not isinstance(reference, Pilot | str | PathLike | None):
        raise TypeError(
            "reference is a file, a name or a Pilot; give an array as Pilot(array, rate)"
        )
    if reference and pilot:
        raise ValueError("give --reference or --pilot, not both")
    if arguments.get("reference_rate") is not None and not reference:
        raise ValueError("reference_rate needs a --reference, which may be a pilot's name")
    if reference:
        if rate is None:
            raise ValueError(f"{recording.name} does not state its sample rate; give samp_rate")
        return _reference(recording, arguments, rate, once)
    if recording.pilot and not (pilot or arguments.get("shape")):
        pilot = recording.pilot
    if isinstance(pilot, Pilot):
        return _at_rate(pilot, rate)
    if rate is None:
        inform(f"taking the sample rate to be {DEFAULT_SAMP_RATE / 1e6:g} MS/s; see --samp-rate")
    return named_pilot(pilot or "separable", rate, **arguments.get("shape", {}))


def section_of(recording: Recording, arguments: InputArguments, samp_rate: float) -> Recording:
    start_s, duration_s = arguments.get("start_s", 0), arguments.get("duration_s")
    duration_s = None if duration_s == np.inf else duration_s
    if not start_s >= 0 or (duration_s is not None and not duration_s > 0):
        raise ValueError("start_s cannot be negative, and duration_s must be positive")
    if not (start_s or duration_s):
        return recording
    first, whole = round(min(start_s * samp_rate, 2**62)), recording.length
    if whole is not None and first >= whole:
        raise ValueError(f"start_s is past the end of {recording.name}, at {whole / samp_rate:g} s")
    count = None if duration_s is None else max(1, round(min(duration_s * samp_rate, 2**62)))
    return recording.section(first, count)


def _centroid_hz(pilot: Pilot) -> float:
    """The mean of |frequency|, weighted by the waveform's power spectrum."""
    powers = np.abs(np.fft.fft(pilot.waveform)) ** 2
    return float(np.abs(np.fft.fftfreq(len(powers), 1 / pilot.samp_rate)) @ powers / powers.sum())


def settings_for(
    recording: Recording, pilot: Pilot, given: SearchSettings, replays: bool, bench: bool
) -> SearchSettings:
    """The given settings, completed by the file's. Its stored ones count only if it `replays`."""
    if "wave_speed_mps" not in given and not recording.sample_format.real:
        require_radio_carrier(given.get("carrier_hz"))
    implied: dict[str, object] = {"carrier_hz": recording.carrier_hz, "watch_zero": True}
    if recording.sample_format.clip_level:
        implied["clip_level"] = recording.sample_format.clip_level
    if replays:
        implied |= {k: v for k, v in recording.settings.items() if k in REPLAYED_SETTINGS}
    elif recording.settings.get("calibration") == "ideal":  # of any waveform in it
        implied["calibration"] = "ideal"
    if not bench:
        implied.pop("follow_doppler_hz", None)
    # Real samples hold their carrier, unless the reference has it already.
    carrier_hz = given.get("carrier_hz") or 0
    if (
        recording.sample_format.real
        and "doppler_center_hz" not in given
        and 0 < carrier_hz < pilot.samp_rate / 2
        and 1.5 * _centroid_hz(pilot) < carrier_hz
    ):
        implied["offset_hz"] = carrier_hz
    return cast(SearchSettings, {**implied, **given})


def fitted_to_real_samples(
    pilot: Pilot, recording: Recording, settings: SearchSettings, once: bool = False
) -> Pilot:
    """Makes the reference analytic, as a real recording is made, unless it is on a carrier."""
    centre_hz = abs(settings.get("doppler_center_hz", 0) + settings.get("offset_hz", 0))
    is_shifted = centre_hz and centre_hz >= _centroid_hz(pilot) / 2
    return analytic_pilot(pilot, once) if recording.sample_format.real and not is_shifted else pilot
