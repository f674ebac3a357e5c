# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver for each member of a pilot family, from one pass over each interval."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from .. import _native
from ..core.common import ComplexArray, warn
from ..core.configs import assign
from ..core.messages import from_message
from ..core.records import Estimate, Flag, known
from ..core.streams import Stream
from ..pilots.calibration import Calibration
from ..pilots.family import PilotFamily
from ..pilots.pilot import Pilot
from .driver import drive
from .family_size import FamilySizeCheck
from .intervals import IntervalCutter
from .separating import separated, slot_centre
from .settings import SearchSettings, estimator_config, resolved

if TYPE_CHECKING:
    from typing_extensions import Unpack

_WINDOW = 0.45  # of a slot, to each side
_LEAST_SLOT_ROWS = 32
_REACH_HZ = 100e3


def member_settings(member: Pilot, settings: Mapping[str, object]) -> dict[str, object]:
    """A calibration with the family's first pilot serves the others too."""
    calibration = resolved(settings.get("calibration"))
    if isinstance(calibration, Calibration):
        calibration = calibration.for_pilot(member)
    return {**settings, "calibration": calibration}


class StationsReceiver(IntervalCutter[list[Estimate]]):
    """The stations share a clock, and the receiver's is free: that moves all slots together.

    max_doppler_hz (100 kHz) is the reach of the search for them.
    """

    def __init__(self, family: PilotFamily, settings: Mapping[str, object]) -> None:
        self._family = family
        self._configs, self._receivers, self._acquisitions = [], [], []
        reach_hz = settings.get("max_doppler_hz", min(_REACH_HZ, family.samp_rate / 4))
        for i, member in enumerate(family.members):
            config = estimator_config(
                member, {**member_settings(member, settings), "max_doppler_hz": reach_hz}
            )
            self._first_slot_hz, self._centre_hz = config.offset_hz, config.doppler_center_hz
            config.offset_hz += i * family.slot_hz
            detector, config.detector = config.detector.name, _native.detector_kind.peak
            config.follow_doppler_hz = _WINDOW * family.slot_hz
            self._acquisitions.append(_native.Receiver(config))
            assign(config, detector=detector, follow_doppler_hz=0)
            config.max_doppler_hz = _WINDOW * family.slot_hz
            self._configs.append(config)
            self._receivers.append(_native.Receiver(config))
        self._given = self._configs
        super().__init__(self._configs[0])
        self._size = FamilySizeCheck(family, {**settings, "max_doppler_hz": reach_hz})
        if self.config.frames < _LEAST_SLOT_ROWS * len(family):
            needed = _LEAST_SLOT_ROWS * len(family)
            warn(f"{len(family)} stations need {needed} frames or more to be separated well")
        self._is_lost, self._zero_lost = True, False

    def _changed(self, change: _native.Change, timeline: _native.Timeline) -> None:
        # No one pilot can bear a gap's length out here. Differences of delays hold all the same.
        self._zero_lost |= change.unknown or (change.breaks and timeline.uncertainty > 0)
        if change.retuned:
            self._configs = [timeline.tuned(config) for config in self._given]
            self._is_lost = True

    def _find_slots(self, samples: ComplexArray, place: _native.BlockPlace) -> None:
        seen = [from_message(wide.run(samples, place)) for wide in self._acquisitions]
        if heard := [record for record in seen if record["detected"]]:
            strongest = max(heard, key=lambda record: record["paths"][0]["power_db"])
            frame_s, frames = self._family.frame_s, samples.reshape(self.config.frames, -1)
            near = (self._first_slot_hz + known(strongest["doppler_hz"])) * frame_s
            centre = slot_centre(frames, near, len(self._family))
            self._centre_hz = centre / frame_s - self._first_slot_hz

    def _estimates(self, samples: ComplexArray, place: _native.BlockPlace) -> list[Estimate]:
        family = self._family
        records: list[Estimate] = []
        first_slot = (self._first_slot_hz + self._centre_hz) * family.frame_s
        parts = separated(samples.reshape(self.config.frames, -1), first_slot, len(family))
        for i, (config, receiver, part) in enumerate(
            zip(self._configs, self._receivers, parts, strict=True)
        ):
            config.doppler_center_hz = self._centre_hz
            receiver.configure(config)
            record: Estimate = from_message(receiver.run(part, place))
            records.append({**record, "station": i, "stations": len(family)})
        return records

    def process(self, samples: ComplexArray, place: _native.BlockPlace) -> list[Estimate]:
        self._size.check(samples, place, self._is_lost)
        if self._is_lost:
            self._find_slots(samples, place)
        records = self._estimates(samples, place)
        level = self.config.clip_level
        clipped = bool(level) and bool(np.abs(samples.view(np.float32)).max() >= level)
        common: dict[Flag, bool] = {"clipped": clipped, "zero_lost": self._zero_lost}
        for record in records:
            record["flags"] += [
                f for f, holds in common.items() if holds and f not in record["flags"]
            ]
        heard = [known(record["doppler_hz"]) for record in records if record["detected"]]
        self._is_lost = 2 * len(heard) <= len(records)
        if heard:
            self._centre_hz = (min(heard) + max(heard)) / 2
        return records


def estimate_stations(
    samples: Stream, family: PilotFamily, **settings: "Unpack[SearchSettings]"
) -> Iterator[list[Estimate]]:
    """For each whole interval, one estimate for each member."""
    return drive(StationsReceiver(family, settings), samples)
