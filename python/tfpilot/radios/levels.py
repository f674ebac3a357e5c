# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures what a receiver hears, and sets its gain by that."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from ..core.common import ComplexArray
from .radio import Radio

_PEAK_DBFS = -12.0  # leaves room for echoes and fading
_CLOSE_DB = 3.0
_MOST_STEPS = 8
_SAMPLES = 1 << 16


def samples_in_flight(samp_rate: float) -> float:
    """The most that a driver's buffers may hold: three large transfers, and 50 ms."""
    return 3 * 2**17 + 0.05 * samp_rate


class Level(NamedTuple):
    """In dB of full scale. The RMS leaves out the DC."""

    rms_dbfs: float
    peak_dbfs: float
    dc_dbfs: float

    @classmethod
    def of(cls, samples: ComplexArray) -> "Level":
        sizes = np.std(samples), np.abs([samples.real, samples.imag]).max(), abs(np.mean(samples))
        return cls(*(20 * math.log10(max(size, 1e-10)) for size in sizes))


class Meter(gr.sync_block):
    """A sink that keeps the samples from a given index on, up to a limit.

    Attributes:
        received: the samples so far.
        tags: how often the radio tagged them, as it does at the start and after an overflow.
        is_timed: whether it gave its time.
    """

    def __init__(self) -> None:
        super().__init__("meter", in_sig=[np.complex64], out_sig=None)
        self.received = self.tags = 0
        self.is_timed = False
        self._wanted: tuple[float, list[ComplexArray]] = math.inf, []

    def work(self, inputs: list[ComplexArray], _outputs: object) -> int:
        (first, kept), samples = self._wanted, inputs[0]
        if self.received >= first and sum(map(len, kept)) < _SAMPLES:
            kept.append(samples[:_SAMPLES].copy())
        self.tags += len(self.get_tags_in_window(0, 0, len(samples), pmt.intern("rx_rate")))
        self.is_timed |= bool(self.get_tags_in_window(0, 0, len(samples), pmt.intern("rx_time")))
        self.received += len(samples)
        return len(samples)

    def measure(self, samp_rate: float, check: Callable[[], None]) -> Level:
        """The level of samples that are taken after this call. `check` raises if none come."""
        kept: list[ComplexArray] = []
        self._wanted = self.received + samples_in_flight(samp_rate), kept
        while sum(map(len, kept)) < _SAMPLES:
            check()
            time.sleep(0.005)
        return Level.of(np.nan_to_num(np.concatenate(kept)))


def set_gain_by_level(receiver: Radio, measure: Callable[[], Level]) -> Level:
    """Raises the gain in steps no larger than the measured headroom, so it never overloads."""
    allowed, level = receiver.offer.unamplified, measure()
    for _ in range(_MOST_STEPS):
        gain_db = allowed.under(round(receiver.gain_db + _PEAK_DBFS - level.peak_dbfs))
        change_db = abs(gain_db - receiver.gain_db)
        if change_db == 0 or (change_db < _CLOSE_DB and gain_db != allowed.high):
            break
        receiver.set_gain(gain_db)
        level = measure()
    return level
