# SPDX-License-Identifier: GPL-3.0-or-later
"""Other people's waveforms, from their public definitions, and still channels to send them by."""

import numpy as np
from scipy import fft, signal

from reference import iq

LTE_RATE, PRACH_RATE, OTFS_RATE, SOUND_RATE = 30.72e6, 1.92e6, 960e3, 48e3


def _symbol(values, tones, size, prefix):
    bins = np.zeros(size, complex)
    bins[tones] = values
    body = np.fft.ifft(bins)
    return np.r_[body[size - prefix :], body] / np.sqrt(np.mean(np.abs(body) ** 2))


def prach(root, prefix=198):
    """Preamble format 0 of TS 36.211 §5.7, at 1.92 MS/s."""
    n = np.arange(839)
    return _symbol(
        np.fft.fft(np.exp(-1j * np.pi * root * n * (n + 1) / 839)), n - 419, 1536, prefix
    )


def srs(group, comb, offset=0, prefix=144):
    """A sounding symbol of 144 tones, by TS 38.211 §5.2.2 and §6.4.1.4, at 30.72 MS/s."""
    n, prime = np.arange(144), 139
    root, m = int(prime * (group + 1) / 31 + 0.5), n % prime
    values = np.exp(-1j * np.pi * root * m * (m + 1) / prime)
    return _symbol(values, (n - 72) * comb + offset, 2048, prefix)


def gold_bits(seed, count):
    """The sequence c(n) of TS 38.211 §5.2.1."""
    first, second = [1] + [0] * 30, [seed >> i & 1 for i in range(31)]
    for n in range(1600 + count):
        first.append(first[n + 3] ^ first[n])
        second.append(second[n + 3] ^ second[n + 2] ^ second[n + 1] ^ second[n])
    return (np.array(first) ^ second)[1600 : 1600 + count]


def prs(identity, offset):
    """Four symbols of a comb-4 positioning signal, by TS 38.211 §7.4.1.7, at 30.72 MS/s."""
    symbols = []
    for index, stagger in enumerate((0, 2, 1, 3)):
        seed = 1024 * (index + 1) * (2 * identity + 1) + identity
        values = (1 - 2 * gold_bits(seed, 624).reshape(-1, 2)) @ [1, 1j]
        tones = 4 * (np.arange(312) - 156) + (offset + stagger) % 4
        symbols.append(_symbol(values, tones, 2048, 144))
    return np.concatenate(symbols)


def otfs(random=None, pilot_db=30):
    """64 delays by 32 Dopplers: the pilot, and with `random` the data around its guard."""
    grid = np.zeros((32, 64), complex)
    if random:
        grid[:] = np.exp(0.5j * np.pi * (random.integers(4, size=grid.shape) + 0.5))
        grid[:, 32 - 12 : 32 + 13] = 0
    grid[16, 32] = 10 ** (pilot_db / 20)
    return np.fft.ifft(grid, axis=0, norm="ortho").ravel()


def chirp(count, band=0.8):
    """Complex, across this share of the sample rate."""
    return np.exp(1j * np.pi * band * (np.arange(count) - count / 2) ** 2 / count)


def sound_chirp(duration_s, low_hz, high_hz, method="linear", window="boxcar"):
    times = np.arange(round(duration_s * SOUND_RATE)) / SOUND_RATE
    shape = signal.get_window(window, len(times))
    return shape * signal.chirp(times, low_hz, duration_s, high_hz, method, phi=-90)


def filtered(samples, order, edges_hz, kind, rate=SOUND_RATE):
    """Through a Butterworth filter forward and back, which adds no delay."""
    sections = signal.butter(order, edges_hz, kind, fs=rate, output="sos")
    return signal.sosfiltfilt(sections, samples)


def received(sent, count, paths, rate):
    """Each path is its delay in samples, its Doppler and its gain."""
    size = fft.next_fast_len(count + len(sent))
    total = sum(
        gain
        * iq.delayed(np.pad(sent, (0, size - len(sent))), delay)[:count]
        * np.exp(2j * np.pi * doppler_hz / rate * np.arange(count))
        for delay, doppler_hz, gain in paths
    )
    return total if np.iscomplexobj(sent) else total.real


def with_noise(samples, noise_db, random):
    noise = iq.noise(random, len(samples)) * 10 ** (noise_db / 20)
    return samples + (noise if np.iscomplexobj(samples) else np.sqrt(2) * noise.real)


def like_paths(random, first, count=5, spread=25):
    """Still, within 3 dB of each other, and together of power 1."""
    delays = first + np.r_[0, np.sort(random.uniform(2, spread, count - 1))]
    gains = 10 ** (random.uniform(-3, 0, count) / 20) * np.exp(2j * np.pi * random.random(count))
    return [(d, 0, g) for d, g in zip(delays, gains / np.linalg.norm(gains), strict=True)]


def bursts_through_like_paths(sent, count, seed):
    """At 20 dB: the samples, and where each burst's first path lies."""
    random, starts = np.random.default_rng(seed), 1000.5 + 4000 * np.arange(count)
    heard = [received(sent, 4000, like_paths(random, starts[0]), 1e6) for _ in starts]
    return with_noise(np.concatenate(heard), -20, random), starts


def behind_a_band_pass(sent, random):
    """Of order 1 to 4 and a random band, over noise 30 dB under full scale. With its delay."""
    order, low_hz = random.integers(1, 5), np.exp(random.uniform(np.log(800), np.log(8000)))
    edges_hz = low_hz, min(23e3, low_hz * random.uniform(1.5, 8))
    clean = received(
        sent, len(sent) + 9000, [(delay := random.uniform(3000, 3050), 0, 1)], SOUND_RATE
    )
    return with_noise(filtered(clean, order, edges_hz, "band"), -30, random), delay


def is_within(record, delay, doppler_hz, rate):
    return (
        record["detected"]
        and abs(record["delay_s"] - delay / rate) <= record["delay_bound_s"]
        and abs(record["doppler_hz"] - doppler_hz) <= record["doppler_bound_hz"]
    )


def shares(trials):
    """Of those that are right and unflagged, and of those that mislead."""
    kinds = [
        (is_within(record, *truth), record["detected"] and not record["flags"])
        for record, *truth in trials
    ]
    return np.mean([a and b for a, b in kinds]), np.mean([b and not a for a, b in kinds])
