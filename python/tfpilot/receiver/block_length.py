# SPDX-License-Identifier: GPL-3.0-or-later
"""How long an integration interval is."""

from .. import _native
from ..pilots.pilot import Pilot
from .settings import SearchSettings


def block_samples(pilot: Pilot, search: SearchSettings) -> int:
    """The number of samples in one integration interval."""
    return pilot.period * search.get("frames", _native.estimator_config().frames)
