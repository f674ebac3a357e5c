# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel as a table of paths that changes over time."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from ..core.common import ComplexArray, FloatArray, require_positive
from .trajectories import require_block

_MOST_BLOCKS = 1_000_000
WRITTEN_COLUMNS = (
    "time_s",
    "delay_s",
    "doppler_hz",
    "gain_re",
    "gain_im",
    "delay_rate",
    "line_of_sight",
)


@dataclass(frozen=True, eq=False)
class PathTable:
    """One entry for each path at each time, in order of time, which counts from the first.

    At time t after its own, a path gives gain·s(t − delay − delay_rate·t)·exp(j2π·doppler·t),
    until the table's next time. After the last, the table repeats.

    Attributes:
        kind: "timed"; "snapshots" of separate places; or "taps", whose gains are interpolated.
        delay_rate: if None, −doppler / carrier.
        line_of_sight: if None, each time's earliest path is the truth.
        duration_s: if None, the last time holds for as long as the others.
        noise_powers: for each time, the power that an SNR refers to, if not the paths' own.
        is_passband: the gains still lack the carrier's phase, exp(−j2π·carrier·delay).
    """

    time_s: FloatArray
    delay_s: FloatArray
    doppler_hz: FloatArray
    gain: ComplexArray
    kind: Literal["timed", "snapshots", "taps"] = "timed"
    delay_rate: FloatArray | None = None
    line_of_sight: NDArray[np.bool_] | None = None
    duration_s: float | None = None
    noise_powers: FloatArray | None = None
    is_passband: bool = False

    def __post_init__(self) -> None:
        columns = self.time_s, self.delay_s, self.doppler_hz, self.gain
        if any(np.ndim(x) != 1 or len(x) != len(self.time_s) or not len(x) for x in columns):
            raise ValueError("a path table needs paths, each with a time, delay, Doppler and gain")
        if not all(np.isfinite(x).all() for x in columns) or (np.diff(self.time_s) < 0).any():
            raise ValueError("a path table's values must be finite, and its times in order")

    @classmethod
    def of_taps(cls, gains: ArrayLike, delay_s: ArrayLike, rate_hz: float) -> "PathTable":
        """Fading taps, as gains [time, tap] sampled at this rate.

        They are interpolated well if the rate is six times their greatest Doppler or more.
        """
        require_positive("the taps' rate", rate_hz)
        values = np.atleast_2d(np.asarray(gains, complex))
        delays = np.broadcast_to(np.asarray(delay_s, float), values.shape)
        rates = np.diff(delays, axis=0, append=delays[-1:]) * rate_hz
        times = np.repeat(np.arange(len(values)) / rate_hz, values.shape[1])
        return cls(times, delays.ravel(), 0 * times, values.ravel(), "taps", rates.ravel())

    @cached_property
    def _starts(self) -> NDArray[np.intp]:
        return np.flatnonzero(np.diff(self.time_s, prepend=-np.inf, append=np.inf))

    @cached_property
    def times_s(self) -> FloatArray:
        """The table's distinct times."""
        return self.time_s[self._starts[:-1]] - self.time_s[0]

    @property
    def length_s(self) -> float:
        """The table's duration, which is infinite if it has only one time."""
        if self.duration_s or len(self.times_s) == 1:
            return self.duration_s or math.inf
        return float(self.times_s[-1] + np.median(np.diff(self.times_s)))

    @cached_property
    def powers(self) -> FloatArray:
        """The total power at each time. For taps, the noise does not follow the fades."""
        powers = np.add.reduceat(np.abs(self.gain) ** 2, self._starts[:-1])
        return np.full(len(powers), powers.mean()) if self.kind == "taps" else powers

    @property
    def first_delays_s(self) -> FloatArray:
        """The delay of the earliest path, at each time that has a path."""
        delays = np.where(self.gain != 0, self.delay_s, np.inf)
        firsts = np.minimum.reduceat(delays, self._starts[:-1])
        return firsts[firsts < np.inf]

    def _truths(self) -> list[int]:
        """For each time, the index of the line of sight among its paths, or -1."""
        delays = self.delay_s
        if self.line_of_sight is not None:
            delays = np.where(self.line_of_sight, delays, np.inf)
        parts = np.split(delays, self._starts[1:-1])
        return [int(part.argmin()) if part.min() < np.inf else -1 for part in parts]

    def implied_carrier_hz(self) -> float | None:
        """The carrier at which the first path's Doppler matches its change of delay, if any."""
        if self.kind != "timed" or len(self.times_s) < 4:
            return None
        first = self._starts[:-1] + np.maximum(self._truths(), 0)
        dopplers = (self.doppler_hz[first[1:]] + self.doppler_hz[first[:-1]]) / 2
        with np.errstate(all="ignore"):
            ratios = -dopplers * np.diff(self.times_s) / np.diff(self.delay_s[first])
            middle = np.median(ratios)
            agree = 0 < middle < np.inf and np.median(np.abs(ratios / middle - 1)) < 0.02
        return float(f"{middle:.3g}") if agree else None

    def _rates(self, carrier_hz: float) -> FloatArray:
        if self.delay_rate is not None:
            return self.delay_rate
        stands = self.kind != "timed" or self.length_s == math.inf
        return np.zeros(len(self.time_s)) if stands else -self.doppler_hz / carrier_hz

    def in_baseband(self, carrier_hz: float) -> "PathTable":
        if not self.is_passband:
            return self
        turned = self.gain * np.exp(-2j * np.pi * carrier_hz * self.delay_s)
        return replace(self, gain=turned, is_passband=False)

    def at_carrier(self, carrier_hz: float) -> "PathTable":
        """The same table, with the delay rates that its Dopplers imply at this carrier."""
        return replace(self.in_baseband(carrier_hz), delay_rate=self._rates(carrier_hz))

    def on_clock(self, offset_s: float, drift: float, carrier_hz: float) -> "PathTable":
        """The same, as seen by a receiver whose clock has this offset and this drift."""
        times_s, shift_hz = self.time_s - self.time_s[0], -drift * carrier_hz
        if self.kind == "taps" and drift:
            raise ValueError("fading taps cannot be given a clock drift")
        baseband = self.in_baseband(carrier_hz)
        return replace(
            baseband,
            delay_s=self.delay_s + offset_s + drift * times_s,
            delay_rate=self._rates(carrier_hz) + drift,
            doppler_hz=self.doppler_hz + shift_hz,
            gain=baseband.gain * np.exp(2j * np.pi * shift_hz * times_s),
        )

    def scaled(self, factor: float) -> "PathTable":
        return replace(self, gain=self.gain * factor)

    def in_blocks(
        self, block_s: float, every_s: float | None, carrier_hz: float, start_s: float = 0
    ) -> "PathTable":
        """Keeps one integration interval per snapshot, or per `every_s`, and joins them."""
        if self.kind == "taps":
            raise ValueError("fading taps cannot be played in excerpts; leave out every_s")
        if self.kind == "snapshots":
            at = self.times_s
        else:
            every_s = require_block(block_s, every_s)
            left_s = self.length_s - start_s if self.length_s < math.inf else every_s
            at = start_s + every_s * np.arange(np.clip(left_s / every_s - 1e-6, 1, _MOST_BLOCKS))
        rows = np.maximum(np.searchsorted(self.times_s, at + 1e-9, "right") - 1, 0)
        counts = np.diff(self._starts)[rows]
        taken = np.concatenate([np.arange(*self._starts[row : row + 2]) for row in rows])
        since_s, rates = np.repeat(at - self.times_s[rows], counts), self._rates(carrier_hz)[taken]
        gains = self.in_baseband(carrier_hz).gain[taken]
        return PathTable(
            np.repeat(np.arange(len(at)) * block_s, counts),
            self.delay_s[taken] + rates * since_s,
            self.doppler_hz[taken],
            gains * np.exp(2j * np.pi * self.doppler_hz[taken] * since_s),
            "timed",
            rates,
            None if self.line_of_sight is None else self.line_of_sight[taken],
            len(at) * block_s,
        )

    def native(self, carrier_hz: float) -> "_native.path_table":
        table = _native.path_table(self.length_s, self.kind == "taps" and len(self.times_s) > 1)
        rates = self._rates(carrier_hz)
        gain = np.asarray(self.in_baseband(carrier_hz).gain, complex)
        paths = np.column_stack([self.delay_s, rates, self.doppler_hz, gain.real, gain.imag])
        powers = self.powers if self.noise_powers is None else self.noise_powers
        rows = np.split(paths, self._starts[1:-1])
        for row in zip(self.times_s, powers, self._truths(), rows, strict=True):
            table.add_row(*row)
        return table
