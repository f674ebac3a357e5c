# SPDX-License-Identifier: GPL-3.0-or-later
"""Two radios with clocks and latencies of their own, as the four delays between them."""

import math
from dataclasses import dataclass, field

import numpy as np

from ..core.common import SPEED_OF_LIGHT_MPS, FloatArray, require_positive
from .channel import ChannelSettings
from .trajectories import Trajectory

_STEP_S, _LEAD_S, _MOST_LATENCY_S = 0.01, 0.2, 0.025  # the latter of each direction
_MOST_DRIFT, _MOST_SPEED_MPS, _FURTHEST_M = 100e-6, 1000, 1e6
_NEAREST_M = 1.0
_SCATTER = {
    *("k_factor_db", "kappa", "profile", "beta", "scatter_taps", "delay_spread_s"),
    *("max_doppler_hz", "spectrum"),
}


@dataclass(frozen=True)
class TwoWayScene:
    """Two ranging nodes, a and b, and the channel between them.

    Node a's clock is the true time. The seed decides the random latencies and clock wander.

    Attributes:
        speed_mps: positive if they move apart. If they close, they pass each other at 1 m.
        drift: how much too fast b's clock runs, in s/s.
        wander: the random walk of the two oscillators' relative frequency, per √s.
        fixed_delay_s: what cables and filters add to the way between the nodes.
        duration_s: the length of the scene.
        snr_db: per sample, of the peer's pilot, without its echoes.
        leak_db: how much louder a node hears its own pilot than its peer's.
        multipath: the Rician channel's settings of scatter, and its `echoes`, whose delays and
            Dopplers count from the direct path's. Both directions have the same paths.
    """

    distance_m: float = 150.0
    speed_mps: float = 3.0
    drift: float = 20e-6
    wander: float = 1e-9
    fixed_delay_s: float = 0.0
    seed: int = 0
    duration_s: float = 600.0
    snr_db: float = 10.0
    leak_db: float = 40.0
    multipath: ChannelSettings = field(default_factory=ChannelSettings, hash=False)

    def __post_init__(self) -> None:
        require_positive("duration_s", self.duration_s)
        if not abs(self.drift) <= _MOST_DRIFT:
            raise ValueError(
                f"drift is {self.drift * 1e6:g} ppm; it must be within ±{_MOST_DRIFT * 1e6:g} ppm"
            )
        for name, value, low, high in (
            ("distance_m", self.distance_m, 0, _FURTHEST_M),
            ("speed_mps", self.speed_mps, -_MOST_SPEED_MPS, _MOST_SPEED_MPS),
            ("fixed_delay_s", self.fixed_delay_s, 0, 1e-3),
        ):
            if not low <= value <= high:
                raise ValueError(f"{name} is {value:g}; it must be from {low:g} to {high:g}")
        if others := self.multipath.keys() - _SCATTER - {"echoes"}:
            known = ", ".join(sorted(_SCATTER))
            raise ValueError(f"multipath cannot set {min(others)}; choose echoes, {known}")

    def multipath_channel(self) -> ChannelSettings:
        """The settings of a channel that adds only the multipath, and no delay or noise."""
        settings: ChannelSettings = {**self.multipath, "snr_db": math.inf, "seed": self.seed}
        if not _SCATTER & self.multipath.keys():
            settings["k_factor_db"] = math.inf
        return settings

    def _range(self, times_s: FloatArray) -> tuple[FloatArray, FloatArray]:
        miss_m = min(_NEAREST_M, self.distance_m) * (self.speed_mps < 0)
        along_m = math.sqrt(self.distance_m**2 - miss_m**2) + self.speed_mps * times_s
        range_m = np.hypot(along_m, miss_m)
        return range_m, self.speed_mps * along_m / np.maximum(range_m, 1e-9)

    def delays(self) -> dict[str, Trajectory]:
        """The four delays, by sender and receiver such as "ab", timed by the receiver's samples."""
        random = np.random.default_rng(self.seed)
        sends_a, hears_a, sends_b, hears_b = random.uniform(0.001, _MOST_LATENCY_S, 4)
        times_s = np.arange(-_LEAD_S, self.duration_s + _LEAD_S, _STEP_S)
        rates = self.drift + self.wander * math.sqrt(_STEP_S) * np.cumsum(
            random.normal(size=len(times_s))
        )
        ahead_s = _STEP_S * (np.cumsum(rates) - rates / 2)
        range_m, speed_mps = self._range(times_s)
        flight_s = range_m / SPEED_OF_LIGHT_MPS + self.fixed_delay_s
        closing = speed_mps / SPEED_OF_LIGHT_MPS
        # An emulator cannot deliver a sample before it is sent, so the slower clock starts ahead.
        spare_s = np.abs(ahead_s).max() / 2
        ahead_s -= (ahead_s.max() + ahead_s.min()) / 2
        to_b = ahead_s + flight_s + sends_a + hears_b + spare_s
        to_a = flight_s * (1 + rates) - ahead_s + sends_b + hears_a + spare_s
        ends_s = np.array([0, self.duration_s])
        self_a, self_b = (
            Trajectory(ends_s, np.full(2, own_s + spare_s), np.zeros(2))
            for own_s in (sends_a + hears_a, sends_b + hears_b)
        )
        return {
            "aa": self_a,
            "bb": self_b,
            "ab": Trajectory(
                times_s + ahead_s + hears_b - hears_a, to_b, (rates + closing) / (1 + rates)
            ),
            "ba": Trajectory(times_s, to_a, closing * (1 + rates) - rates),
        }

    def truth(self, time_s: float) -> tuple[float, float]:
        """The range and its rate, at a time of node a's samples."""
        range_m, speed_mps = self._range(np.array([time_s]))
        return float(range_m[0]), float(speed_mps[0])
