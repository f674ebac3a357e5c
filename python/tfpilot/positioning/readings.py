# SPDX-License-Identifier: GPL-3.0-or-later
"""What a node measures in one interval, if that agrees with the interval before."""

import math
from dataclasses import dataclass

from ..core.common import DEVIATIONS, wrapped
from ..core.records import known
from .node_receiver import Arrival

_SIGNIFICANT = 5  # standard deviations


@dataclass(frozen=True)
class Reading:
    """Both transmitters' clocks as this node hears them at one instant, in seconds.

    Attributes:
        lag_s: the own clock less the peer's: the peer's delay less the own.
        lag_rate: its change since the interval before, per second.
        shift: the peer's carrier less the own, over the carrier; None if that is unknown.
        shift_rate: its change since the interval before, per second.
    """

    own_s: float
    lag_s: float
    lag_bound_s: float
    lag_rate: float
    lag_rate_bound: float
    shift: float | None
    shift_bound: float
    shift_rate: float
    flags: tuple[str, ...]


class Reader:
    """Makes readings of intervals that follow each other with no slip on either side."""

    def __init__(self, cycle_s: float, block_s: float, carrier_hz: float | None) -> None:
        self._cycle_s, self._block_s, self._carrier_hz = cycle_s, block_s, carrier_hz
        self._last: tuple[Arrival, Arrival] | None = None

    def interrupt(self) -> None:
        self._last = None

    def _miss_s(self, before: Arrival, after: Arrival, fixed: bool) -> float | None:
        """How far the sender's clock is from where its drift leads, or None if it has slipped."""
        estimates = before.estimate, after.estimate
        drift = 0 if fixed else sum(each["clock_drift"] or 0 for each in estimates) / 2
        doubt = 0 if fixed else max(each["clock_drift_std"] or 0 for each in estimates)
        step_s = self._block_s * (1 - drift)
        miss_s = abs(wrapped(after.sent_s - before.sent_s - step_s, self._cycle_s))
        noise_s = _SIGNIFICANT * doubt * self._block_s
        if miss_s > noise_s + sum(known(each["delay_bound_s"]) for each in estimates):
            return None
        return miss_s if miss_s > noise_s else 0

    def _shift(self, own: Arrival, peer: Arrival) -> float:
        difference_hz = known(peer.estimate["doppler_hz"]) - known(own.estimate["doppler_hz"])
        return difference_hz / (self._carrier_hz or math.inf)

    def read(self, own: Arrival, peer: Arrival) -> Reading | None:
        last, self._last = self._last, (own, peer)
        if not last or own.estimate["time_s"] - last[0].estimate["time_s"] > 1.001 * self._block_s:
            return None
        own_miss_s, miss_s = self._miss_s(last[0], own, True), self._miss_s(last[1], peer, False)
        if own_miss_s is None or miss_s is None:
            return None
        lag_s = wrapped(own.sent_s - peer.sent_s, self._cycle_s)
        change_s = wrapped(lag_s - last[0].sent_s + last[1].sent_s, self._cycle_s)
        # An echo beside the own leak is as fixed as the leak, so the zero takes it out.
        bound_s = max(known(each.estimate["delay_bound_s"]) for each in (peer, last[1])) + miss_s
        bound_s += DEVIATIONS * known(own.estimate["delay_std_s"])
        both = own.estimate, peer.estimate
        deviation_s = math.hypot(*(known(each["delay_std_s"]) for each in both))
        bound_hz = max(known(each.estimate["doppler_bound_hz"]) for each in (peer, last[1]))
        bound_hz += DEVIATIONS * known(own.estimate["doppler_std_hz"])
        return Reading(
            own.sent_s % self._cycle_s,
            lag_s,
            bound_s,
            change_s / self._block_s,
            (DEVIATIONS * math.sqrt(2) * deviation_s + miss_s) / self._block_s,
            self._shift(own, peer) if self._carrier_hz else None,
            bound_hz / (self._carrier_hz or math.inf),
            (self._shift(own, peer) - self._shift(*last)) / self._block_s,
            tuple(dict.fromkeys(peer.estimate["flags"] + last[1].estimate["flags"])),
        )
