# SPDX-License-Identifier: GPL-3.0-or-later
"""The matched filter's complex outputs, of which the receiver's map keeps only the powers."""

import math

import numpy as np

from .. import _native
from ..core.common import ComplexArray
from ..core.lazy import fft
from ..core.messages import DelayDopplerMap
from ..pilots.pilot import Pilot


def map_values(receiver: _native.Receiver, pilot: Pilot, surface: DelayDopplerMap) -> ComplexArray:
    """Q(ν, τ) = Σ y[n]·s*[n - τ]·exp(-j2πν(n - N/2)) / Σ|s|², on the axes of the latest map."""
    samples, delay_shift_s, doppler_shift_hz, *_ = receiver.conditioned()
    rate, step_hz = pilot.samp_rate, surface.meta["doppler_step_hz"]
    frames = len(samples) // pilot.period
    bins = rate / step_hz / len(samples)  # in a resolution cell
    if (
        bins < 0.99
        or not math.isclose(surface.meta["delay_step_s"] * rate, 1)
        or not math.isclose(bins, round(bins))
    ):
        raise ValueError(
            "the map is reduced to map_size, so it has no complex values; narrow it with "
            "max_doppler_hz or max_delay_s"
        )
    spectrum = fft.fft(samples, round(bins) * len(samples))
    rows = np.rint((surface.doppler_hz - doppler_shift_hz) / step_hz).astype(int)
    columns = np.rint((surface.delay_s - delay_shift_s) * rate).astype(int) % pilot.period
    # A repeated frame has one line in each frame rate, and a Doppler shifts all those lines.
    lines = np.add.outer(rows, np.arange(pilot.period) * frames * round(bins)) % len(spectrum)
    values = fft.ifft(spectrum[lines] * fft.fft(pilot.frame).conj())[:, columns]
    centring = np.exp(1j * np.pi * rows / round(bins)) / (frames * len(pilot.waveform))
    return values * centring[:, None].astype(np.complex64)
