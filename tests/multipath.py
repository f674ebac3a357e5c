# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels of many strong paths, for the default pilot of radios.

Unless stated they are still, and last for 64 frames at 20 dB.
Each case takes a random generator and gives a Link. Delays are in samples.
"""

from functools import partial

import numpy as np
from gnuradio import tfpilot

import rough
from experiments import CELL, RATE
from reference import iq, rooms

PILOT = tfpilot.Pilot("stacked-transposed")
C, CARRIER_HZ = 299792458, 3.5e9
SURVEYED_M = 0.3  # The flat's stated ranges are good to this much.


def still_link(random, lags, gains, pilot=PILOT, frames=64, snr_db=20):
    """Paths of one Doppler, each so many samples after the truth."""
    tones = np.fft.fftfreq(len(pilot.waveform))
    response = np.exp(-2j * np.pi * np.outer(tones, lags)) @ gains
    frame = np.fft.ifft(np.fft.fft(pilot.waveform) * response)
    delay, doppler = random.uniform(20, 200), random.uniform(-800, 800) / pilot.samp_rate
    received = iq.path(frame, frames, delay, doppler, rough.phase(random) / np.std(frame))
    received += iq.noise(random, len(received), 10 ** (-snr_db / 10))
    return rough.Link(received, delay, doppler, pilot)


def equal_paths(random, count, within, **settings):
    lags = np.append(0, random.uniform(0, within, count - 1))
    return still_link(random, lags, np.exp(2j * np.pi * random.random(count)), **settings)


def three_paths(random, **settings):
    return still_link(random, [0, 5, 10], np.exp(2j * np.pi * random.random(3)), **settings)


def scatterers(random, count, spread, k_factor_db, gap=0, **settings):
    """A line of sight, and Gaussian echoes at exponential delays that begin after a gap."""
    lags = np.append(0, gap + random.exponential(spread, count))
    gains = np.append(10 ** (k_factor_db / 20), iq.noise(random, count, 1 / count))
    return still_link(random, lags, gains, **settings)


def room_links(file, samp_rate=20e6, seed=0):
    """Each measured response as a channel, around one of eight centres in turn."""
    random, pilot = (
        np.random.default_rng(seed),
        tfpilot.Pilot("stacked-transposed", samp_rate=samp_rate),
    )
    taps, centres_hz = np.arange(-10, 240), 1e6 * np.array([-200, -150, -90, -40, 40, 90, 150, 200])
    with np.load(file) as flat:
        responses, ranges_m = np.fft.ifft(flat["response"])[:, taps], flat["true_range_m"]
    for i, (response, range_m) in enumerate(zip(responses, ranges_m, strict=True)):
        gains = response * np.exp(-2j * np.pi * centres_hz[(i + seed) % 8] * taps / 998.4e6)
        yield still_link(random, (taps / 998.4e6 - range_m / C) * samp_rate, gains, pilot)


def forgive_the_survey(outcome, samp_rate):
    errors = outcome.errors[:, 0]
    errors -= np.clip(errors, *np.multiply([-SURVEYED_M, SURVEYED_M], samp_rate / C / CELL))
    return outcome


def measured_rooms(file, samp_rate=20e6, seed=0, **settings):
    return forgive_the_survey(rough.judge(room_links(file, samp_rate, seed), **settings), samp_rate)


def responses_as_measured(file):
    """Errors in metres, ours and the chip's, each less its median over the links with a clear view.

    Also the estimates, and the links' labels.
    """
    with np.load(file) as flat:
        records = [
            tfpilot.estimate_response(response, flat["frequency_hz"], band_hz=(-200e6, 200e6))
            for response in flat["response"]
        ]
        errors = [[r["range_m"] for r in records], flat["chip_range_m"]] - flat["true_range_m"]
        labels = flat["label"]
    return errors - np.median(errors[:, labels == "LOS"], axis=1, keepdims=True), records, labels


def clustered_room(random, samp_rate, decay_s):
    """After Saleh and Valenzuela, with a K factor from -12 to 6 dB."""
    delays_s, gains = rooms.room(random, decay_s, random.uniform(-12, 6))
    pilot = tfpilot.Pilot("stacked-transposed", samp_rate=samp_rate)
    return still_link(random, delays_s * samp_rate, gains, pilot)


def beating_paths(random, ppm):
    """Four paths within a cell and 16 Hz, for 512 frames at 10 dB, between two free clocks."""
    delays = 62.5 + np.append(0, random.uniform(0.1, 0.9, 3))
    received, offset_hz = iq.noise(random, 512 * 544, 0.1), -ppm * 1e-6 * CARRIER_HZ
    gains = np.array([1, 0.9, 0.6, 0.5]) * np.exp(2j * np.pi * random.random(4))
    for delay, hz, gain in zip(delays, offset_hz + np.array([0, 4, -7, 9]), gains, strict=True):
        received += gain * iq.drifting(PILOT.waveform, 512, delay, hz / RATE, -hz / CARRIER_HZ)
    return rough.Link(received, 62.5 + ppm * 1e-6 * len(received) / 2, offset_hz / RATE, PILOT)


CASES = {
    "three equal paths": three_paths,
    "four equal paths in 18 samples": partial(equal_paths, count=4, within=18),
    "ten equal paths in 25 samples": partial(equal_paths, count=10, within=25),
    "80 scatterers, K = -3 dB": partial(scatterers, count=80, spread=4, k_factor_db=-3),
    "60 scatterers, K = 0 dB": partial(scatterers, count=60, spread=3, k_factor_db=0),
    "60 scatterers, K = -6 dB": partial(scatterers, count=60, spread=3, k_factor_db=-6),
    "14 dB under 25 echoes": partial(scatterers, count=25, spread=3, k_factor_db=-14, gap=3),
}
