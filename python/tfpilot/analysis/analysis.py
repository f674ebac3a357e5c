# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording, a reference and the settings for them, and the results that they give."""

import heapq
import itertools
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from os import PathLike
from typing import Literal

from .. import _native
from ..core.common import SPEED_OF_LIGHT_MPS, InputError, inform, warn
from ..core.foreign import Pmt
from ..core.messages import DelayDopplerMap, from_message
from ..core.records import Estimate
from ..files.recordings.recording import Recording
from ..pilots.pilot import Pilot
from ..receiver.arrays import estimate_bursts
from ..receiver.bursts.cyclic_shifts import is_wifi, without_cyclic_shift
from ..receiver.bursts.searches import StrongestBurst
from ..receiver.driver import Progress, drive
from ..receiver.intervals import IntervalReceiver
from ..receiver.search_defaults import SOUNDING_DB, for_repeats
from ..receiver.settings import SearchSettings, bench_settings, block_samples, estimator_config
from ..results.scoring import scored_on_bench
from ..results.tracking import Track
from ..sounding.arrays import BurstSounder, sounding_of
from ..sounding.sounder import SNAPSHOTS, Sounder, Sounding, listed_paths
from ..sounding.store import SoundingStore
from .hints import ALL_GAPS, SWAPPED_FILES, general_advice, reason_for_nothing

Mode = Literal["repeated", "burst", "bursts"]
MapTaker = Callable[[DelayDopplerMap], object]
_LEAST_SOUNDINGS = 4  # so that a channel's changes still show


class Soundings:
    """The soundings of an analysis, in order. Each is stored before it is given.

    Attributes:
        store: holds the output files, and a summary of the run for a report.
    """

    def __init__(self, found: Iterable[Sounding], store: SoundingStore) -> None:
        self._found, self.store, self._turn = found, store, threading.Lock()

    def __iter__(self) -> Iterator[Sounding]:
        try:
            for sounding in self._found:
                with self._turn:
                    self.store.add(sounding)
                yield sounding
        finally:
            self.flush()

    def flush(self) -> None:
        """Saves the soundings so far. Any thread may call it; the end of the iteration does."""
        with self._turn:
            self.store.flush()


@dataclass
class Analysis:
    """What analyze() makes. Iterating over it gives its estimates, anew each time.

    Attributes:
        pilot: the waveform that is looked for, at the recording's rate.
        settings: the estimator's, as given, stored or chosen.
        chosen: the names of those that were chosen to suit a reference.
    """

    recording: Recording
    pilot: Pilot
    settings: SearchSettings
    mode: Mode = "repeated"
    bench: bool = False
    chosen: tuple[str, ...] = ()

    @property
    def frame_s(self) -> float | None:
        """The period at which delays wrap, or None for bursts, whose delays do not."""
        return self.pilot.period_s or self.pilot.frame_s if self.mode == "repeated" else None

    @property
    def interval_s(self) -> float | None:
        """The length of an integration interval, if the pilot repeats."""
        return self.frame_s and block_samples(self.pilot, self.settings) / self.pilot.samp_rate

    @property
    def wave_speed_mps(self) -> float:
        return self.settings.get("wave_speed_mps", SPEED_OF_LIGHT_MPS)

    def _other_waveforms(self) -> str:
        """Advice, if the default pilot is looked for in a file that does not say it holds one."""
        if self.recording.pilot or self.chosen or self.pilot.name != "separable":
            return ""
        return "only the separable pilot is looked for, so any other signal needs a --reference"

    def require_samples(self, samples: int | None, needed: int) -> None:
        if samples is not None and samples < needed:
            frames = samples // self.pilot.period
            remedy = (
                f"try --frames {frames}, or --burst"
                if frames
                else f"it is shorter than one frame, so {SWAPPED_FILES}"
            )
            if advice := self._other_waveforms():
                remedy += f"; {advice}"
            raise InputError(
                f"{self.recording.name} is too short: it has {samples} samples, and one estimate "
                f"takes {needed}; {remedy}"
            )

    def _receiver(
        self, settings: SearchSettings, on_map: MapTaker | None
    ) -> tuple[_native.estimator_config, IntervalReceiver]:
        settings = bench_settings(self.pilot, settings) if self.bench else settings
        config = estimator_config(self.pilot, {"sidelobe_free_map": bool(on_map), **settings})
        # An interval begins with a frame, and a section need not.
        lead = -self.recording.first_index % self.pilot.period
        needed = block_samples(self.pilot, settings) + lead
        receiver = IntervalReceiver(config, self.pilot, lambda n: self.require_samples(n, needed))
        if not self.recording.gaps:  # which may fill an interval up
            self.require_samples(self.recording.length, needed)
        return config, receiver

    def _messages(
        self, receiver: IntervalReceiver, progress: Progress, on_map: MapTaker | None
    ) -> Iterator[Pmt]:
        for estimate in drive(receiver, self.recording, progress):
            truths = self.recording.truths
            if (message := scored_on_bench(estimate, truths) if truths else estimate) is None:
                continue
            if on_map:
                on_map(DelayDopplerMap.from_message(receiver.kernel.map()))
            yield message

    def _strongest(
        self, search: StrongestBurst, progress: Progress, on_map: MapTaker | None
    ) -> Iterator[Estimate]:
        for record in drive(search, self.recording, progress):
            if on_map:
                on_map(search.map())
            yield record
            if record["detected"] and search.has_more():
                inform(
                    "there are more bursts, and only the strongest is shown; --bursts reports each"
                )

    def _timed(self, record: Estimate) -> Estimate:
        if self.mode == "repeated" or (start_s := self.recording.start_time_s) is None:
            return record
        known = record["delay_s"] is not None and "zero_lost" not in record["flags"]
        return {**record, "arrival_time_s": start_s + (record["delay_s"] or 0) if known else None}

    def _with_hint(self, records: Iterable[Estimate]) -> Iterator[Estimate]:
        """Passes the estimates on. If none is of use, it ends by saying what may be wrong."""
        reasons, detections, gaps, heard_outside = set(), 0, 0, False
        for record in records:
            reasons.add(record["reason"])
            detections += record["detected"]
            gaps += record["detected"] and "gap" in record["flags"]
            heard_outside |= record["outside_doppler_hz"] is not None
            yield record
        if gaps == detections > 0 and self.chosen and self.frame_s and not self.recording.gaps:
            inform(ALL_GAPS)
        if detections or reasons in ({"non_finite"}, {"silence"}):  # no setting helps with these
            return
        if text := reason_for_nothing(
            self.recording, self.pilot, self.settings, self.mode, heard_outside
        ):
            warn(text)
        elif not heard_outside and (
            advice := general_advice(self.mode) if self.chosen else self._other_waveforms()
        ):
            inform(advice)

    def new_track(self) -> Track:
        """A tracker for these estimates."""
        carrier_hz = self.settings.get("carrier_hz")
        return Track(carrier_hz, self.frame_s, wave_speed_mps=self.wave_speed_mps)

    def estimates(
        self,
        count: int | None = None,
        progress: Progress = lambda _: None,
        on_map: MapTaker | None = None,
    ) -> Iterator[Estimate]:
        """Up to `count`, as they are found. `progress` is told of the samples that were read,
        and `on_map` is given each estimate's map just before the estimate."""
        if on_map and self.mode == "bursts":
            raise ValueError('many bursts have no map; choose one by the mode "burst" and start_s')
        records: Iterator[Estimate]
        if self.mode == "repeated":
            receiver = self._receiver(self.settings, on_map)[1]
            records = map(from_message, self._messages(receiver, progress, on_map))
        elif self.mode == "burst":
            search = StrongestBurst(self.pilot, self.settings)
            records = self._strongest(search, progress, on_map)
        else:
            records = estimate_bursts(self.recording, self.pilot, progress, **self.settings)
        if self.mode != "repeated" and "detector" not in self.settings and is_wifi(self.pilot):
            records = map(without_cyclic_shift, records)
        return self._with_hint(map(self._timed, itertools.islice(records, count)))

    def __iter__(self) -> Iterator[Estimate]:
        return self.estimates()

    def _lengthen(self) -> None:
        """Chooses more frames, since a delay profile needs far more SNR than one path does."""
        if "frames" not in self.chosen:
            return
        given = self.settings.copy()
        del given["frames"]
        frames = for_repeats(self.recording, self.pilot, given, SOUNDING_DB)["frames"]
        frames = min(frames, (self.recording.length or 0) // self.pilot.period // _LEAST_SOUNDINGS)
        if frames > self.settings["frames"]:
            inform(f"taking --frames {frames} instead, so that the profile shows weak echoes")
            self.settings["frames"] = frames

    def soundings(
        self,
        count: int | None = None,
        progress: Progress = lambda _: None,
        on_map: MapTaker | None = None,
        snapshots: int = SNAPSHOTS,
        output: str | PathLike[str] | None = None,
        save_paths: str | PathLike[str] | None = None,
        if_exists: str = "fail",
    ) -> Soundings:
        """What `tfpilot sound` gives. The arguments are those of estimates() and of sounder."""
        found: Iterable[Sounding]
        if self.mode == "repeated":
            self._lengthen()
            settings: SearchSettings = {"max_paths": listed_paths(save_paths), **self.settings}
            config, receiver = self._receiver(settings, on_map)
            sounder = Sounder(config, snapshots, among_data=self.pilot.data_samples > 0)
            messages = self._messages(receiver, progress, on_map)
            found = (sounding_of(sounder, receiver, message) for message in messages)
        elif on_map:
            raise ValueError("the sounding of a burst has no map")
        else:
            search = BurstSounder(self.pilot, self.settings)
            sounder, found = search.sounder, drive(search, self.recording, progress)
            found = _strongest_of(found) if self.mode == "burst" else found
        timed = (replace(each, estimate=self._timed(each.estimate)) for each in found)
        store = SoundingStore(sounder, output, save_paths, if_exists)
        return Soundings(itertools.islice(timed, count), store)


def _strongest_of(soundings: Iterable[Sounding]) -> Iterator[Sounding]:
    yield from heapq.nlargest(1, soundings, key=lambda each: each.profile.max())
