# SPDX-License-Identifier: GPL-3.0-or-later
"""A Kalman filter over delay and Doppler."""

from typing import TypedDict

import numpy as np

from ...core.common import SPEED_OF_LIGHT_MPS, FloatArray, require_count, require_positive, wrapped
from ...core.records import Estimate, TrackKeys, TrackState, known
from ..bounds import DEVIATIONS, bounds_of
from ..carrier import FollowedCarrier

_UNUSABLE = {"gap", "non_finite"}
_FIRST_DOPPLER_RATE_STD_HZ_S = 1000.0


class TrackSettings(TypedDict, total=False):
    """Track's arguments after the first two."""

    doppler_jerk: float
    drift_std: float | None
    gate: float
    max_outliers: int
    max_misses: int
    wave_speed_mps: float


class Track:
    """Follows estimates with the state (delay, Doppler, Doppler rate, clock drift).

    The delay changes by -Doppler/carrier + drift. The drift takes up what the carrier does
    not explain: a carrier offset, or a sample clock that is not locked to the carrier. Motion
    moves both Doppler and delay, so where they disagree the one that says less gives the velocity.

    Args:
        carrier_hz: without it delay and Doppler are not linked, and there is no velocity.
        frame_s: the period at which delays wrap, if they do.
        doppler_jerk: how fast the Doppler rate wanders, in Hz/s per √s.
        drift_std: in s/s, how far delay rate and Doppler may disagree and still be one motion;
            by default 1e-6, or 1e-4 with no carrier.
        gate: estimates further than this many standard deviations off are outliers.
        max_outliers: this many in a row start a new track.
        max_misses: this many blocks without a usable estimate lose the track.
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
        self._jerk, self._drift_std, self._gate = doppler_jerk, drift_std, gate
        self._max_outliers, self._max_misses = max_outliers, max_misses
        self._carrier = FollowedCarrier(carrier_hz)
        self.status: TrackState = "searching"
        self._zeroed: bool | None = None
        self._has_range = True
        self._state, self._covariance = np.zeros(4), np.zeros((4, 4))
        self._time_s = -np.inf
        self._misses = self._outliers = 0
        self._inflation = np.ones(2)

    def update(self, estimate: Estimate) -> TrackKeys:
        """Takes one estimate and returns the track's keys for it."""
        usable = estimate["detected"] and not _UNUSABLE & set(estimate["flags"])
        step, self._time_s = estimate["time_s"] - self._time_s, estimate["time_s"]
        zeroed = estimate.get("zeroed")
        tuned_hz, self.carrier_hz = self.carrier_hz, self._carrier.at(estimate)
        if step <= 0 or zeroed != self._zeroed or tuned_hz != self.carrier_hz:
            self.status = "searching"
        self._zeroed = zeroed
        self._has_range = zeroed is None or (zeroed and "zero_lost" not in estimate["flags"])
        if self._alive:
            self._predict(step)
            accepted = usable and self._correct(estimate)
            self._misses = 0 if accepted else self._misses + 1
            self._outliers = 0 if accepted else self._outliers + bool(usable)
            self.status = "locked" if accepted else "coasting"
            if self._misses >= self._max_misses or self._outliers >= self._max_outliers:
                self.status = "lost"
        if usable and not self._alive:
            self._begin(estimate)
        return self._report()

    @property
    def _link(self) -> float:
        return -1 / self.carrier_hz if self.carrier_hz else 0.0

    @property
    def _alive(self) -> bool:
        return self.status in ("locked", "coasting")

    @staticmethod
    def _variances(estimate: Estimate) -> FloatArray:
        return (np.array([known(bound) for bound in bounds_of(estimate)]) / DEVIATIONS) ** 2

    def _begin(self, estimate: Estimate) -> None:
        doppler = known(estimate["doppler_hz"])
        self._state = np.array([known(estimate["delay_s"]), doppler, 0, 0])
        # Any of the Doppler may be a carrier offset, and the clocks may drift as the block showed.
        drift = 0.0 if self._zeroed else estimate.get("clock_drift") or 0.0
        drift_std = np.linalg.norm([self._drift_std, self._link * doppler, drift])
        unknown = [_FIRST_DOPPLER_RATE_STD_HZ_S**2, drift_std**2]
        self._covariance = np.diag([*self._variances(estimate), *unknown])
        self._misses = self._outliers = 0
        self._inflation = np.ones(2)
        self.status = "locked"

    def _predict(self, t: float) -> None:
        link = self._link
        motion = np.array(
            [[1, link * t, link * t * t / 2, t], [0, 1, t, 0], [0, 0, 1, 0], [0, 0, 0, 1]]
        )
        noise = np.zeros((4, 4))
        jerk = [
            [t**5 / 20, t**4 / 8, t**3 / 6],
            [t**4 / 8, t**3 / 3, t**2 / 2],
            [t**3 / 6, t**2 / 2, t],
        ]
        noise[:3, :3] = self._jerk**2 * np.outer([link, 1, 1], [link, 1, 1]) * jerk
        # Unlinked, the drift also has to follow the user's acceleration.
        wander = (1e-10 if link else 1e-8) ** 2
        noise[::3, ::3] += wander * np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]])
        self._state = motion @ self._state
        self._covariance = motion @ self._covariance @ motion.T + noise

    def _correct(self, estimate: Estimate) -> bool:
        error = np.array([estimate["delay_s"], estimate["doppler_hz"]]) - self._state[:2]
        error[0] = wrapped(error[0], self.frame_s)
        noise = np.diag(self._variances(estimate) * self._inflation)
        spread = self._covariance[:2, :2] + noise
        weights = np.linalg.inv(spread)
        # Real paths scatter more than their error bars say, so the bars grow to fit.
        surprise = np.minimum(error**2 / np.diag(spread), self._gate**2)
        self._inflation = np.maximum(1, self._inflation * (0.95 + 0.05 * surprise))
        if error @ weights @ error > self._gate**2:
            return False
        gain = self._covariance[:, :2] @ weights
        kept = np.eye(4) - gain @ np.eye(2, 4)
        self._state[0] = (
            known(estimate["delay_s"]) - error[0]
        )  # stay on the estimates' side of the wrap
        self._state += gain @ error
        self._covariance = kept @ self._covariance @ kept.T + gain @ noise @ gain.T
        return True

    def _motion(self) -> tuple[float | None, float]:
        """The delay rate that is motion, unless that is still in doubt, and the carrier offset."""
        by_doppler, drift = self._link * self._state[1], self._state[3]
        doubt = self._gate * np.sqrt(self._covariance[3, 3])
        if abs(drift) < max(self._drift_std, doubt):
            settled = doubt <= self._gate * self._drift_std or abs(by_doppler) < self._drift_std
            return (float(by_doppler) if settled else None), 0.0
        shared = float(min(by_doppler, by_doppler + drift, key=abs))
        if abs(shared) > self._drift_std:  # carrier and sample clock are both off
            return None, 0.0
        return shared, float((by_doppler - shared) / self._link)

    def _report(self) -> TrackKeys:
        delay, doppler, _, drift = self._state.tolist()
        alive = self._alive
        motion, offset_hz = self._motion() if alive and self._link else (None, None)
        moves = motion is not None and self._zeroed is not False
        return {
            "track_state": self.status,
            "track_delay_s": delay if alive else None,
            "track_doppler_hz": doppler if alive else None,
            "track_delay_rate": self._link * doppler + drift if alive else None,
            "track_range_m": delay * self._speed_mps if alive and self._has_range else None,
            "track_velocity_mps": known(motion) * self._speed_mps if moves else None,
            "track_carrier_offset_hz": None if motion is None else offset_hz,
        }
