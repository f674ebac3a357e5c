# SPDX-License-Identifier: GPL-3.0-or-later
"""The accuracy that a pilot's waveform allows in theory. The paper itself is in ../theory.py."""

import numpy as np

from .pilot import Pilot


def cramer_rao_bound(pilot: Pilot, frames: int, snr_db: float) -> tuple[float, float]:
    """The Cramér-Rao bound: the least RMS errors of delay (s) and Doppler (Hz).

    It holds for one path in white noise.

    `snr_db` is integrated: the SNR of a sample times the pilot's samples in all the frames. The
    path's gain and phase are unknown, and it is taken to begin with the frame.
    """
    shape = pilot.frame.astype(complex) * np.sqrt(pilot.period / len(pilot.waveform))
    period = len(shape)
    slope = np.fft.ifft(np.fft.fft(shape) * -2j * np.pi * np.fft.fftfreq(period, 1.0))
    changes = np.array([slope, 2j * np.pi * np.arange(period) * shape])
    along = changes @ np.conj(shape) / period
    information = (changes @ np.conj(changes.T) / period - np.outer(along, np.conj(along))).real
    information[1, 1] += (2 * np.pi * period) ** 2 * (frames**2 - 1) / 12
    delay, doppler = np.sqrt(np.diag(np.linalg.inv(2 * 10 ** (snr_db / 10) * information)))
    return float(delay / pilot.samp_rate), float(doppler * pilot.samp_rate)
