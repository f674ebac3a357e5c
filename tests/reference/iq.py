# SPDX-License-Identifier: GPL-3.0-or-later
"""Paths, noise and the cross-ambiguity function on samples. Units: samples, cycles a sample."""

import numpy as np
from scipy.signal import czt


def delayed(frame, delay):
    """One period of the band-limited periodic signal through `frame`, delayed."""
    return np.fft.ifft(np.fft.fft(frame) * np.exp(-2j * np.pi * np.fft.fftfreq(len(frame)) * delay))


def repeated(frames, count, doppler, start=0.0):
    """One frame, or `count` of them in rows, in a run, times exp(j2πν(start + n))."""
    period = frames.shape[-1]
    across = np.exp(2j * np.pi * doppler * (start + period * np.arange(count)))
    return (across[:, None] * (frames * np.exp(2j * np.pi * doppler * np.arange(period)))).ravel()


def path(frame, frames, delay, doppler, gain=1.0, doppler_rate=0.0):
    """y = gain·s(t - delay)·exp(j2π(ν·t + rate·t²/2)), with t from the block's centre."""
    start = -(frames * len(frame) - 1) / 2
    y = repeated(gain * delayed(frame, delay), frames, doppler, start)
    if doppler_rate:
        y *= np.exp(1j * np.pi * doppler_rate * (start + np.arange(len(y))) ** 2)
    return y


def drifting(frame, frames, delay, doppler, drift):
    """y[n] = s(n - delay - drift·n)·exp(j2πνn), as the exact sum of the frame's spectral lines."""
    period = len(frame)
    lines, amplitudes = np.fft.fftshift([np.fft.fftfreq(period), np.fft.fft(frame) / period], 1)
    starts = -delay - drift * period * np.arange(frames)
    at_starts = amplitudes * np.exp(2j * np.pi * np.outer(starts, lines))
    step = 2j * np.pi * (1 - drift)
    summed = czt(at_starts, w=np.exp(step / period)) * np.exp(step * lines[0] * np.arange(period))
    return repeated(summed, frames, doppler)


def resampled(x, start, drift, count):
    """x(start + (1 - drift)·n) by a windowed sinc, for a signal within 0.4 of the sample rate."""
    at = start + (1 - drift) * np.arange(count)
    nearby = np.floor(at).astype(int)[:, None] + np.arange(-23, 25)
    offsets = at[:, None] - nearby
    return np.sum(x[nearby % len(x)] * np.sinc(offsets) * np.cos(np.pi * offsets / 48) ** 2, axis=1)


def noise(random, count, power=1.0):
    return random.standard_normal(2 * count, np.float32).view(np.complex64) * (power / 2) ** 0.5


def cross_ambiguity(received, frame, delays, dopplers):
    """Σ y[n]·s*[n - k]·exp(-j2πνn) / N for whole delays k of the repeated frame."""
    n = np.arange(len(received))
    replicas = np.conj(frame[(n[:, None] - np.asarray(delays)) % len(frame)]).astype(complex)
    return np.exp(-2j * np.pi * np.outer(dopplers, n)) * received @ replicas / len(received)


def burst_ambiguity(received, burst, delays, dopplers):
    """The same sum for a burst that is sent once."""
    pieces = np.array([received[k : k + len(burst)] * np.conj(burst) for k in delays]).T
    return np.exp(-2j * np.pi * np.outer(dopplers, np.arange(len(burst)))) @ pieces / len(burst)


def pair_bound(frame, snr, lag, gain):
    """The Cramér-Rao deviation of the first of two delays at one Doppler, with both gains unknown.

    `snr` is the first path's, integrated, and `gain` the second's over it.
    """
    first, second = frame.astype(complex), delayed(frame, lag)
    slopes = [(delayed(x, 1e-4) - delayed(x, -1e-4)) / 2e-4 for x in (first, second)]
    changes = np.array([slopes[0], gain * slopes[1], first, 1j * first, second, 1j * second])
    information = 2 * snr * (changes @ changes.conj().T).real / np.vdot(first, first).real
    return np.sqrt(np.linalg.inv(information)[0, 0])


def bound(frame, frames, snr, delay=0.0):
    """Cramér-Rao deviations of delay and Doppler at an integrated SNR, by finite differences."""
    count = frames * len(frame)
    signal = path(frame, frames, delay, 0)
    small = 1e-4, 1e-4 / count
    by_delay = path(frame, frames, delay + small[0], 0) - path(frame, frames, delay - small[0], 0)
    by_doppler = path(frame, frames, delay, small[1]) - path(frame, frames, delay, -small[1])
    changes = np.array([by_delay / 2e-4, by_doppler / 2e-4, signal, 1j * signal])
    information = 2 * snr * (changes @ changes.conj().T).real / np.vdot(signal, signal).real
    return np.sqrt(np.diag(np.linalg.inv(information))[:2]) / (1, count)


def played(frame, frames, paths):
    """The sum over paths (delay, Doppler, gain, delay rate), each as it is at the first sample."""
    return sum(
        gain * drifting(frame, frames, delay, doppler, rate) for delay, doppler, gain, rate in paths
    )
