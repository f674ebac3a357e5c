# SPDX-License-Identifier: GPL-3.0-or-later
"""Still rooms after Saleh and Valenzuela (1987): clusters of rays, both with Poisson arrivals."""

import numpy as np

from . import iq


def room(random, decay_s, k_factor_db):
    """Excess delays in seconds, and gains of power 1 in all. The line of sight comes first.

    The clusters' power decays over `decay_s`, and they come that far apart on average. Within one,
    the rays decay three times as fast, as in the authors' building. Each cluster is shadowed by
    3 dB RMS, as in IEEE 802.15.3a, so that the scatter is neither Gaussian nor exponential.
    """
    delays, gains = [], []
    for start in np.r_[0, random.uniform(0, 8, random.poisson(8))]:
        lags = random.uniform(0, 3, 1 + random.poisson(40))
        power = np.exp(-start - 3 * lags) * 10 ** (random.normal(0, 3) / 10)
        delays.append((start + lags) * decay_s)
        gains.append(np.sqrt(power) * iq.noise(random, len(lags)))
    gains = np.concatenate(gains)
    direct = 10 ** (k_factor_db / 20) * np.linalg.norm(gains) * np.exp(2j * np.pi * random.random())
    gains = np.r_[direct, gains]
    return np.r_[0, np.concatenate(delays)], gains / np.linalg.norm(gains)
