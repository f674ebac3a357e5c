# SPDX-License-Identifier: GPL-3.0-or-later
"""Drives between two walls, traced by the image method, and their errors against plain geometry."""

import itertools
from dataclasses import replace

import numpy as np
from gnuradio import tfpilot
from gnuradio.tfpilot.scenes.street import traced

C, CARRIER_HZ, STEP_S = 299_792_458.0, 3.5e9, 0.005
KINDS = "straight", "weaving", "stops", "stands", "turns", "hidden", "shadowed"


def _route(random, kind, width_m, times_s):
    share = times_s / times_s[-1]
    speed = random.uniform(5, 14) * random.choice([-1, 1])
    pace = {
        "stops": np.interp(share, [0.2, 0.4, 0.8, 1], [1, 0, 0, 1]),
        "stands": 0 * share,
        "turns": np.where(share < 0.5, 1, -1),
    }.get(kind, 1 + 0 * share)
    along = np.cumsum(speed * pace) * STEP_S
    along += random.uniform(30, 250) / (10 if kind == "shadowed" else 1) - along.min()
    across = random.uniform(0.2, 0.8) * width_m + (kind == "weaving") * 2 * np.sin(times_s)
    return np.column_stack([along, across, 1.5 + 0 * share])


def drive(seed, kind="straight", duration_s=8):
    """The table of paths, and the direct path's (time, delay, Doppler).

    A "shadowed" user is hidden near the mast, where the walls' echoes come much later.
    """
    random = np.random.default_rng(seed)
    width_m, mast_m = random.uniform(12, 40), random.uniform(8, 30)
    across_m, wall, ground = random.uniform([0.1 * width_m, 0.3, 0.1], [0.9 * width_m, 0.7, 0.7])
    images, losses = [], []
    for bounces, side in itertools.product([0, 1, -1, 2, -2], [1, -1]):
        mirrored_m = bounces * width_m + (width_m - across_m if bounces % 2 else across_m)
        images.append((0, mirrored_m, side * mast_m))
        losses.append((-wall) ** abs(bounces) * (1 if side == 1 else -ground))
    times_s = np.arange(0, duration_s, STEP_S)
    route_m = _route(random, kind, width_m, times_s)
    table = traced(np.array(images), np.array(losses), times_s, route_m, CARRIER_HZ)
    truth = times_s, table.delay_s[:: len(images)], table.doppler_hz[:: len(images)]
    if kind in ("hidden", "shadowed"):  # a lorry takes the direct path and the ground's for a while
        gain = table.gain.reshape(len(times_s), -1).copy()
        gain[np.abs(times_s / duration_s - 0.6) < 0.1, :2] *= 1e-3
        table = replace(table, gain=gain.ravel())
    return table, truth


def estimates_of(seed, kind="straight", duration_s=8, **settings):
    """At 2.5 MS/s and 10 dB. The truth is the direct path, also where that is hidden."""
    table, (times_s, delays_s, dopplers_hz) = drive(seed, kind, duration_s)
    channel = {"paths": table, "snr_db": 10, "carrier_hz": CARRIER_HZ, "seed": seed}
    records = tfpilot.simulate(channel, **settings)
    for record in records:
        record["true_delay_s"] = np.interp(record["time_s"], times_s, delays_s)
        record["true_doppler_hz"] = np.interp(record["time_s"], times_s, dopplers_hz)
    return records
