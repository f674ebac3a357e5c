# SPDX-License-Identifier: GPL-3.0-or-later
"""Fixes and ranges on standard output, and the summary at the end."""

import math
from argparse import Namespace
from collections.abc import Mapping, Sequence

from ...core.records import Fix, Range, known
from ...positioning import locating, ranging
from .report import Rows
from .table import Column, table_lines

_FIRST = Column("index", "index", 0), Column("time_s", "time (s)", 3)
_FIX_COLUMNS = (
    *_FIRST,
    Column("x_m", "  east (m)", 2),
    Column("y_m", " north (m)", 2),
    Column("position_bound_m", " +- (m)", 1),
    Column("latitude_deg", "  latitude", 6),
    Column("longitude_deg", "  longitude", 6),
    Column("vx_mps", "east (m/s)", 2),
    Column("vy_mps", "north (m/s)", 2),
    Column("error_m", "error (m)", 2),
    Column("track_x_m", "track east", 2),
    Column("track_y_m", "track north", 2),
    Column("track_bound_m", " +- (m)", 1),
    Column("track_error_m", "error (m)", 2),
)
_RANGE_COLUMNS = (
    *_FIRST,
    Column("range_m", " range (m)", 3),
    Column("range_bound_m", "+- (m)", 2),
    Column("velocity_mps", "velocity (m/s)", 3),
    Column("velocity_bound_mps", "+- (m/s)", 3),
    Column("clock_offset_s", "offset (ms)", 5, 1e3),
    Column("clock_drift", "drift (ppm)", 3, 1e6),
    Column("true_range_m", "true range", 3),
)
_MOST_DECIMALS = 4


def _lines(
    columns: Sequence[Column], values: Mapping[str, object], remarks: Sequence[str]
) -> tuple[str, str]:
    """Lengths get more decimals if the finest bound on one needs them, to show two digits."""
    bounds_m = [v for key, v in values.items() if key.endswith("bound_m") and isinstance(v, float)]
    needed = min(1 - math.floor(math.log10(min(bounds_m, default=1) or 1)), _MOST_DECIMALS)
    finer = [
        each._replace(decimals=max(each.decimals, needed)) if each.key.endswith("_m") else each
        for each in columns
    ]
    return table_lines(finer, values, remarks)


class _Errors:
    """The RMS error against a simulation's truth, and how often a bound was missed."""

    def __init__(self, name: str, unit: str) -> None:
        self._name, self._unit = name, unit
        self._count, self._squares, self._outside = 0, 0.0, 0

    def add(self, error: float, bound: float | None) -> None:
        self._count += 1
        self._squares += error**2
        self._outside += abs(error) > known(bound)

    def lines(self) -> list[str]:
        if not self._count:
            return []
        rms = math.sqrt(self._squares / self._count)
        return [
            f"{self._name} RMS error {rms:.3g} {self._unit}; "
            f"{self._outside} lay outside their bounds"
        ]


class FixReport(Rows):
    def __init__(self, options: Namespace) -> None:
        super().__init__(options)
        self._fixed, self._errors = 0, (_Errors("position", "m"), _Errors("track", "m"))

    def _scored(self, fix: Fix) -> dict[str, float | None]:
        """The errors of the fix and of the track, where there is a truth."""
        if "true_x_m" not in fix:
            return {}
        found = {"error_m": (fix["x_m"], fix["y_m"], fix["position_bound_m"])}
        if "track_state" in fix:
            found["track_error_m"] = fix["track_x_m"], fix["track_y_m"], fix["track_bound_m"]
        scores: dict[str, float | None] = dict.fromkeys(found)
        for (key, (x_m, y_m, bound_m)), errors in zip(found.items(), self._errors, strict=False):
            if x_m is not None and y_m is not None:
                scores[key] = error_m = math.hypot(x_m - fix["true_x_m"], y_m - fix["true_y_m"])
                errors.add(error_m, bound_m)
        return scores

    def add(self, fix: Fix) -> None:
        if self.complete:
            return
        values = {**fix, **self._scored(fix)}
        remarks = [f"no fix: {locating.REASON_TEXTS[fix['reason']]}"] if fix["reason"] else []
        if fix["fixed"]:
            self._fixed += 1
            remarks = [f"{len(fix['stations_used'])} stations"]
            remarks += [f"{name!r} left out" for name in fix["stations_left_out"]]
            remarks += [f"mean of {fix.get('averaged')}"] * (fix.get("averaged", 1) > 1)
        remarks += ["track coasting"] * (fix.get("track_state") == "coasting")
        self.write(fix, lambda: _lines(_FIX_COLUMNS, values, remarks))

    def summarise(self) -> None:
        errors = [line for each in self._errors for line in each.lines()]
        self.sum_up([f"{self._fixed} of {self.count} estimates gave a fix", *errors])


class RangeReport(Rows):
    def __init__(self, options: Namespace) -> None:
        super().__init__(options)
        self.ranges, self._errors = 0, (_Errors("range", "m"), _Errors("velocity", "m/s"))

    def add(self, record: Range) -> None:
        if self.complete:
            return
        reason = record["reason"]
        remarks = [f"no range: {ranging.REASON_TEXTS[reason]}"] if reason else record["flags"]
        self.ranges += not reason
        if not remarks and "true_range_m" in record:
            error_m = known(record["range_m"]) - record["true_range_m"]
            error_mps = known(record["velocity_mps"]) - record["true_velocity_mps"]
            self._errors[0].add(error_m, record["range_bound_m"])
            self._errors[1].add(error_mps, record["velocity_bound_mps"])
        self.write(record, lambda: _lines(_RANGE_COLUMNS, record, remarks))

    def summarise(self) -> None:
        errors = [line for each in self._errors for line in each.lines()]
        self.sum_up([f"{self.ranges} of {self.count} estimates gave a range", *errors])
