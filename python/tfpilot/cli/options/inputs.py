# SPDX-License-Identifier: GPL-3.0-or-later
"""The recording and the reference that a command reads, and the search that suits them."""

import copy
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import cast

import numpy as np

from ...core.analytic import analytic_period
from ...core.common import DEFAULT_SAMP_RATE, warn
from ...core.configs import REPLAYED_SETTINGS
from ...files.pilots import load_pilot
from ...files.recordings.opening import open_recording
from ...files.recordings.recording import Recording
from ...files.recordings.sample_formats import RAW_ENDINGS
from ...files.recordings.sigmf_files import find_sigmf
from ...pilots.pilot import PILOT_NAMES, Pilot
from ...pilots.resampling import resampled
from ...receiver.settings import SearchSettings
from ..output.report import note
from . import quantities as q
from . import shared

STORED = REPLAYED_SETTINGS


def add_input(parser: ArgumentParser, own_channel: bool = True) -> None:
    add = parser.add_argument_group("recording").add_argument
    add("--format", metavar="FORMAT", help="raw sample format, such as cf32, ci16, cu8 or ri8")
    add("--real", action="store_true", help="the numbers are real samples, not I and Q")
    add("--swap-iq", action="store_true", help="Q comes before I")
    add("--dataset", metavar="NAME", help="the array or recording, if the file has several")
    add("--start", type=q.seconds, default=0.0, metavar="S", help="skip this much (0)")
    if own_channel:
        add(
            "--channel",
            type=q.whole(0),
            metavar="N",
            help="channel of a multi-channel file, from 0",
        )
        add("--duration", type=q.seconds, metavar="S", help="read only this much")
    add(
        "--carrier",
        dest="carrier_hz",
        type=q.hertz,
        metavar="HZ",
        help="carrier frequency (the file's)",
    )
    add("--reference", metavar="FILE", help="the known waveform, or its name, in place of a pilot")
    add(
        "--reference-rate",
        type=q.hertz,
        metavar="RATE",
        help="sample or chip rate of the reference (the recording's)",
    )


def _is_burst(options: Namespace) -> bool:
    return any(getattr(options, name, False) for name in ("burst", "bursts"))


def _reference(options: Namespace, recording: Recording, rate: float) -> Pilot:
    name, once = options.reference, _is_burst(options)
    if shared.is_pilot_name(name) and not find_sigmf(Path(name), raw_allowed=True):
        pilot = shared.make_pilot(options, options.reference_rate or rate, name)
        return pilot if pilot.samp_rate == rate else resampled(pilot, rate, once)
    own_format = Path(name).suffix.lower() in RAW_ENDINGS
    return load_pilot(
        name,
        rate,
        None if own_format else options.format,
        reference_rate=options.reference_rate,
        once=once,
        real=recording.sample_format.real,
    )


def _pilot(options: Namespace, recording: Recording) -> Pilot:
    rate = recording.samp_rate if options.samp_rate is None else options.samp_rate
    if recording.samp_rate and rate != recording.samp_rate:
        warn(f"{recording.name} says {recording.samp_rate:.9g} S/s; --samp-rate {rate:.9g} is used")
    if options.reference and options.pilot:
        raise ValueError("give --reference or --pilot, not both")
    if options.reference_rate is not None and not options.reference:
        raise ValueError("--reference-rate needs a --reference, which may be a pilot's name")
    if options.reference:
        if rate is None:
            raise ValueError(f"{recording.name} does not state its sample rate; give --samp-rate")
        return _reference(options, recording, rate)
    if recording.pilot and not shared.given(options, "pilot", "member", *shared.PILOT_SHAPE):
        if rate is None or rate == recording.samp_rate:
            return recording.pilot
        return Pilot(recording.pilot.waveform, rate)
    if rate is None:
        note(f"taking the sample rate to be {DEFAULT_SAMP_RATE / 1e6:g} MS/s; see --samp-rate")
    return shared.make_pilot(options, rate)


def open_input(options: Namespace) -> tuple[Recording, Pilot]:
    """The wanted section of the recording, and the waveform to look for in it."""
    recording = open_recording(
        options.file,
        options.format,
        channel=options.channel,
        real=options.real,
        swap_iq=options.swap_iq,
        dataset=options.dataset,
    )
    for text in recording.notes:
        note(f"taking {recording.name}: {text}")
    pilot = _pilot(options, recording)
    duration_s = options.duration if options.duration != np.inf else None
    if options.start < 0 or (duration_s is not None and duration_s <= 0):
        raise ValueError("--start cannot be negative, and --duration must be positive")
    if options.start or duration_s:
        first, whole = round(min(options.start * pilot.samp_rate, 2**62)), recording.length
        if whole is not None and first >= whole:
            raise ValueError(
                f"--start is past the end of {recording.name}, at {whole / pilot.samp_rate:g} s"
            )
        count = (
            None if duration_s is None else max(1, round(min(duration_s * pilot.samp_rate, 2**62)))
        )
        recording = recording.section(first, count)
    return recording, pilot


def is_foreign(options: Namespace, recording: Recording, pilot: Pilot) -> bool:
    """Whether the waveform is someone else's, for which our defaults were not made."""
    if options.reference:
        return True
    return (
        pilot is not recording.pilot
        and pilot.name not in PILOT_NAMES
        and not options.member
        and not Path(options.pilot).suffix
    )


def _centroid_hz(pilot: Pilot) -> float:
    """Of the spectrum's magnitude frequencies."""
    powers = np.abs(np.fft.fft(pilot.waveform)) ** 2
    return float(np.abs(np.fft.fftfreq(len(powers), 1 / pilot.samp_rate)) @ powers / powers.sum())


def search_for(
    options: Namespace, recording: Recording, pilot: Pilot, bench: bool
) -> SearchSettings:
    if getattr(options, "wave_speed_mps", None) is None and not recording.sample_format.real:
        shared.require_radio_carrier(options.carrier_hz)
    search: dict[str, object] = {"carrier_hz": recording.carrier_hz}
    if recording.sample_format.clip_level:
        search["clip_level"] = recording.sample_format.clip_level
    if not _is_burst(options) and not options.reference:
        search |= {key: value for key, value in recording.settings.items() if key in STORED}
    elif recording.settings.get("calibration") == "ideal":  # of any waveform in it
        search["calibration"] = "ideal"
    if not bench:
        search.pop("follow_doppler_hz", None)
    # Real samples hold their carrier, unless the reference has it already.
    carrier_hz = options.carrier_hz or 0
    if (
        recording.sample_format.real
        and getattr(options, "doppler_center_hz", None) is None
        and (1.5 * _centroid_hz(pilot) < carrier_hz < pilot.samp_rate / 2)
    ):
        search["offset_hz"] = carrier_hz
    given = shared.given(options, *STORED, "wave_speed_mps")
    return cast(SearchSettings, {**search, "watch_zero": True, **given})


def fitted_to_real_samples(pilot: Pilot, recording: Recording, search: SearchSettings) -> Pilot:
    """A real reference at its own frequencies loses the negative ones, as the recording does."""
    centre_hz = search.get("doppler_center_hz", 0) + search.get("offset_hz", 0)
    is_real = np.abs(pilot.waveform.imag).max() < 1e-3
    if recording.sample_format.real and is_real and abs(centre_hz) < _centroid_hz(pilot) / 2:
        pilot = copy.copy(pilot)
        pilot.waveform = Pilot(analytic_period(pilot.waveform)).waveform
    return pilot
