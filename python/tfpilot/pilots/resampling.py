# SPDX-License-Identifier: GPL-3.0-or-later
"""A reference that was given at another rate, or as chips."""

import copy
import itertools
import math

import numpy as np

from .._native import MAX_FRAME_SAMPLES
from ..core.analytic import analytic_chunks, analytic_period
from ..core.common import ComplexArray, require_positive
from .pilot import Pilot

_MOST_STRETCH = 5e-4  # which the receiver undoes as it does a clock drift


def _are_chips(values: ComplexArray) -> bool:
    """Whether there are at most four levels, as in BPSK and QPSK. Anything else is samples."""
    return len(np.unique(np.round(values / np.abs(values).max(), 3))) <= 4


def _evaluated(values: ComplexArray, step: float, count: int) -> ComplexArray:
    """The repeated signal at multiples of `step` of its own samples, without aliases."""
    from scipy.signal import czt

    length, chips = len(values), _are_chips(values)
    highest = int((length / step if chips else min(length, length / step)) / 2 - 1e-6)
    lines = np.arange(-highest, highest + 1)
    weights = np.fft.fft(values.astype(complex))[lines % length]
    if chips:  # each lasts until the next
        weights *= np.sinc(lines / length) * np.exp(-1j * np.pi * lines / length)
    turn = 2j * np.pi * step / length
    return czt(weights, count, np.exp(turn)) * np.exp(-turn * highest * np.arange(count))


def resampled(reference: Pilot, samp_rate: float, once: bool = False) -> Pilot:
    """At another sample rate. Chips become rectangular pulses; 0 and 1 stand for +1 and -1.

    A period is seldom a whole number of samples. Unless the reference is sent `once`, it is
    stretched to one, and repeated first if that would stretch it much.
    """
    require_positive("samp_rate", samp_rate)
    values = reference.waveform
    if _are_chips(values) and not values.imag.any() and values.real.min() == 0:
        values = (1 - 2 * (values != 0)).astype(np.complex64)
    exact = len(values) * samp_rate / reference.samp_rate
    if not 2 <= exact <= MAX_FRAME_SAMPLES:
        raise ValueError(
            f"at {samp_rate:.9g} S/s the reference would have {exact:.0f} samples; it must have "
            f"from 2 to {MAX_FRAME_SAMPLES}"
        )
    if once or reference.data_samples:
        pilot = Pilot(_evaluated(values, len(values) / exact, round(exact)), samp_rate)
        if not once:
            pilot = pilot.with_period(round(reference.frame_s * samp_rate))
            if not math.isclose(pilot.frame_s, reference.frame_s):
                pilot.period_s = reference.frame_s
        return pilot
    repeats = next(
        k for k in itertools.count(1) if abs(round(k * exact) / (k * exact) - 1) <= _MOST_STRETCH
    )
    count = round(repeats * exact)
    pilot = Pilot(_evaluated(values, repeats * len(values) / count, count), samp_rate)
    pilot.period_s = exact / samp_rate
    return pilot


def analytic_pilot(pilot: Pilot, once: bool) -> Pilot:
    """Removes a real waveform's negative frequencies, to match real samples that lost theirs."""
    if np.abs(pilot.waveform.imag).max() >= 1e-3:
        return pilot
    pilot, real = copy.copy(pilot), pilot.waveform
    analytic = np.concatenate(list(analytic_chunks([real]))) if once else analytic_period(real)
    pilot.waveform = (analytic / np.sqrt(np.mean(np.abs(analytic) ** 2))).astype(np.complex64)
    pilot.is_analytic = True
    return pilot
