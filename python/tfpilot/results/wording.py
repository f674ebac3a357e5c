# SPDX-License-Identifier: GPL-3.0-or-later
"""How the table and the dashboard put an estimate into words."""

from ..core.records import Estimate, Reason

REASON_TEXTS: dict[Reason, str] = {
    "below_threshold": "below the threshold",
    "silence": "only zeros",
    "non_finite": "samples are not finite",
    "outside_window": "outside the window",
    "arriving": "the pilot is only arriving",
}
_FASTER_THAN_VEHICLES = 1e-6  # 300 m/s


def shown_drift(record: Estimate) -> str:
    """The clock drift, if it is beyond doubt and beyond what motion would explain."""
    rate, std = record.get("clock_drift"), record.get("clock_drift_std")
    if rate is None or std is None or abs(rate) < max(5 * std, _FASTER_THAN_VEHICLES):
        return ""
    return f"drift {rate * 1e6:+.1f} ppm"
