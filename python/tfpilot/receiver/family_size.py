# SPDX-License-Identifier: GPL-3.0-or-later
"""Notices that more stations are sending than the user has listed."""

from collections.abc import Mapping

from .. import _native
from ..core.common import ComplexArray, InputError
from ..core.messages import from_message
from ..core.records import Estimate
from ..pilots.family import MOST_MEMBERS, PilotFamily
from .settings import estimator_config

_EVERY_BLOCKS = 32  # intervals between two searches, since the station may be hidden at first
_CLEAR_DB = 20.0  # far over the threshold, so that no false alarm ends a run


class FamilySizeCheck:
    """Searches for the member that would follow the family's last.

    If a table of stations lacks a row, each later row takes another station's delay, and three
    such delays fit a wrong place exactly. A member's roots do not depend on the family's size.
    """

    def __init__(self, family: PilotFamily, settings: Mapping[str, object]) -> None:
        self._count, self._blocks = len(family), 0
        self._search: _native.Receiver | None = None
        if len(family) < MOST_MEMBERS:
            member = PilotFamily(len(family) + 1, family.samp_rate).members[-1]
            config = estimator_config(member, {**settings, "calibration": None, "detector": "peak"})
            config.follow_doppler_hz = family.slot_hz / 2
            self._search = _native.Receiver(config)

    def check(self, samples: ComplexArray, place: _native.BlockPlace, is_acquiring: bool) -> None:
        is_due = is_acquiring or self._blocks % _EVERY_BLOCKS == 0
        self._blocks += 1
        if self._search is None or not is_due:
            return
        record: Estimate = from_message(self._search.run(samples, place))
        if record["detected"] and (record["snr_db"] or 0) > _CLEAR_DB:
            raise InputError(
                f"member {self._count + 1} of the pilot family is heard, but only {self._count} "
                "stations are given; list every station that sends, in the order of the members"
            )
