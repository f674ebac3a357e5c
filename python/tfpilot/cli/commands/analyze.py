# SPDX-License-Identifier: GPL-3.0-or-later
"""Find the pilot or any reference in a recording, or the first path in a measured response."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...core.common import InputError
from ..options import inputs, shared
from ..options import quantities as q
from ..output.analysis_session import AnalysisSession
from ..output.response_session import show_one, show_responses


def add_bursts(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--burst",
        action="store_true",
        help="the reference was sent only once, somewhere in the file",
    )
    add(
        "--bursts",
        action="store_true",
        help="the reference was sent in separate bursts; report each of them in order",
    )
    add(
        "--wave-speed",
        dest="wave_speed_mps",
        type=q.speed,
        metavar="M/S",
        help="propagation speed, such as 343 for sound (the speed of light)",
    )


def add_analysis(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="the recording: raw samples, SigMF, WAV, an array, CSV, or - for standard input",
    )
    add_bursts(parser)
    add(
        "--bench",
        action="store_true",
        help="search a wide Doppler range and then follow the signal, as loopback does",
    )
    add(
        "--remove-dc",
        action="store_true",
        default=None,
        help="remove the DC offset from each integration interval",
    )
    add("--gui", action="store_true", help="open the dashboard, and play in real time")


def _add_responses(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("measured responses").add_argument
    add(
        "--response",
        action="store_true",
        help="FILE holds measured frequency responses; --frames combines several in one estimate",
    )
    add(
        "--ofdm",
        action="store_true",
        help="FILE holds a demodulated OFDM grid that contains the pilot",
    )
    add(
        "--plot",
        type=Path,
        metavar="FILE",
        help="save the last delay profile as .png, .pdf or .svg",
    )


def add_options(parser: ArgumentParser) -> None:
    add_analysis(parser)
    _add_responses(parser)
    inputs.add_input(parser)
    shared.add_pilot(parser)
    shared.add_search(parser)
    shared.add_output(parser)


def run(options: Namespace) -> None:
    if options.response:
        show_responses(inputs.responses_of(options), options)
        return
    if options.ofdm:
        show_one(*inputs.ofdm_estimate(options), options)
        return
    try:
        analysis = inputs.analysis_of(options)
        session = AnalysisSession(analysis, options)
        estimates = analysis.estimates(options.estimates, session.progress, session.on_map)
        session.show(estimates).summarise(of_bursts=options.bursts)
    except InputError:
        if options.file and inputs.holds_responses(options):
            raise ValueError(f"{options.file} holds frequency responses; add --response") from None
        raise
