# SPDX-License-Identifier: GPL-3.0-or-later
"""Allows for Wi-Fi's cyclic shifts: a sender's further antennas send the preamble early."""

import numpy as np

from ...core.records import Estimate, known
from ...pilots.pilot import Pilot

_SYMBOL_S = 3.2e-6  # the period of IEEE 802.11's training fields
_MOST_SHIFT_S = 250e-9  # its cyclic shifts reach 200 ns there, and a sample lasts 50
_ALIKE_DB = 6


def is_wifi(pilot: Pilot) -> bool:
    lag, waveform = round(_SYMBOL_S * pilot.samp_rate), pilot.waveform
    if pilot.samp_rate < 20e6 * 0.99 or not 2 * lag <= len(waveform) <= 5 * lag:
        return False
    early, late = waveform[-2 * lag : -lag], waveform[-lag:]
    return bool(abs(np.vdot(early, late)) > 0.9 * np.linalg.norm(early) * np.linalg.norm(late))


def without_cyclic_shift(record: Estimate) -> Estimate:
    """Reports a similarly strong path just behind the first, since it may be the copy that was not
    shifted. The estimate is then flagged `earlier_path`."""
    if not record["detected"]:
        return record
    delay_s = known(record["delay_s"])
    near = [path for path in record["paths"] if 0 <= path["delay_s"] - delay_s < _MOST_SHIFT_S]
    least_db = max((path["power_db"] for path in near), default=0) - _ALIKE_DB
    later_s = max((p["delay_s"] - delay_s for p in near if p["power_db"] > least_db), default=0)
    if not later_s:
        return record
    result: Estimate = {**record, "flags": [*dict.fromkeys([*record["flags"], "earlier_path"])]}
    result["delay_s"] = delay_s + later_s
    result["range_m"] = known(record["range_m"]) * (1 + later_s / (delay_s or np.inf))
    return result
