# SPDX-License-Identifier: GPL-3.0-or-later
"""Find the pilot, or any reference, in a recording."""

import itertools
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import replace

from ...core.common import SPEED_OF_LIGHT_MPS, ComplexArray, TfpilotWarning
from ...core.messages import DelayDopplerMap
from ...core.records import Estimate
from ...files.recordings.recording import Recording
from ...flowgraphs.base import Flowgraph, SounderArguments
from ...flowgraphs.replay import Replay
from ...receiver import choosing
from ...receiver.arrays import estimate_burst
from ...receiver.block_length import block_samples
from ...receiver.bursts import estimate_bursts
from ...receiver.settings import SearchSettings
from ...receiver.streams import estimate_blocks
from ...results.tracking import Track, TrackSettings
from ..jobs import Job, job_for
from ..options import inputs, shared
from ..options import quantities as q
from ..output.report import Report, note, progress_bar
from ..output.session import Session, open_dashboard, save_map, save_screenshot, spin, stop_request

_MOST_WAITING = 500  # estimates; the reader stops for a slow printer
_HINT_SAMPLES = 1 << 20


def add_bursts(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--burst", action="store_true", help="the reference was sent once, somewhere in the file")
    add("--bursts", action="store_true", help="it was sent many times; report each, in order")
    add(
        "--wave-speed",
        dest="wave_speed_mps",
        type=q.speed,
        metavar="M/S",
        help="propagation speed, such as 343 for sound (light's)",
    )


def add_analysis(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="raw samples, SigMF, WAV, an array, CSV, or - for a pipe",
    )
    add_bursts(parser)
    add("--bench", action="store_true", help="search widely and follow, as loopback does")
    add("--remove-dc", action="store_true", default=None, help="take each block's mean off")
    add("--gui", action="store_true", help="open the dashboard, and play in real time")


def add_options(parser: ArgumentParser) -> None:
    add_analysis(parser)
    inputs.add_input(parser)
    shared.add_pilot(parser)
    shared.add_search(parser)
    shared.add_output(parser)


def replay(job: Job, sounding: SounderArguments | None = None) -> tuple[Report, Flowgraph]:
    options, recording = job.options, job.recording
    with job.blaming_stored_settings():
        flowgraph = Replay(
            recording, job.pilot, job.search, job.bench, options.gui, job.is_shown, sounding
        )
    block, source = block_samples(job.pilot, job.search), flowgraph.player
    if not recording.gaps:  # which may fill a block up
        job.require_samples(recording.length, block)
    session = Session(flowgraph, options, job.title, options.gui)
    score = session.report.score
    source.hold = lambda: (
        session.report.complete or source.played // block > score.estimates + _MOST_WAITING
    )
    with progress_bar(recording.length, "S", rows=True, unit_scale=True) as bar:
        session.run(lambda: bar.update(source.played - bar.n) and None, linger=True)
    if score.estimates == 0 and source.played == (
        recording.length or source.played
    ):  # a block begins with a frame
        job.require_samples(source.played, block + -recording.first_index % len(job.pilot.waveform))
    return session.report, flowgraph


def listed(job: Job, records: Iterator[Estimate], frame_s: float | None) -> Report:
    options = job.options
    settings = shared.given_as(TrackSettings, options, "wave_speed_mps")
    track = Track(job.search.get("carrier_hz"), frame_s, **settings) if options.track else None
    report = Report(options, frame_s, job.pilot.samp_rate)
    try:
        for record in records:
            report.add({**record, **track.update(record)} if track else record)
            if report.complete:
                break
    finally:
        report.close()
    return report


def _needs_flowgraph(job: Job) -> bool:
    """For a display, a bench receiver, the tags of a broken stream, or a pipe that may stall."""
    recording = job.recording
    is_broken = any(
        [recording.gaps, recording.slips, recording.first_index, *recording.fractions.values()]
    )
    return job.is_shown or job.bench or is_broken or recording.length is None


def _blocks(job: Job) -> Report:
    """What replay() gives, without the scheduler's copy and threads, which take a third longer."""
    pilot, recording, samples = job.pilot, job.recording, 0

    def advance(count: int) -> None:
        nonlocal samples
        samples += count
        bar.update(count)

    with job.blaming_stored_settings():
        records = estimate_blocks(recording, pilot, advance, **job.search)
    block = block_samples(pilot, job.search)
    job.require_samples(recording.length, block)
    with (
        stop_request() as stop,
        progress_bar(recording.length, "S", rows=True, unit_scale=True) as bar,
    ):
        wanted = itertools.takewhile(lambda _: not stop.is_set(), records)
        report = listed(job, wanted, pilot.period_s or pilot.frame_s)
    job.require_samples(samples, block)  # a header may promise more than there is
    return report


def _bursts(job: Job) -> Report:
    recording = job.recording
    if job.is_shown:
        raise ValueError(
            "--bursts draws no map; choose one burst with --burst, --start and --duration"
        )
    with progress_bar(recording.length, "S", rows=True, unit_scale=True) as bar:
        found = estimate_bursts(recording, job.pilot, bar.update, **job.search)
        return listed(job, map(job.timed, found), None)


def _in_section(job: Job) -> SearchSettings:
    """The delay window, counted from the first sample that is read."""
    search, start_s = job.search.copy(), job.recording.first_index / job.pilot.samp_rate
    search["min_delay_s"] = search.get("min_delay_s", 0) - start_s
    if (last_s := search.get("max_delay_s")) is not None:
        search["max_delay_s"] = last_s - start_s
    return search


def _in_file(
    job: Job, record: Estimate, surface: DelayDopplerMap
) -> tuple[Estimate, DelayDopplerMap]:
    """Counts from the file's first sample, with what was skipped or lost before the burst."""
    recording, rate = job.recording, job.pilot.samp_rate
    at = max(0, round((record["delay_s"] or 0) * rate))
    later_s = (recording.index_of(at) - at) / rate
    record["time_s"] += later_s
    if record["delay_s"] is not None and record["range_m"] is not None:
        record["delay_s"] += later_s
        record["range_m"] += later_s * job.search.get("wave_speed_mps", SPEED_OF_LIGHT_MPS)
        for path in record["paths"]:
            path["delay_s"] += later_s
        if any(index is None and gap <= at for gap, index in recording.gaps.items()):
            record["flags"].append("zero_lost")
    return record, replace(
        surface,
        delay_s=surface.delay_s + later_s,
        meta={**surface.meta, "delay_start_s": surface.meta["delay_start_s"] + later_s},
    )


def _burst(job: Job) -> Report:
    options, recording, pilot = job.options, job.recording, job.pilot

    def chunks() -> Iterator[ComplexArray]:
        samples = 0
        with progress_bar(recording.length, "S", unit_scale=True) as bar:
            for chunk in recording.signal():
                yield chunk
                samples += len(chunk)
                bar.update(len(chunk))
        job.require_samples(samples, len(pilot.waveform))

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the signal is at")  # the report names the options
        record, surface = estimate_burst(chunks(), pilot, **_in_section(job))
    record, surface = _in_file(job, record, surface)
    report = Report(options, None, pilot.samp_rate)
    report.add(job.timed(record))
    report.close()
    if record["detected"] and recording.length and len(_first_bursts(recording, job, 2)) > 1:
        note("there are more bursts than this, the strongest; --bursts reports each")
    if options.map:
        save_map(surface, options)
    if options.gui or options.screenshot:
        display = open_dashboard(job.title, None, options.gui)
        display.feed.add_map(surface)
        display.feed.add_estimate(record)
        if options.gui:
            spin(display.widget, lambda: False)
        if options.screenshot:
            save_screenshot(display, options)
    return report


def _first_bursts(recording: Recording, job: Job, count: int) -> list[Estimate]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TfpilotWarning)  # they were given already
        found = estimate_bursts(recording, job.pilot, **job.search)
        return list(itertools.islice((record for record in found if record["detected"]), count))


def _hint_at_swapping(job: Job, heard_outside: bool) -> None:
    if job.recording.length is None or job.recording.sample_format.real:
        return
    swapped = replace(job.recording, swap_iq=not job.recording.swap_iq)
    if job.options.burst or job.options.bursts:
        found = bool(_first_bursts(swapped.section(0, _HINT_SAMPLES), job, 1))
    else:
        seen = choosing.probe(swapped, job.pilot, job.search)
        # Swapping only mirrors the Doppler of a real reference.
        found = seen["detected"] or (seen["outside_doppler_hz"] is not None and not heard_outside)
    if found:
        how = "leave out" if job.options.swap_iq else "try"
        note(f"the signal is there with I and Q the other way round; {how} --swap-iq")


def run(options: Namespace) -> None:
    job = job_for(options)
    if options.bursts or options.burst:
        report = _bursts(job) if options.bursts else _burst(job)
    else:
        report = replay(job)[0] if _needs_flowgraph(job) else _blocks(job)
    if not report.score.detections:
        _hint_at_swapping(job, report.heard_something)
    report.summarise(of_bursts=options.bursts)
