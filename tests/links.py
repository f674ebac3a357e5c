# SPDX-License-Identifier: GPL-3.0-or-later
"""A pilot with OFDM data between its repeats, made without the product's blocks."""

import math

import numpy as np
from gnuradio import tfpilot

ONE_PATH = {"k_factor_db": math.inf}
CLEAN = {**ONE_PATH, "snr_db": math.inf}


def with_symbols(count, name="stacked-transposed", prefix=0):
    """The pilot, with room for so many symbols of data."""
    return tfpilot.Pilot(name, cyclic_prefix=prefix, period=(17 + count) * (32 + prefix))


def ofdm_data(random, count, prefix=0):
    """QPSK on the pilot's 23 subcarriers, at the pilot's power."""
    symbols = math.ceil(count / (32 + prefix))
    bins = np.zeros((symbols, 32), complex)
    bins[:, np.arange(-11, 12)] = 1j ** (random.integers(0, 4, (symbols, 23)) + 0.5)
    bodies = np.fft.ifft(bins) * 32 / 23**0.5
    return np.hstack([bodies[:, 32 - prefix :], bodies]).ravel()[:count]


def stream(pilot, periods, seed=0):
    room = pilot.period - len(pilot.waveform)
    data = ofdm_data(np.random.default_rng(seed), periods * room, pilot.cyclic_prefix)
    frames = np.hstack([np.tile(pilot.waveform, (periods, 1)), data.reshape(periods, room)])
    return frames.ravel().astype(np.complex64)


def error_db(received, sent):
    """Within 0.45 of the sample rate, where the channel's interpolator is flat."""
    inside = np.abs(np.fft.fftfreq(len(sent))) < 0.45
    error, signal = (np.abs(np.fft.fft(x)[inside]) ** 2 for x in (received - sent, sent))
    return 10 * math.log10(error.sum() / signal.sum())
