# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the carrier that a user gave in step with a radio that is retuned."""

from ..core.records import Estimate


class FollowedCarrier:
    """Starts at the given carrier, and moves by as much as the estimates' `carrier_hz` does."""

    def __init__(self, carrier_hz: float | None) -> None:
        self._given_hz = self._now_hz = carrier_hz
        self._first_hz: float | None = None

    def at(self, estimate: Estimate) -> float | None:
        if self._given_hz and (stated_hz := estimate.get("carrier_hz")):
            self._first_hz = self._first_hz or stated_hz
            moved_hz = self._given_hz + (stated_hz - self._first_hz)
            self._now_hz = moved_hz if moved_hz > 0 else stated_hz
        return self._now_hz
