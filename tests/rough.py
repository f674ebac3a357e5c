# SPDX-License-Identifier: GPL-3.0-or-later
"""Links that break the model of separate paths in white noise, from the plain equations.

Each case takes a random generator and gives a Link. Units: samples, and cycles per sample.
"""

import csv
import functools
import itertools
import warnings
from dataclasses import dataclass, field

import numpy as np
from gnuradio import tfpilot
from gnuradio.tfpilot.scenes.profiles import TDL_PROFILES
from gnuradio.tfpilot.scenes.street import street_paths
from scipy import signal

from experiments import CELL, RATE, RECEIVE_FILTERS
from reference import iq

FRAMES = 512
SEPARABLE = tfpilot.Pilot()


@dataclass
class Link:
    received: np.ndarray
    delay: float
    doppler: float
    pilot: tfpilot.Pilot = field(default_factory=lambda: SEPARABLE)


@dataclass
class Outcome:
    """Errors and bounds in cells, and NaN where an estimate was withheld."""

    errors: np.ndarray
    bounds: np.ndarray
    flagged: np.ndarray
    records: list

    @property
    def within(self):
        return (np.abs(self.errors) <= self.bounds).all(axis=1)

    @property
    def right(self):
        return np.mean(self.within & ~self.flagged)

    @property
    def misleading(self):
        return np.mean(~self.within & ~self.flagged & np.isfinite(self.errors[:, 0]))

    @property
    def rms(self):
        return np.sqrt(np.nanmean(self.errors**2, axis=0))

    def __str__(self):
        return (
            f"misleading {self.misleading:.1%}, right and unflagged {self.right:.1%}, median bound "
            f"{np.nanmedian(self.bounds[:, 0]):.3f} cell, RMS error {self.rms[0]:.4f} cell"
        )


def judge(links, **settings):
    errors, bounds, records = [], [], []
    for link in links:
        period, rate = len(link.pilot.waveform), link.pilot.samp_rate
        frames = len(link.received) // period
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", tfpilot.TfpilotWarning)
            (r,) = tfpilot.estimate(link.received, link.pilot, frames=frames, **settings)
        keys = "delay_s", "doppler_hz", "delay_bound_s", "doppler_bound_hz"
        delay, doppler, *bound = np.array([r[key] for key in keys], float) * ([rate, 1 / rate] * 2)
        cells = CELL, 1 / (frames * period)
        wrapped = (delay - link.delay + period / 2) % period - period / 2
        errors.append(np.divide((wrapped, doppler - link.doppler), cells))
        bounds.append(np.divide(bound, cells))
        records.append(r)
    flagged = np.array([bool(r["flags"]) for r in records])
    return Outcome(np.array(errors), np.array(bounds), flagged, records)


def trial(case, trials, seed=0, **settings):
    random = np.random.default_rng(seed)
    return judge((case(random) for _ in range(trials)), **settings)


def loss_db(outcome):
    """The mean square of the delay errors over the Cramér-Rao bound in the noise alone."""
    least = iq.bound(SEPARABLE.waveform, FRAMES, 10 * FRAMES * 544)[0]
    return 20 * np.log10(outcome.rms[0] * CELL / least)


def phase(random):
    return np.exp(2j * np.pi * random.random())


def link_of(random, others=(), frame=None, pilot=SEPARABLE, snr_db=10, frames=FRAMES, change=None):
    """A first path of power 1, and others as (cells later, Hz further, gain)."""
    frame = pilot.waveform if frame is None else frame
    delay, doppler = random.uniform(20, 200), random.uniform(-800, 800) / RATE
    received = phase(random) * sum(
        iq.path(frame, frames, delay + cells * CELL, doppler + hz / RATE, gain)
        for cells, hz, gain in [(0, 0, 1), *others]
    )
    if change:
        received = change(received, (np.arange(len(received)) - len(received) / 2) / RATE, doppler)
    noise = iq.noise(random, len(received), 10 ** (-snr_db / 10))
    return Link(received + noise, delay, doppler, pilot)


def clean(random, **settings):
    return link_of(random, **settings)


def close_echo(random, cells=None, gains_db=(-6, 3), hz=0, **settings):
    cells = random.uniform(0.1, 1) if cells is None else cells
    gain = 10 ** (random.choice(gains_db) / 20) * phase(random)
    return link_of(random, [(cells, hz, gain)], **settings)


def echo_at_another_doppler(random):
    return close_echo(random, random.choice([0.5, 1]), [3], hz=300)


def under_an_echo(random, db=28, snr_db=-14, **settings):
    """With the default, the first path is 40 dB over the noise."""
    echo = (
        random.uniform(1.5, 12),
        random.choice([0, random.uniform(-300, 300)]),
        10 ** (db / 20) * phase(random),
    )
    return link_of(random, [echo], snr_db=snr_db, **settings)


def phase_noise(random, linewidth_hz=None, **settings):
    step = np.sqrt(2 * np.pi * (linewidth_hz or random.choice([1, 10])) / RATE)
    return link_of(
        random,
        change=lambda y, *_: y * np.exp(1j * np.cumsum(step * random.normal(size=len(y)))),
        **settings,
    )


def doppler_rate(random):
    rate = random.choice([-1, 1]) * np.exp(random.uniform(np.log(500), np.log(1e4)))
    return link_of(random, change=lambda y, t, _: y * np.exp(1j * np.pi * rate * t**2))


def phase_step(random):
    at = random.uniform(-0.03, 0.03)
    return link_of(random, change=lambda y, t, _: y * np.where(t > at, 1j, 1))


def doppler_step(random):
    at, hz = random.uniform(-0.05, 0.05), random.uniform(-300, 300)
    link = link_of(
        random, change=lambda y, t, _: y * np.exp(2j * np.pi * hz * np.maximum(t - at, 0))
    )
    link.doppler += hz / RATE * (at < 0)
    return link


def data_bits(random):
    bits, start = random.choice([-1, 1], 8), random.uniform(0.06, 0.08)
    return link_of(random, change=lambda y, t, _: y * bits[((t + start) / 0.02).astype(int)])


def noise_bursts(random):
    """40 or 50 dB over the noise for 6% of the time, each as long as a Wi-Fi packet."""
    link, length = link_of(random), int(random.choice([100, 750, 4000]))
    power = 0.1 * 10 ** random.choice([4, 5])
    for start in random.integers(
        0, len(link.received) - length, int(0.06 * len(link.received) / length + 0.5)
    ):
        link.received[start : start + length] += iq.noise(random, length, power)
    return link


def tone(random):
    hz = random.uniform(-RATE / 2, RATE / 2)
    return link_of(random, change=lambda y, t, _: y + 100 * np.exp(2j * np.pi * hz * t))


def band_of_noise(random):
    """20 to 60 dB over the noise, in up to a fifth of the sample rate. A notch for it rings."""
    link, width = link_of(random, frames=32), random.choice([0.003, 0.03, 0.2])
    count, power = len(link.received), 0.1 * 10 ** random.uniform(2, 6) / width
    inside = np.abs(np.fft.fftfreq(count) - random.uniform(-0.3, 0.3)) < width / 2
    link.received += np.fft.ifft(np.fft.fft(iq.noise(random, count, power)) * inside)
    return link


def carrier_leakage(random):
    leak = 10 ** (15 / 20) * phase(random)
    return link_of(
        random, change=lambda y, t, doppler: y + leak * np.exp(2j * np.pi * doppler * RATE * t)
    )


def compressed(frame, backoff_db):
    """Rapp's amplifier, on the waveform between its samples too."""
    fine = signal.resample(frame, 4 * len(frame))
    fine = fine / (1 + (np.abs(fine) ** 2 / 10 ** (backoff_db / 10)) ** 2) ** 0.25
    spectrum = np.fft.fft(fine)[np.round(np.fft.fftfreq(len(frame)) * len(frame)).astype(int)]
    return np.fft.ifft(spectrum) / np.sqrt(np.mean(np.abs(np.fft.ifft(spectrum)) ** 2))


def compression(random):
    return link_of(random, frame=compressed(SEPARABLE.waveform, random.uniform(0, 6)))


def amplifier_ghosts(random):
    """A shift-register sequence in shaped chips, whose third-order products are copies of it."""
    taps = [[7, 6, 1], [6, 5, 3], [6, 5, 2], [4, 3, 2], [5, 3, 1]][random.integers(5)]
    chips = 2.0 * signal.max_len_seq(8, taps=taps)[0] - 1
    pilot = tfpilot.Pilot(signal.resample(chips, 2 * 255))
    return link_of(random, frame=compressed(pilot.waveform, random.uniform(-6, 0)), pilot=pilot)


def look_alike(random):
    cells = (272 + random.uniform(-15, 15)) / CELL
    return link_of(random, [(cells, 0, 10 ** (random.uniform(-22, -10) / 20) * phase(random))])


def rumble(random):
    """A burst under noise 45 dB up, which lies below all but the edge of its band."""
    band = np.abs(np.fft.fftfreq(2000) - 0.2) < 0.17
    pilot = tfpilot.Pilot(np.fft.ifft(np.fft.fft(iq.noise(random, 2000)) * band))
    low = signal.sosfilt(signal.butter(6, 0.05, output="sos"), iq.noise(random, 60_000, 6e5))
    received, start = low + iq.noise(random, 60_000), int(random.integers(1000, 57_000))
    received[start : start + 2000] += pilot.waveform
    return Link(received, start, 0, pilot)


def filtered(name, pilot=SEPARABLE):
    """One frame behind a receive filter."""
    return through(RECEIVE_FILTERS[name], pilot.waveform)


def through(coefficients, frame):
    _, response = signal.freqz(*coefficients, 2 * np.pi * np.fft.fftfreq(len(frame)))
    frame = np.fft.ifft(np.fft.fft(frame) * response)
    return frame / np.sqrt(np.mean(np.abs(frame) ** 2))


def behind(coefficients, pilot, has_echo=False):
    """A case behind a filter, whose truth is the top of the correlation, as a cable would read.

    The path is at -5 to 40 dB, or 3 to 20 dB under an echo that is up to 80 cells later.
    """
    frame = through(coefficients, pilot.waveform)
    match = np.fft.ifft(np.fft.fft(frame) * np.fft.fft(pilot.waveform).conj())
    latency = np.abs(signal.resample(match, 50 * len(frame))).argmax() / 50

    def case(random):
        echo_db = random.uniform(3, 20) if has_echo else 0
        echo = random.uniform(4, 80), 0, has_echo * 10 ** (echo_db / 20) * phase(random)
        snr_db = (random.uniform(5, 30) if has_echo else random.uniform(-5, 40)) - echo_db
        link = link_of(random, [echo], frame, pilot, snr_db, frames=32)
        link.delay += latency
        return link

    return case


def pair_against_the_bound(cells, trials, seed=0):
    """The RMS of each error over its own two-path bound, and the outcome."""
    random, bounds = np.random.default_rng(seed), []

    def links():
        for _ in range(trials):
            gain = 10 ** (random.uniform(-6, 6) / 20) * phase(random)
            bounds.append(iq.pair_bound(SEPARABLE.waveform, 10 * FRAMES * 544, cells * CELL, gain))
            yield link_of(random, [(cells, 0, gain)])

    outcome = judge(links(), calibration="ideal")
    return np.sqrt(np.mean((outcome.errors[:, 0] * CELL / bounds) ** 2)), outcome


def behind_a_calibrated_filter(name, trials, seed=0):
    """Echoes 0.4 to 1.25 cells late. The cable's own reading is the zero, as on a bench."""
    random, frame = np.random.default_rng(seed), filtered(name)
    cable = link_of(random, frame=frame, frames=4 * FRAMES)
    calibration = tfpilot.calibrate(cable.received, SEPARABLE)
    latency = judge([link_of(random, frame=frame)], calibration=calibration).errors[0, 0]
    outcome = trial(
        lambda r: close_echo(r, r.uniform(0.4, 1.25), np.arange(-6, 7), frame=frame),
        trials, seed + 1, calibration=calibration,
    )  # fmt: skip
    outcome.errors[:, 0] -= latency
    return outcome


def traced_link(random, paths, samp_rate, by_sum=True):
    """From rows of (delay_s, doppler_hz, gain), the line of sight first; 10 dB per sample.

    The signal's power is that of the paths' sum, or else the sum of their powers.
    """
    delays, dopplers, gains = (np.array(column) for column in zip(*paths, strict=True))
    frame, count = SEPARABLE.waveform, FRAMES * 544
    distinct, of_path = np.unique(delays, return_inverse=True)
    within = np.array([iq.delayed(frame, d * samp_rate) for d in distinct])[of_path]
    within *= np.exp(2j * np.pi * np.outer(dopplers / samp_rate, np.arange(544)))
    across = gains * np.exp(2j * np.pi * np.outer(np.arange(FRAMES) * 544, dopplers / samp_rate))
    received = (across.astype(np.complex64) @ within.astype(np.complex64)).ravel()
    received = received / (np.std(received) if by_sum else np.linalg.norm(gains)) + iq.noise(
        random, count, 0.1
    )
    pilot = tfpilot.Pilot(samp_rate=samp_rate)
    return Link(received, delays[0] * samp_rate, dopplers[0] / samp_rate, pilot)


def snapshots_of(table):
    with open(table) as file:
        return [
            list(rows)
            for _, rows in itertools.groupby(
                csv.DictReader(file),
                lambda row: row.get("snapshot") or (row["time_s"], row["station"]),
            )
        ]


def paths_of(rows):
    """The line of sight comes first, or else the earliest path."""
    return [
        (
            float(r["delay_s"]),
            float(r["doppler_hz"]),
            complex(float(r["gain_re"]), float(r["gain_im"])),
        )
        for r in sorted(rows, key=lambda r: (r["line_of_sight"] != "1", float(r["delay_s"])))
    ]


def is_in_sight(rows):
    return any(r["line_of_sight"] == "1" for r in rows)


@functools.cache
def city_paths(table):
    """Those snapshots of a table that have a line of sight."""
    return [paths_of(rows) for rows in snapshots_of(table) if is_in_sight(rows)]


def out_of_sight(table, samp_rate, **settings):
    """The outcome against the earliest path, and each range less the straight line's."""
    random = np.random.default_rng(0)
    hidden = [rows for rows in snapshots_of(table) if not is_in_sight(rows)]
    links = [traced_link(random, paths_of(rows), samp_rate) for rows in hidden]
    outcome = judge(links, **settings)
    delays = np.array([link.delay for link in links]) + outcome.errors[:, 0] * CELL
    return outcome, delays / samp_rate * 299792458 - [float(rows[0]["range_m"]) for rows in hidden]


def city(table, samp_rate, seeds=(0,), **settings):
    links = (
        traced_link(random, paths, samp_rate)
        for random in map(np.random.default_rng, seeds)
        for paths in city_paths(table)
    )
    return judge(links, **settings)


def metres(outcome, samp_rate, share):
    """The range error that this share of the links stay under; one withheld has none."""
    errors = np.nan_to_num(np.abs(outcome.errors[:, 0]), nan=1e9)
    return np.quantile(errors, share) * CELL / samp_rate * 299792458


@functools.cache
def tdl_d_taps():
    profile = TDL_PROFILES["tdl-d"]
    return np.array(profile.delays), np.array(profile.powers), 10 ** (profile.k_factor_db / 10)


def tdl_d(random, spread_s=300e-9, max_doppler_hz=1500, rays=64):
    """Each fading tap as a sum of rays from all directions, which is Jakes's spectrum."""
    delays, powers, k_factor = tdl_d_taps()
    delay_s = random.uniform(10e-6, 60e-6)
    paths = [(delay_s, random.uniform(-800, 800), k_factor**0.5 * phase(random))]
    for lag, power in zip(delays, powers / powers.sum(), strict=True):
        hz = max_doppler_hz * np.cos(random.uniform(0, np.pi, rays))
        gains = iq.noise(random, rays, power / rays)
        paths += [(delay_s + lag * spread_s, *ray) for ray in zip(hz, gains, strict=True)]
    return traced_link(random, paths, RATE)


def street(random, samp_rate=RATE):
    return traced_link(random, street_paths(random), samp_rate)


UNKNOWN_RESPONSE = {
    "close echo": close_echo,
    "echo at another Doppler": echo_at_another_doppler,
    "28 dB under an echo": under_an_echo,
    "phase step": phase_step,
    "Doppler step": doppler_step,
    "data bits": data_bits,
    "look-alike": look_alike,
    "street": street,
}
ROUGH_AIR = {
    "phase noise": phase_noise,
    "Doppler rate": doppler_rate,
    "noise bursts": noise_bursts,
    "tone": tone,
    "band of noise": band_of_noise,
    "carrier leakage": carrier_leakage,
    "compression": compression,
    "amplifier ghosts": amplifier_ghosts,
}
