# SPDX-License-Identifier: GPL-3.0-or-later
"""A repeated pilot, a burst and a measured response, as one linear-Gaussian view of the channel.

    Y = Σ g·a(τ, ν)·b(ν)ᵀ + W

A column of Y is a frame or a packet, and W is white with power 1. a is the pilot, delayed, with the
Doppler that acts within a frame; b is the Doppler from frame to frame. Both have unit norm, so |g|²
is a path's integrated SNR. The pilot stays in a and is never divided out.

Delays and Dopplers are in cells here. A cell is 1/(√12·RMS width): one over a flat band's width.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

GRID_STEP = 0.5  # cells; a peak between two points loses under 1 dB on each axis


@dataclass
class Observation:
    values: np.ndarray  # Y[sample or tone, frame]
    frequency: np.ndarray  # of each tone, in cycles a cell
    spectrum: np.ndarray  # the pilot at each tone, through the radio's response if that is known
    sample_time: np.ndarray | None  # within a frame; None if the rows of Y are tones
    frame_time: np.ndarray
    frame_weight: np.ndarray
    delay_window: np.ndarray
    max_doppler: float
    delay_cell: float  # in the caller's units
    doppler_cell: float

    @cached_property
    def energy(self):
        return np.vdot(self.values, self.values).real

    def tones(self, delays):
        return self.spectrum[:, None] * phasors(-self.frequency, delays)

    def within(self, delays, dopplers):
        """a(τ, ν) for each path, and its derivatives by τ and by ν."""
        a = self.tones(delays)
        by_delay = -2j * np.pi * self.frequency[:, None] * a
        if self.sample_time is None:
            return a, by_delay, np.zeros_like(a)
        twist = phasors(self.sample_time, dopplers)
        a, by_delay = (twist * fft.ifft(x, axis=0, norm="ortho") for x in (a, by_delay))
        return a, by_delay, 2j * np.pi * self.sample_time[:, None] * a

    def across(self, dopplers):
        """b(ν) for each path, and its derivative."""
        b = self.frame_weight[:, None] * phasors(self.frame_time, dopplers)
        return b, 2j * np.pi * self.frame_time[:, None] * b

    def signal(self, delays, dopplers, gains):
        return (self.within(delays, dopplers)[0] * gains) @ self.across(dopplers)[0].T

    def rows(self, values, dopplers):
        """The tones that `values` holds at each Doppler: pilot times channel, plus white noise."""
        rows = values @ self.across(dopplers)[0].conj()
        if self.sample_time is None:
            return rows
        return fft.fft(rows * phasors(-self.sample_time, dopplers), axis=0, norm="ortho")

    @cached_property
    def grid(self):
        """The delays and Dopplers that are searched, and the matched filter of each delay."""
        delays = np.arange(*self.delay_window, GRID_STEP)
        steps = np.ceil(self.max_doppler / GRID_STEP)
        return delays, GRID_STEP * np.arange(-steps, steps + 1), self.tones(delays).conj().T

    def power_map(self, values):
        """The squared cross-ambiguity function on the grid, as [delay, Doppler]."""
        _, dopplers, filters = self.grid
        return np.abs(filters @ self.rows(values, dopplers)) ** 2


def phasors(x, y):
    return np.exp(2j * np.pi * np.outer(x, y))


def gauss_rule(points, amplitudes, reach):
    """Fewer points that serve as well for every signal amplitudes·exp(j2π·points·x), |x| ≤ reach.

    Gives nodes, weights and an orthonormal U with Uᴴ·signal = weights·exp(j2π·nodes·x). They are
    the Gauss quadrature of the measure |amplitudes|², by Lanczos's iteration. Noise stays white.
    """
    # The Chebyshev series of exp(jzx) is under -100 dB from about degree z + 4·∛z on.
    z = np.pi * np.ptp(points) * reach
    count = int(z + 4 * np.cbrt(z)) + 2
    if count >= len(np.unique(points[np.abs(amplitudes) > 0])):
        return points, np.abs(amplitudes), np.diag(np.exp(1j * np.angle(amplitudes)))
    basis = np.zeros((count, len(points)))
    basis[0] = np.abs(amplitudes)
    for k in range(1, count):
        vector = points * basis[k - 1]
        for _ in range(2):  # Once leaves rounding errors that grow.
            vector -= (basis[:k] @ vector) @ basis[:k]
        basis[k] = vector / np.linalg.norm(vector)
    nodes, rotation = np.linalg.eigh((basis * points) @ basis.T)
    rotation *= np.sign(rotation[0])
    return nodes, rotation[0], np.exp(1j * np.angle(amplitudes))[:, None] * (basis.T @ rotation)


def observe(values, frequency, spectrum, sample_time, frame_time, delay_window, max_doppler):
    """From values in noise of power 1, with any unit of time and its inverse for frequency."""
    spectrum = spectrum / np.linalg.norm(spectrum)
    frequency = frequency - np.abs(spectrum) ** 2 @ frequency
    delay_cell = (12 * np.abs(spectrum) ** 2 @ frequency**2) ** -0.5
    frame_time = frame_time - np.mean(frame_time)
    variance = np.var(frame_time)
    if sample_time is not None:
        variance += np.var(sample_time)
    duration = np.sqrt(12 * variance) or 1.0  # A single response shows no Doppler.
    equal = np.full(len(frame_time), len(frame_time) ** -0.5)
    # A fitted path may lie a cell outside the window.
    times, weights, basis = gauss_rule(frame_time / duration, equal, max_doppler * duration + 1)
    return Observation(
        values=values @ basis.conj(),
        frequency=frequency * delay_cell,
        spectrum=spectrum,
        sample_time=None if sample_time is None else sample_time / duration,
        frame_time=times,
        frame_weight=weights,
        delay_window=np.divide(delay_window, delay_cell),
        max_doppler=max_doppler * duration,
        delay_cell=delay_cell,
        doppler_cell=1 / duration,
    )


def of_pilot(received, frame, noise_power, delay_window, max_doppler):
    """Whole frames of a repeated pilot, in samples and cycles a sample."""
    period = len(frame)
    values = received.reshape(-1, period).T / np.sqrt(noise_power)
    spectrum = fft.fft(frame.astype(complex))
    within, across = np.arange(period) - (period - 1) / 2, period * np.arange(values.shape[1])
    return observe(values, fft.fftfreq(period), spectrum, within, across, delay_window, max_doppler)


def of_burst(received, burst, noise_power, max_doppler):
    """A burst somewhere in `received` is one frame of a pilot that is padded with zeros."""
    room = len(received) - len(burst)
    return of_pilot(received, np.pad(burst, (0, room)), noise_power, (0, room), max_doppler)


def of_response(response, frequency, noise_power, delay_window, time=(0.0,), max_doppler=0.0):
    """A response [tone] or [time, tone], with the tones in any order and spacing."""
    values = np.atleast_2d(response).T / np.sqrt(noise_power)
    flat = np.ones(len(frequency))
    return observe(values, frequency, flat, None, np.array(time), delay_window, max_doppler)
