# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that say how to read a recording, and the library's arguments for them."""

import warnings
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from ...analysis.analysis import Analysis, Mode
from ...analysis.inputs import AnalysisArguments
from ...analysis.opening import analyze
from ...analysis.responses import ResponseAnalysis, analyze_responses
from ...core.configs import REPLAYED_SETTINGS
from ...core.records import Estimate
from ...files.responses.array_reader import read_grid
from ...files.responses.opening import load_responses
from ...files.responses.touchstone_reader import TOUCHSTONE_ENDING
from ...pilots.pilot import Pilot, PilotShape
from ...receiver.ofdm import estimate_ofdm
from ...receiver.settings import ResponseSettings
from . import quantities as q
from . import shared


def add_input(parser: ArgumentParser, own_channel: bool = True) -> None:
    """Without `own_channel`, the radio's options supply --channel and --duration."""
    add = parser.add_argument_group("recording").add_argument
    add("--format", metavar="FORMAT", help="raw sample format, such as cf32, ci16, cu8 or ri8")
    add("--real", action="store_true", help="the numbers are real samples, not I and Q")
    add("--swap-iq", action="store_true", help="Q comes before I")
    add(
        "--dataset",
        metavar="NAME",
        help="name of the array or recording to read, if the file holds several",
    )
    add(
        "--start",
        type=q.seconds,
        default=0.0,
        metavar="S",
        help="start reading this many seconds into the recording (0)",
    )
    if own_channel:
        add(
            "--channel",
            type=q.whole(0),
            metavar="N",
            help="channel of a multi-channel file, from 0",
        )
        add("--duration", type=q.seconds, metavar="S", help="read only this many seconds")
    add(
        "--carrier",
        dest="carrier_hz",
        type=q.hertz,
        metavar="HZ",
        help="carrier frequency (the file's)",
    )
    add(
        "--band",
        dest="band_hz",
        type=q.band,
        metavar="LOW,HIGH",
        help="use only this band of frequencies, in Hz (the band in which the signal is found)",
    )
    add(
        "--reference",
        metavar="FILE",
        help="look for this known waveform instead of a pilot: a file, or a built-in name",
    )
    add(
        "--reference-rate",
        type=q.hertz,
        metavar="RATE",
        help="sample or chip rate of the reference (the recording's)",
    )


def arguments_of(options: Namespace) -> AnalysisArguments:
    inputs = "channel", "real", "swap_iq", "dataset", "samp_rate", "reference", "reference_rate"
    arguments = shared.given_as(
        AnalysisArguments,
        options,
        *inputs,
        *REPLAYED_SETTINGS,
        "wave_speed_mps",
        "period",
    )
    arguments["pilot"] = shared.make_pilot(options) if options.member else options.pilot
    arguments["shape"] = shared.given_as(PilotShape, options, *shared.PILOT_SHAPE)
    section: AnalysisArguments = {"start_s": options.start, "duration_s": options.duration}
    return {**arguments, **section, "sample_format": options.format}


def _response_settings(options: Namespace, flag: str) -> ResponseSettings:
    if not options.file:
        raise ValueError(f"name the file: tfpilot analyze FILE {flag}")
    shared.check_outputs(options, options.file, options.pilot)
    return shared.given_as(
        ResponseSettings, options, *shared.SEARCH, "carrier_hz", "wave_speed_mps"
    )


def ofdm_estimate(options: Namespace) -> tuple[Estimate, Pilot]:
    settings, pilot = _response_settings(options, "--ofdm"), shared.make_pilot(options)
    cells = read_grid(Path(options.file), options.dataset)
    return estimate_ofdm(cells, pilot, band_hz=options.band_hz, **settings), pilot


def responses_of(options: Namespace) -> ResponseAnalysis:
    settings = _response_settings(options, "--response")
    return analyze_responses(
        options.file, dataset=options.dataset, band_hz=options.band_hz, **settings
    )


def holds_responses(options: Namespace) -> bool:
    """Whether the file can be read as responses. A pipe cannot be read again to find out."""
    with warnings.catch_warnings(), suppress(ValueError, OSError, ImportError):
        warnings.simplefilter("ignore")
        path = Path(options.file)
        return path.is_file() and bool(load_responses(path, options.dataset))
    return False


def analysis_of(options: Namespace) -> Analysis:
    if not options.file:
        raise ValueError("name the recording: tfpilot analyze FILE")
    if TOUCHSTONE_ENDING.fullmatch(Path(options.file).suffix.lower()) and not options.format:
        raise ValueError(f"{options.file} is Touchstone; read it with 'tfpilot analyze --response'")
    shared.check_outputs(options, options.file, options.reference, options.pilot)
    mode: Mode = "burst" if options.burst else "bursts" if options.bursts else "repeated"
    return analyze(options.file, mode, options.bench, **arguments_of(options))
