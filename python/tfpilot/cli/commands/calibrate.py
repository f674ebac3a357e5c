# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure two radios' response through a cable, live or from a recording."""

import tempfile
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

import numpy as np

from ...analysis.inputs import fitted_to_real_samples
from ...analysis.opening import open_analysis
from ...core.common import InputError
from ...files.calibrations import require_npz, save_calibration
from ...files.recordings.opening import open_recording
from ...files.results.logs import json_line
from ...flowgraphs.bench import Loopback
from ...pilots.calibration import Calibration
from ...radios.levels import Level
from ...receiver.calibrating import NotHeardError, calibrate
from ...receiver.settings import SearchSettings, bench_settings
from ..options import inputs, shared
from ..options import quantities as q
from ..options.radios import add_radio, open_radios
from ..output.report import note
from ..output.session import run_flowgraph

_LIVE_INTERVALS, _RECORDED_INTERVALS = 16, 64
_SETTLING_INTERVALS = 2  # for the radios' latency


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="a recording of the pilot sent through a cable; to measure live, give --device "
        "instead",
    )
    add(
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help="where to save the calibration, as .npz",
    )
    add("--frames", type=q.whole(1), metavar="R", help="frames in one integration interval (512)")
    add(
        "--estimates",
        type=q.whole(1),
        metavar="N",
        help="integration intervals to average (16 live, 64 from a recording)",
    )
    add("--json", action="store_true", help="print the summary as JSON")
    add("--headless", action="store_true", help="accepted for scripts; no window is ever opened")
    shared.add_force(parser)
    inputs.add_input(parser, own_channel=False)  # the radio's --channel and --duration serve
    add_radio(parser)
    shared.add_pilot(parser, default="separable; live, stacked-transposed")


def _from_recording(options: Namespace) -> Calibration:
    analysis = open_analysis(options.file, inputs.arguments_of(options))
    recording, search = analysis.recording, analysis.settings
    pilot = fitted_to_real_samples(analysis.pilot, recording, search)
    names = "frames", "carrier_hz", "clip_level", "offset_hz", "remove_dc"
    kept = shared.given_as(SearchSettings, Namespace(**search), *names)
    return calibrate(recording, pilot, options.estimates or _RECORDED_INTERVALS, **kept)


def _from_radios(options: Namespace) -> Calibration:
    options.default_pilot = "stacked-transposed"  # as loopback sends it
    pilot = shared.make_pilot(options)
    radios = open_radios(options, pilot)
    intervals = options.estimates or _LIVE_INTERVALS
    search = shared.given_as(SearchSettings, options, "frames")
    note(f"measuring {intervals} integration intervals of the {pilot.name} pilot at {radios}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "cable.cf32")
        flowgraph = Loopback(
            radios, pilot, record=path, count=intervals + _SETTLING_INTERVALS, **search
        )
        end = time.monotonic() + options.duration
        if run_flowgraph(flowgraph, lambda: flowgraph.estimator.finished or time.monotonic() > end):
            raise KeyboardInterrupt
        search |= {"carrier_hz": radios.carrier_hz, "offset_hz": radios.offset_hz}
        search = bench_settings(pilot, {**search, "watch_zero": False, "requires_zero": False})
        try:
            return calibrate(open_recording(path), pilot, intervals, **search)
        except NotHeardError:
            raise InputError(radios.silence_advice(Level.of(flowgraph.estimator.latest))) from None


def _ripple_db(calibration: Calibration) -> float:
    """The spread of the gain over sixteen parts of the band, each with equal pilot power."""
    sent, received = (
        np.abs(np.fft.fftshift(np.fft.fft(x))) ** 2
        for x in (calibration.waveform, calibration.response)
    )
    bands = np.minimum(16 * np.cumsum(sent) / sent.sum(), 15).astype(int)
    filled = np.bincount(bands, sent) > 0
    gains = np.bincount(bands, received)[filled] / np.bincount(bands, sent)[filled]
    return float(10 * np.log10(gains.max() / max(gains.min(), 1e-30)))


def run(options: Namespace) -> None:
    if bool(options.file) == bool(options.device or options.tx_device or options.rx_device):
        raise ValueError(
            "give either a recording of the pilot through a cable, or --device to measure live"
        )
    require_npz(options.output)
    shared.check_outputs(options, options.file, options.reference, options.pilot)
    calibration = _from_recording(options) if options.file else _from_radios(options)
    save_calibration(options.output, calibration, shared.if_exists(options))
    summary = {
        "pilot": calibration.pilot_name,
        "samp_rate": calibration.samp_rate,
        "carrier_hz": calibration.carrier_hz,
        "snr_db": calibration.snr_db,
        "ripple_db": _ripple_db(calibration),
    }
    if options.json:
        print(json_line(summary), end="")
        return
    carrier = f"{calibration.carrier_hz / 1e6:g} MHz" if calibration.carrier_hz else "any carrier"
    print(
        f"{options.output}: the {calibration.pilot_name} pilot at {calibration.samp_rate / 1e6:g} "
        f"MS/s and {carrier}; SNR {calibration.snr_db:.0f} dB, ripple {summary['ripple_db']:.1f} dB"
    )
