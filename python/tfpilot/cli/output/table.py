# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates as the rows of a table, in units that suit the signal."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime, timezone
from typing import NamedTuple

from ...core.records import Estimate
from ...core.units import fixed
from ...results.bounds import bounds_of
from ...results.wording import REASON_TEXTS, shown_drift, shown_weakness

_SLOW_RATE, _FAST_RATE = 200e3, 10e6
_MOST_DECIMALS = 5


class Column(NamedTuple):
    key: str
    heading: str
    decimals: int
    scale: float = 1


def table_lines(
    columns: Sequence[Column], values: Mapping[str, object], remarks: Sequence[str]
) -> tuple[str, str]:
    """The headings and one row, of those columns that the values have."""
    shown = [column for column in columns if column.key in values]
    cells = []
    for key, heading, decimals, scale in shown:
        number = values[key]
        text = fixed(number * scale, decimals) if isinstance(number, (int, float)) else "-"
        cells.append(text.rjust(len(heading)))
    headings = "  ".join(column.heading for column in shown)
    row = "  ".join([*cells, ", ".join(remarks)]).rstrip()
    return f"{headings}\n", f"{row}\n"


def columns_for(
    samp_rate: float, frame_s: float | None, sounds: bool, ranges: bool
) -> list[Column]:
    """The columns for soundings if `sounds`, or else for estimates, with a range if `ranges`.

    A burst has no frame and may come at any time, so its delay is never in ns.
    """
    fine, finely = ("us", 1e6) if samp_rate < _SLOW_RATE else ("ns", 1e9)
    unit, scale, places = ("ms", 1e3, 4) if samp_rate < _SLOW_RATE else ("us", 1e6, 4)
    if samp_rate >= _FAST_RATE and frame_s and frame_s < 1e-4:
        unit, scale, places = "ns", 1e9, 2
    first = [
        Column("index", "index", 0),
        Column("time_s", "time (s)", 3),
        Column("delay_s", f"  delay ({unit})", places, scale),
    ]
    if sounds:
        return [
            *first,
            Column("gain_db", "gain (dB)", 1),
            Column("mean_delay_s", f"mean ({fine})", 1, finely),
            Column("rms_delay_spread_s", f"spread ({fine})", 1, finely),
            Column("doppler_spread_hz", "spread (Hz)", 1),
            Column("k_factor_db", "K (dB)", 1),
            Column("dynamic_range_db", "dynamic range (dB)", 0),
        ]
    return [
        *first,
        Column("delay_bound_s", f"+- ({fine})", 1, finely),
        Column("doppler_hz", "Doppler (Hz)", 2),
        Column("doppler_bound_hz", "+- (Hz)", 2),
        Column("snr_db", "SNR (dB)", 1),
        Column("true_delay_s", "true delay", places, scale),
        Column("true_doppler_hz", "true Doppler", 2),
        Column("track_delay_s", "track delay", places, scale),
        Column("track_delay_bound_s", f"+- ({fine})", 1, finely),
        Column("track_doppler_hz", "track Doppler", 2),
        Column("track_doppler_bound_hz", "+- (Hz)", 2),
        Column("track_range_m", "track range (m)", 4 if ranges else 2),
        *[Column("range_m", "range (m)", 4)] * ranges,
    ]


def _remarks(record: Estimate, max_paths: int) -> list[str]:
    remarks = []
    if (arrival_s := record.get("arrival_time_s")) is not None:
        remarks.append(f"at {_clock_time(arrival_s)}")
    if record["reason"]:
        remarks.append(f"not detected: {REASON_TEXTS[record['reason']]}")
    if (count := len(record["paths"])) > 1:
        remarks.append(f"{count}{' or more' * (count == max_paths)} paths")
    remarks += filter(None, (shown_weakness(record), shown_drift(record)))
    if record["detected"] and record["zeroed"] is False:
        remarks.append("not zeroed")
    return remarks + [flag for flag in record["flags"] if flag != record["reason"]]


def _clock_time(unix_s: float) -> str:
    """The time of day, or plain seconds if the recorder's clock does not count from 1970."""
    if not 1e9 < unix_s < 1e10:
        return f"{unix_s:.6f} s"
    return datetime.fromtimestamp(unix_s, timezone.utc).strftime("%H:%M:%S.%f UTC")


def _fine_enough(column: Column, bounds: Mapping[str, float | None]) -> Column:
    """Adds decimals until a bound has two significant digits, and its value reaches the first."""
    bound = bounds.get(column.key) or bounds.get(column.key.replace("_", "_bound_"))
    if not bound or not math.isfinite(bound):
        return column
    needed = (column.key in bounds) - math.floor(math.log10(bound * column.scale))
    return column._replace(decimals=max(column.decimals, min(needed, _MOST_DECIMALS)))


def estimate_lines(columns: Sequence[Column], record: Estimate, max_paths: int) -> tuple[str, str]:
    bounds = dict(zip(("delay_bound_s", "doppler_bound_hz"), bounds_of(record), strict=True))
    columns = [_fine_enough(column, bounds) for column in columns]
    return table_lines(columns, {**record, **bounds}, _remarks(record, max_paths))
