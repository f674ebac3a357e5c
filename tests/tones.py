# SPDX-License-Identifier: GPL-3.0-or-later
"""Frequency responses from their equation."""

import numpy as np

from reference import iq

EVEN_HZ = 1e6 * np.arange(-128, 128)
FIRST_S, FIRST_HZ = 37.3e-9, 20.0
TWO_PATHS = (FIRST_S, FIRST_HZ, 0.5), (161e-9, -35.0, 1j)


def response(frequency_hz, paths=TWO_PATHS, time_s=None, noise_power=1e-2, seed=0):
    """Σ g·exp(j2π(νt - fτ)) in noise, for paths (τ, ν, g); by [time, tone] if there are times."""
    times = 0 if time_s is None else np.asarray(time_s)[:, None]
    clean = sum(g * np.exp(2j * np.pi * (nu * times - frequency_hz * tau)) for tau, nu, g in paths)
    noise = iq.noise(np.random.default_rng(seed), clean.size, noise_power)
    return clean + noise.reshape(clean.shape)


def deviation(axis, snr):
    """The Cramér-Rao bound of a phase's slope along an axis, in cycles, at an integrated SNR."""
    return 1 / (2 * np.pi * np.std(axis) * np.sqrt(2 * snr))
