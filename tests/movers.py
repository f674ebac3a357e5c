# SPDX-License-Identifier: GPL-3.0-or-later
"""Two antennas side by side: the leakage, 40 still echoes, and two movers far under them."""

import numpy as np
from gnuradio import tfpilot

MOVERS_DB = -50, -63


def scene(seed, snr_db=40):
    """The channel's settings, and the movers. The SNR is the leakage's."""
    random = np.random.default_rng(seed)

    def echoes(delays_s, dopplers_hz, powers_db):
        gains = 10 ** (np.array(powers_db) / 20) * np.exp(2j * np.pi * random.random(len(delays_s)))
        return list(map(tfpilot.Echo, delays_s, dopplers_hz, gains))

    still = echoes(random.uniform(0.1e-6, 10e-6, 40), np.zeros(40), random.uniform(-45, -10, 40))
    dopplers_hz = 10 ** random.uniform(1.3, 2.6, 2) * random.permutation([-1, 1])
    moving = echoes(10 ** random.uniform(-7.3, -5.3, 2), dopplers_hz, MOVERS_DB)
    channel = {"delay_s": 50e-9, "k_factor_db": np.inf, "snr_db": snr_db, "seed": seed}
    return {**channel, "echoes": still + moving}, moving


def is_near(path, mover):
    return (
        abs(path["delay_s"] - mover.delay_s) < 0.2e-6
        and abs(path["doppler_hz"] - mover.doppler_hz) < 3
    )


def lists_only(record, moving):
    paths = record["paths"]
    return len(paths) == len(moving) and all(any(is_near(p, m) for p in paths) for m in moving)
