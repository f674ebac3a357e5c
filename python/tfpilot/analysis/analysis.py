# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording, a reference and the settings for them, and the results that they give."""

import heapq
import itertools
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from os import PathLike
from typing import Literal

from .. import _native
from ..core.common import SPEED_OF_LIGHT_MPS, InputError, TfpilotWarning, inform, warn
from ..core.foreign import Pmt
from ..core.messages import DelayDopplerMap, from_message
from ..core.records import Estimate
from ..files.recordings.recording import Recording
from ..pilots.pilot import Pilot
from ..receiver.arrays import estimate_bursts
from ..receiver.block_length import block_samples
from ..receiver.bursts import StrongestBurst
from ..receiver.driver import Progress, drive
from ..receiver.intervals import IntervalReceiver
from ..receiver.search_defaults import probe
from ..receiver.settings import SearchSettings, bench_settings, estimator_config
from ..results.scoring import scored_on_bench
from ..results.tracking import Track
from ..sounding.arrays import BurstSounder, sounding_of
from ..sounding.sounder import SNAPSHOTS, Sounder, Sounding, listed_paths
from ..sounding.store import SoundingStore

Mode = Literal["repeated", "burst", "bursts"]
MapTaker = Callable[[DelayDopplerMap], object]
_HINT_SAMPLES = 1 << 20


class Soundings:
    """The soundings of an analysis, in order. Each is stored before it is given.

    Attributes:
        store: has the files, and the run in brief.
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
        """Completes the files so far. Any thread may call it, and the iteration's end does."""
        with self._turn:
            self.store.flush()


@dataclass
class Analysis:
    """What analyze() makes. Iterating over it gives its estimates, anew each time.

    Attributes:
        pilot: the waveform that is looked for, at the recording's rate.
        settings: the estimator's, as given, stored or chosen.
    """

    recording: Recording
    pilot: Pilot
    settings: SearchSettings
    mode: Mode = "repeated"
    bench: bool = False

    @property
    def frame_s(self) -> float | None:
        """The period at which delays wrap. A burst's do not."""
        return self.pilot.period_s or self.pilot.frame_s if self.mode == "repeated" else None

    @property
    def interval_s(self) -> float | None:
        """From one estimate of a repeated pilot to the next."""
        return self.frame_s and block_samples(self.pilot, self.settings) / self.pilot.samp_rate

    @property
    def wave_speed_mps(self) -> float:
        return self.settings.get("wave_speed_mps", SPEED_OF_LIGHT_MPS)

    def require_samples(self, samples: int | None, needed: int) -> None:
        if samples is not None and samples < needed:
            frames = samples // self.pilot.period
            remedy = (
                f"try --frames {frames}, or --burst" if frames else "it is shorter than one frame"
            )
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
        for record, surface in drive(search, self.recording, progress):
            if on_map:
                on_map(surface)
            yield record
            if record["detected"] and self.recording.length and self._has_bursts(self.recording, 2):
                inform("there are more bursts than this, the strongest; --bursts reports each")

    def _timed(self, record: Estimate) -> Estimate:
        if self.mode == "repeated" or (start_s := self.recording.start_time_s) is None:
            return record
        known = record["delay_s"] is not None and "zero_lost" not in record["flags"]
        return {**record, "arrival_time_s": start_s + (record["delay_s"] or 0) if known else None}

    def _has_bursts(self, recording: Recording, count: int) -> bool:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", TfpilotWarning)  # they were given already
            found = (
                r for r in estimate_bursts(recording, self.pilot, **self.settings) if r["detected"]
            )
            return len(list(itertools.islice(found, count))) == count

    def _is_there_if_swapped(self, heard_outside: bool) -> bool:
        if self.recording.length is None or self.recording.sample_format.real:
            return False
        swapped = replace(self.recording, swap_iq=not self.recording.swap_iq)
        if self.mode != "repeated":
            return self._has_bursts(swapped.section(0, _HINT_SAMPLES), 1)
        seen = probe(swapped, self.pilot, self.settings)
        # Swapping only mirrors the Doppler of a real reference.
        return seen["detected"] or (seen["outside_doppler_hz"] is not None and not heard_outside)

    def _with_hint(self, records: Iterable[Estimate]) -> Iterator[Estimate]:
        detected = heard_outside = False
        for record in records:
            detected |= record["detected"]
            heard_outside |= record["outside_doppler_hz"] is not None
            yield record
        if not detected and self._is_there_if_swapped(heard_outside):
            how = "leave out" if self.recording.swap_iq else "try"
            warn(f"the signal is there with I and Q the other way round; {how} swap_iq")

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
            search = StrongestBurst(estimator_config(self.pilot, self.settings), self.pilot)
            records = self._strongest(search, progress, on_map)
        else:
            records = estimate_bursts(self.recording, self.pilot, progress, **self.settings)
        return self._with_hint(map(self._timed, itertools.islice(records, count)))

    def __iter__(self) -> Iterator[Estimate]:
        return self.estimates()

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
