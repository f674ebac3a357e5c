# SPDX-License-Identifier: GPL-3.0-or-later
"""The reference fit's figures: ./run exec python tests/benchmarks/first_path.py [SCALE [WORD...]]

SCALE multiplies the number of trials, and the words choose the rows whose names hold one of them.
TFPILOT_RECORDINGS names a folder with `measured` and `cities` beside it; without it, their rows are
left out. Each row also gives the installed receiver's figures on the same samples. All rows take
about a quarter of an hour.
"""

import os
import sys
import zlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import tfpilot
from scipy.constants import c
from scipy.signal import czt

sys.path.insert(0, str(Path(__file__).parents[1]))
import rough
from experiments import CELL, RATE, RECEIVE_FILTERS
from reference import iq, observation, rooms, steady_paths
from reference.first_path import first_path

SHARED = Path(os.environ.get("TFPILOT_RECORDINGS", "none/none")).parent
FREQUENCY = np.fft.fftfreq(544)
TURN = np.exp(2j * np.pi / 544)
SURVEYED_M = 0.3  # The flat's true ranges are good to this much.


@dataclass
class Trial:
    """The truth is in the observation's own unit of time, and `unit` turns that into the row's."""

    seen: observation.Observation
    delay: float
    unit: float
    link: rough.Link | None = None
    slack: float = 0.0
    least: float = np.nan  # the Cramér-Rao deviation, where a row has one


def trial_of(link, noise_power, unit=1 / CELL, spread_hz=0.0, **more):
    """The search is not under test, so the window is placed on the bins nearest the truth."""
    frame, count = link.pilot.waveform, len(link.received)
    centre = np.round(link.doppler * count) / count
    received = link.received * iq.repeated(np.ones(544), count // 544, -centre)
    window = np.round(link.delay) + np.array([-40, 140])
    max_doppler = 2 / count + spread_hz / link.pilot.samp_rate
    seen = observation.of_pilot(received, frame, noise_power, window, max_doppler)
    return Trial(seen, link.delay, unit, link, **more)


def still(random, response, rate=RATE, frames=64, snr_db=20, **more):
    """The radios' default pilot through a response at FREQUENCY."""
    pilot = tfpilot.Pilot("stacked-transposed", samp_rate=rate)
    frame = np.fft.ifft(np.fft.fft(pilot.waveform) * response)
    delay, doppler = random.uniform(50, 200), random.uniform(-300, 300) / RATE
    received = iq.path(frame / np.std(frame), frames, delay, doppler)
    noise_power = 10 ** (-snr_db / 10)
    received += iq.noise(random, len(received), noise_power)
    return trial_of(rough.Link(received, delay, doppler, pilot), noise_power, **more)


def rays(random, delays, gains, **settings):
    return still(random, observation.phasors(-FREQUENCY, delays) @ gains, **settings)


def equal_paths(random, count, span):
    delays = np.r_[0, random.uniform(0, span, count - 1)]
    return rays(random, delays, np.exp(2j * np.pi * random.random(count)))


def scatterers(random, count, spread, k_factor_db, gap=0):
    delays = np.r_[0, gap + random.exponential(spread, count)]
    gains = np.r_[10 ** (k_factor_db / 20), iq.noise(random, count, 1 / count)]
    return rays(random, delays, gains)


def room(random, rate, decay_s, snr_db=20):
    delays_s, gains = rooms.room(random, decay_s, random.uniform(-12, 6))
    return rays(random, delays_s * rate, gains, rate=rate, snr_db=snr_db, unit=c / rate)


def one_path(random, snr_db):
    per_sample_db = snr_db - 10 * np.log10(16 * 544)
    link = rough.clean(random, frames=16, snr_db=per_sample_db)
    least = iq.bound(link.pilot.waveform, 16, 10 ** (snr_db / 10))[0]
    return trial_of(link, 10 ** (-per_sample_db / 10), least=least)


def pair(random, cells):
    """64 frames at the integrated SNR of docs/accuracy.md's 512."""
    gain = 10 ** (random.uniform(-6, 6) / 20) * rough.phase(random)
    link = rough.link_of(random, [(cells, 0, gain)], frames=64, snr_db=10 * np.log10(80))
    least = iq.pair_bound(link.pilot.waveform, 80 * 64 * 544, cells * CELL, gain)
    return trial_of(link, 1 / 80, least=least)


def under_an_echo(random, db):
    echo = random.uniform(1.5, 12), 0, 10 ** (db / 20) * rough.phase(random)
    return trial_of(rough.link_of(random, [echo], frames=16, snr_db=20 - db), 10 ** (db / 10 - 2))


def behind_a_filter(random):
    """The truth is the top of the filtered correlation, which a cable would read."""
    frame = rough.filtered(random.choice(list(RECEIVE_FILTERS)[1:]))
    lags = np.arange(0, 40, 0.005)
    cross = np.fft.fft(frame) * np.fft.fft(rough.SEPARABLE.waveform).conj()
    latency = lags[np.abs(czt(cross[np.argsort(FREQUENCY)], len(lags), TURN**0.005)).argmax()]
    snr_db = random.uniform(-10, 30)
    link = rough.clean(random, frame=frame, frames=16, snr_db=snr_db)
    link.delay += latency
    return trial_of(link, 10 ** (-snr_db / 10))


def ridge(random):
    """One frame of a Zadoff-Chu sequence, which trades delay for Doppler."""
    pilot = tfpilot.Pilot("zc")
    link = rough.clean(random, pilot=pilot, frames=1, snr_db=0)
    window = np.round(link.delay) + np.array([-40, 140])
    seen = observation.of_pilot(link.received, pilot.waveform, 1, window, 1500 / RATE)
    return Trial(seen, link.delay, 1 / CELL, link)


def outdoors(link):
    """A car's paths lie within 330 Hz of each other at 3.5 GHz."""
    return trial_of(link, 0.1, c / link.pilot.samp_rate, spread_hz=330)


def street(random, rate):
    return outdoors(rough.street(random, rate))


def drawn(case, count, *arguments):
    return lambda random, scale: (case(random, *arguments) for _ in range(round(count * scale)))


def city(name, rate, random, scale):
    links = rough.city_paths(SHARED / f"cities/{name}.csv")
    for index in range(round(len(links) * scale)):
        yield outdoors(rough.traced_link(random, links[index % len(links)], rate))


def pilot_in_the_flat(rate, random, scale):
    flat, taps = np.load(SHARED / "measured/uwb_flat.npz"), np.arange(-10, 240)
    impulses, ranges_m = np.fft.ifft(flat["response"])[:, taps], flat["true_range_m"]
    centres_hz = 1e6 * np.array([-200, -150, -90, -40, 40, 90, 150, 200])
    for index in range(round(len(impulses) * scale)):
        turn, which = divmod(index, len(impulses))
        hz = FREQUENCY * rate + centres_hz[(index + turn) % 8]
        response = observation.phasors(-hz, taps / 998.4e6 - ranges_m[which] / c) @ impulses[which]
        yield still(random, response, rate, unit=c / rate, slack=SURVEYED_M)


def responses_of_the_flat():
    flat = np.load(SHARED / "measured/uwb_flat.npz")
    band = np.abs(flat["frequency_hz"]) <= 200e6
    for response, range_m in zip(flat["response"][:, band], flat["true_range_m"], strict=True):
        # Most delays hold only noise, whose power is exponential with a median of ln 2.
        taper = np.fft.ifftshift(np.hanning(len(response)))
        profile = np.abs(np.fft.ifft(response * taper)) ** 2 * len(taper) / np.mean(taper**2)
        noise_power = np.median(profile) / np.log(2)
        hz = flat["frequency_hz"][band]
        seen = observation.of_response(response, hz, noise_power, (-50e-9, 250e-9))
        yield Trial(seen, range_m / c, c, slack=SURVEYED_M)


MULTIPATH = {
    "three equal paths": drawn(partial(rays, delays=[0, 5, 10], gains=np.ones(3)), 20),
    "four equal paths": drawn(equal_paths, 100, 4, 18),
    "ten equal paths": drawn(equal_paths, 100, 10, 25),
    "80 scatterers, K -3 dB": drawn(scatterers, 100, 80, 4, -3),
    "60 scatterers, K 0 dB": drawn(scatterers, 100, 60, 3, 0),
    "60 scatterers, K -6 dB": drawn(scatterers, 100, 60, 3, -6),
    "14 dB under 25 echoes": drawn(scatterers, 100, 25, 3, -14, 2 * CELL),
}
ROWS = {
    **{f"one path, {db} dB": drawn(one_path, 400, db) for db in (25, 60)},
    **{f"pair, {x} cell": drawn(pair, 200, x) for x in (0.1, 0.25, 0.4, 0.9)},
    **{f"{db} dB under an echo": drawn(under_an_echo, 100, db) for db in (15, 28, 35)},
    "behind a filter": drawn(behind_a_filter, 100),
    "ridge of one frame": drawn(ridge, 200),
    **MULTIPATH,
    **{
        f"room of {ns} ns, {mhz:g} MS/s (m)": drawn(room, 100, mhz * 1e6, ns * 1e-9)
        for ns in (25, 100)  # The factors were chosen on 15 and 60.
        for mhz in (2.5, 20, 100)
    },
    **{f"street, {mhz:g} MS/s (m)": drawn(street, 100, mhz * 1e6) for mhz in (2.5, 20)},
}
if (SHARED / "measured").is_dir():
    ROWS |= {f"flat, {mhz:g} MS/s (m)": partial(pilot_in_the_flat, mhz * 1e6) for mhz in (2.5, 20)}
if (SHARED / "cities").is_dir():
    ROWS |= {
        f"{name}, {mhz:g} MS/s (m)": partial(city, name, mhz * 1e6)
        for name in ("munich", "etoile", "rough_munich", "rough_florence")
        for mhz in (2.5, 20)
    }
ALSO_UNKNOWN = [*MULTIPATH, "15 dB under an echo", "28 dB under an echo"]
ALSO_UNKNOWN += ["etoile, 20 MS/s (m)", "flat, 20 MS/s (m)"]
RUNS = [(name, name != "behind a filter") for name in ROWS]
RUNS += [(name, False) for name in ALSO_UNKNOWN if name in ROWS]


def trials_of(name, scale):
    return ROWS[name](np.random.default_rng(zlib.crc32(name.encode())), scale)


def figures(errors, bounds, flagged, slack):
    """One that was withheld has no error, and is neither right nor misleading."""
    withheld, errors = np.isnan(errors), np.nan_to_num(np.abs(errors), nan=np.inf)
    within = errors <= bounds + slack
    return (
        f"{np.quantile(errors, 0.9, method='nearest'):7.3f} "
        f"{np.mean(~within & ~flagged & ~withheld):6.1%} {np.mean(within & ~flagged):6.1%} "
        f"{np.median(np.nan_to_num(bounds, nan=np.inf)):6.2f}"
    )


def score(name, trials, known):
    ours, installed, least = [], [], []
    steady_paths.work.clear()
    for trial in trials:
        found = first_path(trial.seen, response_known=known)
        error, flagged = found.delay - trial.delay, found.ambiguous or found.misfit
        ours.append((error * trial.unit, found.bound * trial.unit, flagged))
        least.append(trial.least * trial.unit)
        outcome = rough.judge([trial.link], calibration="ideal" if known else None)
        cell = CELL * trial.unit
        installed.append(
            (outcome.errors[0, 0] * cell, outcome.bounds[0, 0] * cell, *outcome.flagged)
        )
    line = f"{name:42} {len(ours):4}"
    for errors, bounds, flagged in map(np.transpose, (ours, installed)):
        ratio = np.sqrt(np.mean((errors / least) ** 2))
        line += f" | {figures(errors, bounds, flagged > 0, trial.slack)} {ratio:4.2f}"
    work = {key: count / len(ours) for key, count in steady_paths.work.items()}
    line += (
        f" | {work['evaluations']:3.0f} {work['maps']:2.0f} {work.get('products', 0) / 1e6:3.0f}"
    )
    print(line.replace(" nan", "    "), flush=True)


def score_responses():
    """Ours and the chip's ranges, each less its median error over the links with a clear view."""
    flat, trials = np.load(SHARED / "measured/uwb_flat.npz"), list(responses_of_the_flat())
    found = [first_path(trial.seen) for trial in trials]
    ours, bounds = c * np.transpose([(x.delay, x.bound) for x in found])
    flagged = np.array([x.ambiguous or x.misfit for x in found])
    errors = np.array([ours, flat["chip_range_m"]]) - flat["true_range_m"]
    errors -= np.median(errors[:, flat["label"] == "LOS"], axis=1, keepdims=True)
    for label in ("LOS", "NLOS", "NDP NLOS"):
        these = flat["label"] == label
        print(
            f"{f'flat as measured, {label} (m)':42} {these.sum():4} | "
            f"{figures(errors[0, these], bounds[these], flagged[these], SURVEYED_M)}      | "
            f"{np.quantile(np.abs(errors[1, these]), 0.9):7.3f} by the chip"
        )


if __name__ == "__main__":
    scale, words = float(sys.argv[1]) if len(sys.argv) > 1 else 1, sys.argv[2:] or [""]
    print("trials | the reference | the installed receiver | the reference's work for each trial")
    print("each: 90% error in cells or (m), mislead, right and unflagged, median bound,")
    print("      RMS error over the Cramér-Rao bound")
    print("work: evaluations of the paths, maps, millions of complex products for the scatter")
    for name, known in RUNS:
        title = name if known else f"{name}, unknown"
        if any(word in title for word in words):
            score(title, trials_of(name, scale), known)
    if (SHARED / "measured").is_dir() and any(word in "flat as measured" for word in words):
        score_responses()
