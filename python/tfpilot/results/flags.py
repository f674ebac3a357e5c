# SPDX-License-Identifier: GPL-3.0-or-later
"""What an estimate's flags mean to whoever builds on it."""

from ..core.common import warn
from ..core.records import Estimate, Flag

_IN_THE_BOUNDS = {"misfit", "stale_calibration"}


def warn_of_stale_calibration(record: Estimate) -> None:
    if "stale_calibration" in record["flags"]:
        warn("the calibration no longer fits the radio's response; run 'tfpilot calibrate' again")


def harmful_flags(record: Estimate) -> list[Flag]:
    """The flags that the bounds do not allow for. A stale calibration gives a warning instead."""
    warn_of_stale_calibration(record)
    return [flag for flag in record["flags"] if flag not in _IN_THE_BOUNDS]
