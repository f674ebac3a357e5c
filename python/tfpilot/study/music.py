# SPDX-License-Identifier: GPL-3.0-or-later
"""MUSIC, from the package pyArgus, with which the study compares our fit of close paths."""

import numpy as np

from ..core.common import ComplexArray, optional_module
from ..pilots.pilot import Pilot

_LINES, _ELEMENTS = 23, 16
_STEPS = 1200


def music_delay_s(
    received: ComplexArray, pilot: Pilot, near_s: float, reach_s: float, doppler_hz: float
) -> float:
    """The earlier of two paths at this Doppler. MUSIC is told their number, and where to look.

    Evenly spaced lines of the frame's spectrum are its array. Every shift of that comb is a
    snapshot, weighted by its noise, which also parts the two coherent paths.
    """
    argus = optional_module("pyargus.directionEstimation", "the comparison with MUSIC")
    period = len(pilot.waveform)
    steady = received * np.exp(
        -2j * np.pi * doppler_hz / pilot.samp_rate * np.arange(received.size)
    )
    sent, heard = (
        np.fft.fftshift(np.fft.fft(frame))
        for frame in (pilot.waveform, steady.reshape(-1, period).mean(axis=0))
    )
    sent = np.where(sent == 0, 1e-9, sent)
    stride = max(1, round(period * len(pilot.matrix) / pilot.fft_len / _LINES))
    combs = np.arange(period - (_ELEMENTS - 1) * stride)[:, None] + stride * np.arange(_ELEMENTS)
    snapshots = (heard / sent)[combs] / np.mean(np.abs(sent[combs]) ** -2, axis=1)[:, None] ** 0.5
    covariance = argus.forward_backward_avg(argus.corr_matrix_estimate(snapshots, imp="fast"))

    delays_s = near_s + np.linspace(-reach_s, reach_s, _STEPS)
    lines_hz = stride / pilot.frame_s * np.arange(_ELEMENTS)
    steering = np.exp(-2j * np.pi * np.outer(lines_hz, delays_s))
    null = 1 / np.abs(argus.DOA_MUSIC(covariance, steering, signal_dimension=2))
    dips = 1 + np.flatnonzero((null[1:-1] < null[:-2]) & (null[1:-1] <= null[2:]))
    if not dips.size:
        return near_s
    dips = dips[np.argsort(null[dips])[:2]]
    first = dips[null[dips] < _ELEMENTS / 100 + null[dips[0]]].min()  # the other may be a ripple
    before, at, after = null[first - 1 : first + 2]
    between = (before - after) / (before - 2 * at + after) / 2
    return float(delays_s[first] + between * (delays_s[1] - delays_s[0]))
