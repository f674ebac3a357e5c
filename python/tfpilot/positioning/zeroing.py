# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes a pair's fixed delays out of its ranges."""

import math
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path

import numpy as np

from ..core.common import InputError, warn
from ..core.records import Range, known
from ..files.results.zeros import RangeZero, load_zero, save_zero
from ..files.storage.creating import free_name

_RANGES = 8
STILL_MPS = 0.2


class Zeroing:
    """With `zero_at_m` the first steady ranges make the zero, and `zero_file` stores it. Without,
    that file is read. Until there is a zero, ranges are flagged `uncalibrated`.

    Attributes:
        zero: once it is known.
    """

    def __init__(
        self,
        samp_rate: float,
        carrier_hz: float | None,
        zero_at_m: float | None = None,
        zero_file: str | PathLike[str] | None = None,
        if_exists: str = "fail",
        ranges: int = _RANGES,
    ) -> None:
        if zero_at_m is not None and not 0 <= zero_at_m < math.inf:
            raise ValueError(f"zero_at_m is {zero_at_m}; it must be a distance")
        self._tuning = float(samp_rate), float(carrier_hz or 0)  # JSON takes no NumPy scalars
        self._at_m, self._if_exists = zero_at_m, if_exists
        self._path = Path(zero_file) if zero_file else None
        self._wanted = ranges
        self._steady: list[Range] = []
        self.zero: RangeZero | None = None
        if self._path and zero_at_m is not None:
            free_name(self._path, if_exists)
        elif self._path:
            zero = self.zero = load_zero(self._path)
            if not np.allclose((zero.samp_rate, zero.carrier_hz), self._tuning, rtol=1e-5):
                raise InputError(
                    f"{self._path} is for {zero.samp_rate / 1e6:g} MS/s "
                    f"at {zero.carrier_hz / 1e6:g} MHz, and "
                    "the fixed delays change with both; zero again with --zero-at"
                )

    def follow(self, carrier_hz: float | None) -> None:
        """After a retune the zero no longer holds, and the nodes may have moved since."""
        if (carrier_hz or 0) != self._tuning[1]:
            self._tuning, self.zero, self._at_m = (self._tuning[0], carrier_hz or 0), None, None

    def _learn(self, record: Range, at_m: float) -> None:
        moves = abs(record["velocity_mps"] or 0) > STILL_MPS + (record["velocity_bound_mps"] or 0)
        self._steady = [] if moves or record["flags"] else [*self._steady, record]
        if len(self._steady) >= self._wanted:
            offset_m = np.median([known(each["range_m"]) for each in self._steady]) - at_m
            bound_m = min(known(each["range_bound_m"]) for each in self._steady)
            self.zero = RangeZero(float(offset_m), bound_m, *self._tuning)
            if self._path:
                save_zero(self._path, self.zero, self._if_exists)

    def applied(self, record: Range) -> Range:
        if record["range_m"] is None:
            return record
        if self.zero is None and self._at_m is not None:
            self._learn(record, self._at_m)
        if self.zero is None:
            return {**record, "flags": [*record["flags"], "uncalibrated"]}
        bound_m = math.hypot(known(record["range_bound_m"]), self.zero.bound_m)
        return {
            **record,
            "range_m": record["range_m"] - self.zero.offset_m,
            "range_bound_m": bound_m,
        }

    def warn_if_not_made(self) -> None:
        """Call this at the end of a run."""
        if self._at_m is not None and self.zero is None:
            unwritten = f", and {self._path} was not written" if self._path else ""
            ranges = f"{self._wanted} ranges in a row" if self._wanted > 1 else "a range"
            warn(
                f"no zero was made{unwritten}: that takes {ranges} without a flag, "
                "with the nodes standing still"
            )

    def applied_to_all(self, records: Iterable[Range]) -> Iterator[Range]:
        """Corrects a whole run's ranges, and warns if it ends before the zero is made."""
        try:
            yield from map(self.applied, records)
        finally:
            self.warn_if_not_made()
