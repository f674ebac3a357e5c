# SPDX-License-Identifier: GPL-3.0-or-later
"""Seeded Monte Carlo runs. The tests take few trials; benchmarks/accuracy.py takes many."""

import warnings

import numpy as np
from gnuradio import tfpilot
from scipy import signal

from reference import iq

RATE = 2.5e6
CELL = 32 / 23  # samples: the sample rate over the occupied band
EDGE = 23 / 32  # of half the sample rate

RECEIVE_FILTERS = {
    "none": ([1.0], [1.0]),
    "FIR, 1.1 of the band": (signal.firwin(63, 1.1 * EDGE), [1.0]),
    "FIR, 0.9 of the band": (signal.firwin(63, 0.9 * EDGE), [1.0]),
    "FIR, 0.7 of the band": (signal.firwin(31, 0.7 * EDGE), [1.0]),
    "droop of 6 dB": ([0.15, 0.7, 0.15], [1.0]),
    "Butterworth 5, 1.1": signal.butter(5, 1.1 * EDGE),
    "Butterworth 3, 0.8": signal.butter(3, 0.8 * EDGE),
    "Chebyshev 5, 1.0": signal.cheby1(5, 1, EDGE),
    "elliptic 7, 1.05": signal.ellip(7, 0.5, 60, 1.05 * EDGE),
}


def estimates(blocks, pilot, **settings):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tfpilot.TfpilotWarning)
        return tfpilot.estimate(np.concatenate(blocks, dtype=np.complex64), pilot, **settings)


def in_batches(make_block, trials, pilot, **settings):
    """Each trial's truth and estimate."""
    for start in range(0, trials, 100):
        truths, blocks = zip(*(make_block() for _ in range(min(100, trials - start))), strict=True)
        yield from zip(truths, estimates(blocks, pilot, **settings), strict=True)


def delay_error(record, delay, pilot):
    """In samples, around the frame."""
    period = len(pilot.waveform)
    return (record["delay_s"] * RATE - delay + period / 2) % period - period / 2


def against_the_bound(snr_db, trials, frames=16, name="separable", seed=1, **settings):
    """RMS errors over the bound, reported over actual deviations, and the share detected."""
    pilot, random = tfpilot.Pilot(name), np.random.default_rng([seed, int(snr_db)])
    frame, snr = pilot.waveform, 10 ** (snr_db / 10)

    def block():
        delay, doppler = random.uniform(0, len(frame)), random.uniform(-1200, 1200) / RATE
        received = iq.path(frame, frames, delay, doppler, np.exp(2j * np.pi * random.random()))
        return (delay, doppler), received + iq.noise(random, len(received), len(received) / snr)

    found = [
        (
            delay_error(r, delay, pilot),
            r["doppler_hz"] / RATE - doppler,
            r["delay_std_s"] * RATE,
            r["doppler_std_hz"] / RATE,
        )
        for (delay, doppler), r in in_batches(block, trials, pilot, frames=frames, **settings)
        if r["detected"]
    ]
    rms = np.sqrt(np.mean(np.square(found), axis=0))
    return rms[:2] / iq.bound(frame, frames, snr), rms[2:] / rms[:2], len(found) / trials


def weak_los_found(trials, same_doppler, across_wrap=False, name="separable", seed=2, **settings):
    """The share within a quarter cell: 10 to 20 dB under an echo 1.5 to 12 cells later."""
    pilot, random = tfpilot.Pilot(name), np.random.default_rng(seed)
    frame = pilot.waveform

    def block():
        lag = random.uniform(1.5, 12) * CELL
        delay = len(frame) - random.uniform(0, lag) if across_wrap else random.uniform(0, 500)
        doppler, other = random.uniform(-1200, 1200, 2) / RATE
        gain = 10 ** (random.uniform(-20, -10) / 20) * np.exp(2j * np.pi * random.random())
        received = iq.path(frame, 16, delay, doppler, gain)
        received += iq.path(frame, 16, delay + lag, doppler if same_doppler else other)
        return (delay, doppler), received + iq.noise(random, len(received), 0.1)

    return np.mean([
        r["detected"]
        and abs(delay_error(r, delay, pilot)) < CELL / 4
        and abs(r["doppler_hz"] / RATE - doppler) * 16 * len(frame) < 1 / 4
        for (delay, doppler), r in in_batches(block, trials, pilot, frames=16, **settings)
    ])  # fmt: skip


def false_earlier_paths(
    trials, receive_filter="none", smear=0.0, frames=16, name="separable", seed=3
):
    """How many estimates of one path, at 0 to 40 dB a sample, are early or missing.

    The Doppler sweeps up to `smear` cells in an interval. Early is over half a cell before the
    top of the filtered correlation.
    """
    pilot, random = tfpilot.Pilot(name), np.random.default_rng(seed)
    frame, count = pilot.waveform, frames * len(pilot.waveform)
    _, response = signal.freqz(
        *RECEIVE_FILTERS[receive_filter], 2 * np.pi * np.fft.fftfreq(len(frame))
    )
    filtered = np.fft.ifft(np.fft.fft(frame) * response)
    lags = np.arange(0, 40, 0.05)
    latency = lags[np.argmax([abs(np.vdot(iq.delayed(frame, lag), filtered)) for lag in lags])]

    def block():
        delay, doppler = random.uniform(0, len(frame)), random.uniform(-600, 600) / RATE
        received = iq.path(
            filtered, frames, delay, doppler, 1, random.uniform(-smear, smear) / count**2
        )
        return delay + latency, received + iq.noise(random, count, 10 ** -random.uniform(0, 4))

    return sum(
        not r["detected"] or delay_error(r, delay, pilot) < -CELL / 2
        for delay, r in in_batches(block, trials, pilot, frames=frames)
    )


def outside_the_window(trials, name, frames=64, snrs_db=(30, 70), seed=6):
    """Of paths within ±100 kHz but outside ±1.5 kHz: the shares unflagged, and located to 1%."""
    pilot, random = tfpilot.Pilot(name), np.random.default_rng(seed)
    frame = pilot.waveform

    def block():
        doppler_hz = random.choice([-1, 1]) * random.uniform(1500, 100e3)
        received = iq.path(frame, frames, random.uniform(0, len(frame)), doppler_hz / RATE)
        power = len(received) / 10 ** (random.uniform(*snrs_db) / 10)
        return doppler_hz, received + iq.noise(random, len(received), power)

    results = [
        (r["detected"] and not r["flags"], abs((r["outside_doppler_hz"] or 0) / hz - 1) < 0.01)
        for hz, r in in_batches(block, trials, pilot, frames=frames)
    ]
    return np.mean(results, axis=0)


def false_alarms(trials, pfa, power, name="separable", frames=16, seed=4, **settings):
    """Detections in noise alone, over those that `pfa` promises."""
    pilot, random = tfpilot.Pilot(name), np.random.default_rng([seed, int(1e6 * power**0.5)])
    count = frames * len(pilot.waveform)
    results = in_batches(
        lambda: (None, iq.noise(random, count, power)),
        trials,
        pilot,
        frames=frames,
        pfa=pfa,
        **settings,
    )
    return sum(r["detected"] for _, r in results) / trials / pfa


def alarms_in_scatter(trials, pfa, frames=64, spectrum="flat", seed=5):
    """The same with dense scatter 20 dB over the noise, and no line of sight."""
    pilot = tfpilot.Pilot()
    seeds = iter(range(seed * trials, (seed + 1) * trials))
    sent = np.tile(pilot.waveform, frames + 1)

    def block():
        settings = {"delay_s": 20e-6, "kappa": 0, "snr_db": 20, "spectrum": spectrum}
        return None, tfpilot.propagate(sent, seed=next(seeds), **settings)[len(pilot.waveform) :]

    return (
        sum(r["detected"] for _, r in in_batches(block, trials, pilot, frames=frames, pfa=pfa))
        / trials
        / pfa
    )


def paper_truth(time_s, carrier_hz=8.1e9):
    """Delay and Doppler from the paper's equations of the circle."""
    angle = 0.014 * np.asarray(time_s)
    x, y = 4e3 + 3.5e3 * np.cos(angle) - 9.5e3, 4e3 + 3.5e3 * np.sin(angle) - 9.5e3
    distance = np.hypot(x, y)
    receding = 49 * (-x * np.sin(angle) + y * np.cos(angle)) / distance
    return distance / 299792458, -receding * carrier_hz / 299792458


def over_the_lap(snapshots):
    """RMS errors in s and Hz at the defaults, and the RMS of the reported deviations."""
    pilot, circle = tfpilot.Pilot(), tfpilot.Trajectory.circle()
    sent, period = np.tile(pilot.waveform, 513), len(pilot.waveform)
    rows = []
    for seed, start_s in enumerate(np.linspace(0, 2 * np.pi / 0.014, snapshots, endpoint=False)):
        received = tfpilot.propagate(sent, trajectory=circle, start_time_s=start_s, seed=seed)
        (r,) = tfpilot.estimate(received[period:], pilot)
        delay_s, doppler_hz = paper_truth(start_s + pilot.frame_s + r["time_s"])
        rows.append(
            (
                r["delay_s"] - delay_s,
                r["doppler_hz"] - doppler_hz,
                r["delay_std_s"],
                r["doppler_std_hz"],
            )
        )
    return np.sqrt(np.mean(np.square(rows), axis=0))
