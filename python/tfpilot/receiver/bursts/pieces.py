# SPDX-License-Identifier: GPL-3.0-or-later
"""The samples around one burst, and the changes that move its estimate into the stream's time."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ... import _native
from ...core.common import ComplexArray
from ...core.records import Estimate, known

Columns = tuple[int, int]
"""A range of delays in samples: the first, and one past the last."""
_PARTS = 16


@dataclass(frozen=True, eq=False)
class Piece:
    """The samples around a candidate, from the stream's sample `start`.

    Attributes:
        wanted, usable: the columns in the delay window, and those that hold no padding.
        last_whole: the last column at which a burst would end within the samples received.
        faults: the places of the samples that were not finite, and are zero now.
        is_crowded: whether a louder signal was cut off in it. What is left of one can pass for
            a burst in a narrow band.
    """

    samples: ComplexArray
    start: int
    wanted: Columns
    usable: Columns
    last_whole: int
    faults: list[int]
    is_crowded: bool


def within(columns: Columns, middle: int, before: int, after: int) -> Columns:
    """The part of a range of columns that lies around `middle`. It is never empty."""
    middle = min(max(middle, columns[0]), columns[1] - 1)
    return max(columns[0], middle - before), min(columns[1], middle + after + 1)


def is_fragment(heard: ComplexArray, model: ComplexArray) -> bool:
    """Whether only part of the reference matches, while another signal fills the rest. That happens
    in a packet whose later training fields repeat a part of its first."""
    if len(model) < 2 * _PARTS:
        return False
    edges = np.arange(_PARTS) * len(model) // _PARTS
    terms = np.array([heard * model.conj(), np.abs(model) ** 2, np.abs(heard) ** 2], complex)
    sums = np.pad(np.add.reduceat(terms, edges, axis=1).cumsum(axis=1), ((0, 0), (1, 0)))
    first, end = np.triu_indices(_PARTS + 1, 1)
    whole, some = sums[:, -1:], sums[:, end] - sums[:, first]
    (match, sent, power), (rest_match, rest_sent, rest_power) = np.abs(some), np.abs(whole - some)
    explained, all_sent, all_power = match**2 / (sent + 1e-300), *whole[1:, 0].real
    both = explained + rest_match**2 / (rest_sent + 1e-300)
    differs = both - abs(whole[0, 0]) ** 2 / all_sent > 7 * (all_power - both) / len(model)
    is_clear = (rest_sent >= all_sent / 4) & (explained >= power / 3)
    is_weak = 2 * rest_match * sent < match * rest_sent
    # Where a burst fades or is cut off, it is quiet instead.
    return bool((is_clear & differs & is_weak & (2 * rest_power * sent > power * rest_sent)).any())


def withheld(record: Estimate) -> Estimate:
    """The same estimate as a miss, because its signal lies outside the Doppler window."""
    kept = "index", "time_s", "snr_db", "format_version", "carrier_hz"
    blank = {key: value if key in kept else None for key, value in record.items()}
    lacking = {"detected": False, "reason": "outside_window", "paths": [], "flags": []}
    return cast(Estimate, blank | lacking)


def move(
    record: Estimate, config: _native.estimator_config, later_s: float, higher_hz: float = 0
) -> None:
    """Shifts an estimate and its paths. Its range and its velocity follow."""
    record["time_s"] += later_s
    record["carrier_hz"] = carrier_hz = config.carrier_hz
    if not record["detected"]:
        return
    record["delay_s"] = delay_s = known(record["delay_s"]) + later_s
    record["doppler_hz"] = doppler_hz = known(record["doppler_hz"]) + higher_hz
    for path in record["paths"]:
        path["delay_s"] += later_s
        path["doppler_hz"] = known(path["doppler_hz"]) + higher_hz
    record["range_m"] = delay_s * config.wave_speed_mps
    record["velocity_mps"] = carrier_hz and -doppler_hz * config.wave_speed_mps / carrier_hz
