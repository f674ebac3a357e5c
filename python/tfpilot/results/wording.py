# SPDX-License-Identifier: GPL-3.0-or-later
"""How the table and the dashboard put an estimate into words."""

from collections.abc import Mapping

import numpy as np

from ..core.records import Estimate, Reason
from ..core.units import with_unit

REASON_TEXTS: dict[Reason, str] = {
    "below_threshold": "below the threshold",
    "silence": "only zeros",
    "non_finite": "samples are not finite",
    "outside_window": "outside the window",
    "arriving": "the pilot is only arriving",
}
_FASTER_THAN_VEHICLES = 1e-6  # 300 m/s
WEAK_FIRST_PATH_DB = -10
"""A first path with less of the received power may be a blocked line of sight, or a reflection."""


def shown_weakness(record: Estimate) -> str:
    """The first path's share of the power, if that is small."""
    share_db = record.get("first_path_db")
    if share_db is None or share_db >= WEAK_FIRST_PATH_DB:
        return ""
    return f"weak first path ({share_db:.0f} dB)"


def shown_drift(record: Estimate) -> str:
    """The clock drift, if it is beyond doubt and beyond what motion would explain."""
    rate, std = record.get("clock_drift"), record.get("clock_drift_std")
    if rate is None or std is None or abs(rate) < max(5 * std, _FASTER_THAN_VEHICLES):
        return ""
    return f"drift {rate * 1e6:+.1f} ppm"


_FIGURES = {
    "Gain": ("gain_db",),
    "Mean excess delay": ("mean_delay_s",),
    "RMS delay spread": ("rms_delay_spread_s",),
    "Doppler spread": ("doppler_spread_hz",),
    "K-factor": ("k_factor_db",),
    "Coherence bandwidth": ("coherence_bandwidth_hz", "coherence_bandwidth_90_hz"),
    "Coherence time": ("coherence_time_s", "coherence_time_90_s"),
    "Peak over threshold": ("dynamic_range_db",),
}


def sounding_texts(columns: Mapping[str, object]) -> dict[str, str]:
    """Each figure's median over one interval or several, by its name, if most of them have it.

    A coherence that never falls to 50% is given at 90%.
    """
    texts = dict.fromkeys(_FIGURES, "—")
    for name, keys in _FIGURES.items():
        for key in reversed(keys):
            values = np.atleast_1d(np.array(columns.get(key), float))
            if 2 * np.isfinite(values).sum() > len(values):
                level = " at 90%" if "_90_" in key else " at 50%" * (len(keys) > 1)
                texts[name] = with_unit(float(np.nanmedian(values)), key) + level
    return texts
