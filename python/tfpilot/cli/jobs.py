# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording with the pilot and the search that the options and the file call for."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..core.common import InputError
from ..core.records import Estimate
from ..files.recordings.recording import Recording
from ..gui.screen import has_display
from ..pilots.pilot import Pilot
from ..receiver import choosing
from ..receiver.settings import SearchSettings
from .options import inputs, shared
from .output.report import note

_FLAGS = {
    "frames": "--frames",
    "max_doppler_hz": "--max-doppler",
    "doppler_center_hz": "--doppler-center",
}


@dataclass
class Job:
    options: Namespace
    recording: Recording
    pilot: Pilot
    search: SearchSettings
    bench: bool

    @property
    def title(self) -> str:
        return ": ".join(filter(None, [Path(self.recording.name).name, self.recording.description]))

    @property
    def is_shown(self) -> bool:
        """Whether a window, a screenshot or a map is asked for."""
        return bool(self.options.gui or self.options.screenshot or self.options.map)

    def require_samples(self, samples: int | None, needed: int) -> None:
        if samples is not None and samples < needed:
            frames = samples // len(self.pilot.waveform)
            remedy = (
                f"try --frames {frames}, or --burst" if frames else "it is shorter than one frame"
            )
            raise InputError(
                f"{self.recording.name} is too short: it has {samples} samples, and one estimate "
                f"takes {needed}; {remedy}"
            )

    @contextmanager
    def blaming_stored_settings(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            if self.recording.settings and not shared.given(self.options, *inputs.STORED):
                raise InputError(
                    f"{self.recording.name} stores unusable settings: {error}"
                ) from None
            raise

    def timed(self, record: Estimate) -> Estimate:
        if (start_s := self.recording.start_time_s) is None:
            return record
        known = record["delay_s"] is not None and "zero_lost" not in record["flags"]
        return {**record, "arrival_time_s": start_s + (record["delay_s"] or 0) if known else None}


def _choose_search(job: Job) -> None:
    choose = (
        choosing.for_bursts if job.options.burst or job.options.bursts else choosing.for_repeats
    )
    pilot = inputs.fitted_to_real_samples(job.pilot, job.recording, job.search)
    chosen = choose(job.recording, pilot, job.search)
    words = [f"{_FLAGS[key]} {value:.10g}" for key, value in chosen.items()]
    if job.options.bursts and "detector" not in job.search:
        # A packet sent from several antennas comes with copies that are shifted early on purpose.
        chosen["detector"] = "peak"
        words.append("--detector peak")
    if chosen:
        job.search |= chosen
        note(f"taking {' '.join(words)} to suit the reference and the file")


def job_for(options: Namespace) -> Job:
    if not options.file:
        raise ValueError("name the recording: tfpilot analyze FILE")
    if options.gui and (options.headless or not has_display()):
        raise ValueError("--gui needs a display; --screenshot works without one")
    if options.burst and options.bursts:
        raise ValueError("give --burst or --bursts, not both")
    once = options.burst or options.bursts
    if once and (options.bench or (options.frames or 1) != 1 or (options.track and options.burst)):
        raise ValueError("--bench and --frames do not apply to bursts, nor --track to one --burst")
    recording, pilot = inputs.open_input(options)
    shared.check_outputs(options, options.file, options.reference, options.pilot)
    bench = not once and (options.bench or recording.receiver == "bench")
    job = Job(options, recording, pilot, inputs.search_for(options, recording, pilot, bench), bench)
    if once or options.reference:
        job.require_samples(recording.length, len(pilot.waveform))
    if not bench and inputs.is_foreign(options, recording, pilot):
        _choose_search(job)
    job.pilot = inputs.fitted_to_real_samples(pilot, recording, job.search)
    return job


def job_of_file(options: Namespace, name: str) -> Job:
    """For a command that reads several recordings with the options of analyze."""
    return job_for(
        Namespace(
            **{
                **vars(options),
                "file": name,
                "burst": False,
                "bench": False,
                "gui": False,
                "track": False,
            }
        )
    )
