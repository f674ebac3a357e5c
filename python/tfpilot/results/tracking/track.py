# SPDX-License-Identifier: GPL-3.0-or-later
"""When a track begins, coasts and ends, and what it reports."""

import math
from dataclasses import replace
from typing import TypedDict

from ...core.common import SPEED_OF_LIGHT_MPS, require_count, require_positive
from ...core.records import Estimate, TrackKeys, TrackState
from ..bounds import is_on_grid
from ..carrier import FollowedCarrier
from .carrier_filter import CarrierFilter
from .link import DRIFT, Link
from .onset_filter import OnsetFilter
from .shadow import Shadow

_UNUSABLE = {"gap", "non_finite"}


class TrackSettings(TypedDict, total=False):
    """Track's arguments after the first two."""

    doppler_jerk: float
    drift_std: float | None
    gate: float
    max_outliers: int
    max_misses: int
    wave_speed_mps: float


class Track:
    """Tracks the delay, Doppler, Doppler rate and clock drift over estimates, with 99% bounds.

    On samples the Doppler smooths the delay. On the grid the delay's motion gives the Doppler.
    The delay changes by -Doppler/carrier + drift. The drift takes up what the carrier does
    not explain: a carrier offset, or a sample clock that is not locked to the carrier. Real motion
    shows in both the Doppler and the delay rate. If the two disagree, the velocity is therefore
    taken from the one that implies the lower speed, or withheld if that one exceeds `drift_std`.

    Args:
        carrier_hz: without it delay and Doppler are not linked, and there is no velocity.
        frame_s: the period at which delays wrap, if they do.
        doppler_jerk: how fast the Doppler rate wanders in ordinary driving, in Hz/s per √s. Gentler
            and more sudden manoeuvres are tried too, in proportion.
        drift_std: in s/s, how far delay rate and Doppler may disagree and still be one motion;
            by default 1e-6, or 1e-4 with no carrier.
        gate: estimates further than this many standard deviations off are outliers.
        max_outliers: a new track is started after this many outliers in a row.
        max_misses: the track is lost after this many unusable estimates in a row.
        wave_speed_mps: for the range and the velocity.
    """

    def __init__(
        self,
        carrier_hz: float | None = None,
        frame_s: float | None = None,
        doppler_jerk: float = 10.0,
        drift_std: float | None = None,
        gate: float = 5.0,
        max_outliers: int = 3,
        max_misses: int = 10,
        wave_speed_mps: float = SPEED_OF_LIGHT_MPS,
    ) -> None:
        if drift_std is None:
            drift_std = 1e-6 if carrier_hz else 1e-4
        given = {"carrier_hz": carrier_hz, "frame_s": frame_s, "doppler_jerk": doppler_jerk}
        for name, value in {**given, "drift_std": drift_std, "gate": gate}.items():
            if value is not None:
                require_positive(name, value)
        require_count("max_outliers", max_outliers, 1, 10**6)
        require_count("max_misses", max_misses, 1, 10**6)
        require_positive("wave_speed_mps", wave_speed_mps)
        self.carrier_hz, self.frame_s, self._speed_mps = carrier_hz, frame_s, wave_speed_mps
        self._link = Link(carrier_hz, frame_s, doppler_jerk, drift_std, gate)
        self._max_outliers, self._max_misses = max_outliers, max_misses
        self._carrier = FollowedCarrier(carrier_hz)
        self.status: TrackState = "searching"
        self._filter: CarrierFilter | OnsetFilter | None = None
        self._shadow = Shadow(self._link)
        self._zeroed: bool | None = None
        self._has_range = True
        self._time_s = -math.inf
        self._misses = self._outliers = 0

    def update(self, estimate: Estimate) -> TrackKeys:
        """Takes one estimate and returns the track's keys for it."""
        usable = estimate["detected"] and not _UNUSABLE & set(estimate["flags"])
        step, self._time_s = estimate["time_s"] - self._time_s, estimate["time_s"]
        zeroed = estimate.get("zeroed")
        tuned_hz, self.carrier_hz = self.carrier_hz, self._carrier.at(estimate)
        if step <= 0 or zeroed != self._zeroed or tuned_hz != self.carrier_hz:
            self._link = replace(self._link, carrier_hz=self.carrier_hz)
            self.status, self._filter, self._shadow = "searching", None, Shadow(self._link)
        self._zeroed = zeroed
        self._has_range = zeroed is None or (zeroed and "zero_lost" not in estimate["flags"])
        if self._filter:
            self._filter.predict(step)
        if isinstance(self._filter, CarrierFilter):
            self._shadow.expect(self._filter, self._time_s)
        if usable:
            self._shadow.watch(estimate)
        if self._filter:
            accepted = usable and self._filter.correct(estimate)
            self._misses = 0 if accepted else self._misses + 1
            self._outliers = 0 if accepted else self._outliers + bool(usable)
            self.status = "locked" if accepted else "coasting"
            if self._misses >= self._max_misses or self._outliers >= self._max_outliers:
                self.status, self._filter = "lost", None
        if usable and not self._filter:
            kind = OnsetFilter if self.carrier_hz and is_on_grid(estimate) else CarrierFilter
            self.status, self._filter = "locked", kind(self._link, estimate)
            self._misses = self._outliers = 0
        return self._report()

    def _motion(
        self, doppler_hz: float, drift: float, variance: float
    ) -> tuple[float | None, float]:
        """The delay rate that is motion, unless that is still in doubt, and the carrier offset."""
        link = self._link
        by_doppler, doubt = link.per_hz * doppler_hz, link.gate * math.sqrt(variance)
        if abs(drift) < max(link.drift_std, doubt):
            settled = doubt <= link.gate * link.drift_std or abs(by_doppler) < link.drift_std
            return (by_doppler if settled else None), 0.0
        shared = min(by_doppler, by_doppler + drift, key=abs)
        if abs(shared) > link.drift_std:  # carrier and sample clock are both off
            return None, 0.0
        return shared, (by_doppler - shared) / link.per_hz

    def _report(self) -> TrackKeys:
        keys: TrackKeys = {
            "track_state": self.status, "track_delay_s": None, "track_doppler_hz": None,
            "track_delay_rate": None, "track_range_m": None, "track_velocity_mps": None,
            "track_carrier_offset_hz": None, "track_delay_bound_s": None,
            "track_doppler_bound_hz": None,
        }  # fmt: skip
        if not self._filter:
            return keys
        bank = self._filter.bank
        delay_s, doppler_hz, _, drift, *_ = bank.mean.tolist()
        keys["track_delay_s"], keys["track_doppler_hz"] = delay_s, doppler_hz
        keys["track_delay_bound_s"], keys["track_doppler_bound_hz"] = (
            self._shadow.bounds(self._filter, self._time_s, self.status == "locked")
            if isinstance(self._filter, CarrierFilter)
            else self._filter.bounds()
        )
        keys["track_delay_rate"] = self._link.per_hz * doppler_hz + drift
        if self._has_range:
            keys["track_range_m"] = delay_s * self._speed_mps
        if self.carrier_hz:
            motion, offset_hz = self._motion(doppler_hz, drift, bank.variance(DRIFT))
            keys["track_carrier_offset_hz"] = None if motion is None else offset_hz
            if motion is not None and self._zeroed is not False:
                keys["track_velocity_mps"] = motion * self._speed_mps
        return keys
