# SPDX-License-Identifier: GPL-3.0-or-later
"""Find the pilot, or any reference, in a recording."""

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import cast

from ..core.common import DEFAULT_SAMP_RATE, ComplexArray, InputError, warn
from ..files.pilot_files import load_pilot
from ..files.recording import Recording
from ..files.recording_reader import open_recording
from ..files.sample_formats import RAW_ENDINGS
from ..gui.screen import has_display
from ..pilots.pilot import Pilot
from ..receiver.arrays import estimate_burst
from ..receiver.settings import SearchSettings
from . import options as shared
from . import quantities as q
from .flowgraphs import Replay, block_samples
from .report import Report, note, progress_bar
from .session import Session, open_dashboard, save_screenshot, spin

_STORED = (
    *shared.SEARCH,
    "carrier_hz",
    "follow_doppler_hz",
    "remove_dc",
    "clip_level",
    "offset_hz",
)
_MOST_WAITING = 500  # estimates; the reader stops for a slow printer


def add_input(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--format", metavar="FORMAT", help="of raw samples: cf32, ci16, ci8 or cu8 (by the ending)")
    add("--reference", metavar="FILE", help="one period of the known waveform, in place of a pilot")
    add("--carrier", dest="carrier_hz", type=q.hertz, metavar="HZ", help="(the recording's)")


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="raw samples, SigMF, .npy, .wav, or - for standard input")
    add_input(parser)
    add("--burst", action="store_true", help="the reference was sent once, somewhere in the file")
    add("--bench", action="store_true", help="search widely and follow, as loopback does")
    add("--remove-dc", action="store_true", default=None, help="take each block's mean off")
    add("--gui", action="store_true", help="open the dashboard, and play in real time")
    shared.add_pilot(parser)
    shared.add_search(parser)
    shared.add_output(parser)


def pilot_for(options: Namespace, recording: Recording) -> Pilot:
    rate = recording.samp_rate if options.samp_rate is None else options.samp_rate
    if recording.samp_rate and rate != recording.samp_rate:
        warn(f"{recording.name} says {recording.samp_rate:.9g} S/s; --samp-rate {rate:.9g} is used")
    chosen = shared.given(options, "pilot", *shared.PILOT_SHAPE)
    if options.reference:
        if options.pilot:
            raise ValueError("give --reference or --pilot, not both")
        if rate is None:
            raise ValueError(f"{recording.name} does not state its sample rate; give --samp-rate")
        own_format = Path(options.reference).suffix.lower() in RAW_ENDINGS
        return load_pilot(options.reference, rate, None if own_format else options.format)
    if recording.pilot and not chosen:
        if rate is None or rate == recording.samp_rate:
            return recording.pilot
        return Pilot(recording.pilot.waveform, rate)
    if rate is None:
        note(f"taking the sample rate to be {DEFAULT_SAMP_RATE / 1e6:g} MS/s; see --samp-rate")
    return shared.make_pilot(options, rate)


def search_for(options: Namespace, recording: Recording, bench: bool) -> SearchSettings:
    search: dict[str, object] = {"carrier_hz": recording.carrier_hz}
    if recording.sample_format.clip_level:
        search["clip_level"] = recording.sample_format.clip_level
    if not getattr(options, "burst", False) and not options.reference:
        search |= {key: value for key, value in recording.settings.items() if key in _STORED}
    elif recording.settings.get("calibration") == "ideal":  # of any waveform in it
        search["calibration"] = "ideal"
    if not bench:
        search.pop("follow_doppler_hz", None)
    return cast(SearchSettings, {**search, "watch_zero": True, **shared.given(options, *_STORED)})


def _require_a_block(recording: Recording, samples: int, pilot: Pilot, needed: int) -> None:
    if samples < needed:
        frames = samples // len(pilot.waveform)
        remedy = f"try --frames {frames}, or --burst" if frames else "it is shorter than one frame"
        raise InputError(
            f"{recording.name} is too short: it has {samples} samples, and one estimate takes "
            f"{needed}; {remedy}"
        )


def _repeated(options: Namespace, recording: Recording, pilot: Pilot, title: str) -> Report:
    bench = options.bench or recording.receiver == "bench"
    search = search_for(options, recording, bench)
    shown = options.gui or bool(options.screenshot)
    try:
        flowgraph = Replay(recording, pilot, search, bench, paced=options.gui, publish_map=shown)
    except ValueError as error:
        if recording.settings and not shared.given(options, *_STORED):
            raise InputError(f"{recording.name} stores unusable settings: {error}") from None
        raise
    block, source = block_samples(pilot, search), flowgraph.player
    known_length = None if recording.gaps else recording.length  # gaps may fill a block up
    if known_length is not None:
        _require_a_block(recording, known_length, pilot, block)
    session = Session(flowgraph, options, title, options.gui)
    score = session.report.score
    source.hold = lambda: (
        session.report.complete or source.played // block > score.estimates + _MOST_WAITING
    )
    with progress_bar(recording.length, "S", unit_scale=True, disable=options.gui) as bar:
        session.run(lambda: bar.update(source.played - bar.n) and None, linger=True)
    if score.estimates == 0 and known_length is None:
        _require_a_block(recording, source.played, pilot, block)
    return session.report


def _burst(options: Namespace, recording: Recording, pilot: Pilot, title: str) -> Report:
    if options.bench or options.track or (options.frames or 1) != 1:
        raise ValueError("--bench, --track and --frames do not apply to a --burst")
    if recording.length is not None:
        _require_a_block(recording, recording.length, pilot, len(pilot.waveform))

    def chunks() -> Iterator[ComplexArray]:
        samples = 0
        with progress_bar(recording.length, "S", unit_scale=True) as bar:
            for chunk in recording.chunks():
                yield chunk
                samples += len(chunk)
                bar.update(len(chunk))
        _require_a_block(recording, samples, pilot, len(pilot.waveform))

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the signal is at")  # the report names the options
        record, surface = estimate_burst(chunks(), pilot, **search_for(options, recording, False))
    report = Report(options, None)
    report.add(record)
    if options.gui or options.screenshot:
        display = open_dashboard(title, None, options.gui)
        display.feed.add_map(surface)
        display.feed.add_estimate(record)
        if options.gui:
            spin(display.widget, lambda: False)
        if options.screenshot:
            save_screenshot(display, options)
    return report


def run(options: Namespace) -> None:
    if options.gui and (options.headless or not has_display()):
        raise ValueError("--gui needs a display; --screenshot works without one")
    recording = open_recording(options.file, options.format)
    pilot = pilot_for(options, recording)
    shared.check_outputs(options, options.file, options.reference, options.pilot)
    title = ": ".join(filter(None, [Path(recording.name).name, recording.description]))
    (_burst if options.burst else _repeated)(options, recording, pilot, title).summarise()
