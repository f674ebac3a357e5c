# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole jobs beside their peers, on one core: files, cities, radios, bursts, replay, stations."""

import itertools
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.signal
from gnuradio import tfpilot
from gnuradio.tfpilot.receiver import settings
from gnuradio.tfpilot.receiver.stations import StationsReceiver
from gnuradio.tfpilot.study.music import music_delay_s
from scipy.io import wavfile

import multipath
import peers
from peers import BLOCK, FRAMES, PILOT, RATE, show
from reference import iq, rooms
from timing import medians, one_core

BENCH_PILOT = tfpilot.Pilot("stacked-transposed")


def command(*arguments):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return lambda: subprocess.run(["tfpilot", *map(str, arguments)], check=True, **quiet)


def files(blocks=1000):
    """The command from its start to its end, with the file in the page cache."""
    bare_map = peers.bare_map(peers.ONE_PATH)
    words = (peers.ONE_PATH.view(np.float32) * 4000).astype(np.int16)
    for ending, block in ("cf32", peers.ONE_PATH), ("ci16", words):
        with tempfile.TemporaryDirectory() as folder:
            with (path := Path(folder, f"long.{ending}")).open("wb") as file:
                file.writelines([block] * blocks)
                os.fsync(file.fileno())
            ours, theirs = medians(
                command("analyze", path, "--samp-rate", RATE, "--detector", "peak"),
                lambda: [bare_map() for _ in range(blocks // 5)],
                rounds=3,
            )
        show(f"analyze, {ending}", "SciPy's bare map", ours / blocks, 5 * theirs / blocks, 2, BLOCK)


def etoile():
    folder = Path(os.environ["TFPILOT_RECORDINGS"]).with_name("cities")
    return tfpilot.load_paths(folder / "etoile.csv")


def city_blocks(links=40):
    table, sent = etoile(), np.tile(PILOT.waveform, FRAMES + 1)
    return [
        tfpilot.propagate(sent, paths=table, start_time_s=at, snr_db=10)[-BLOCK:]
        for at in range(0, 2 * links, 2)
    ]


def city():
    blocks = city_blocks()
    maps = [peers.bare_map(block) for block in blocks]
    for calibration in "ideal", None:
        config = settings.estimator_config(PILOT, {"calibration": calibration})
        receiver = peers._native.Receiver(config)

        def music():
            for block, bare_map in zip(blocks, maps, strict=True):
                row, column = bare_map()
                music_delay_s(block, PILOT, column / RATE, 2e-6, row * RATE / BLOCK)

        ours, bare, peer = medians(
            lambda receiver=receiver: [receiver.process(block) for block in blocks],
            lambda: [each() for each in maps],
            music,
            rounds=3,
        )
        work = f"los on Étoile, calibration {calibration}"
        show(work, "SciPy's bare map", ours, bare, 0.5, len(blocks) * BLOCK)
        show("the same", "that map and MUSIC", ours, peer, 20, len(blocks) * BLOCK)


def room_blocks(links=20):
    """At 20 MS/s, where the scatter decays over a cell."""
    random = np.random.default_rng(0)
    rays = (rooms.room(random, 60e-9, random.uniform(-12, 6)) for _ in range(links))
    blocks = [
        multipath.still_link(random, delays_s * 20e6, gains, frames=FRAMES, snr_db=10).received
        for delays_s, gains in rays
    ]
    return [block.astype(np.complex64) for block in blocks]


def room():
    blocks = room_blocks()
    maps = [peers.bare_map(block) for block in blocks]
    config = settings.estimator_config(multipath.PILOT, {"calibration": "ideal"})
    receiver = peers._native.Receiver(config)
    ours, bare = medians(
        lambda: [receiver.process(block) for block in blocks],
        lambda: [each() for each in maps],
        rounds=3,
    )
    show("los in a dense room", "SciPy's bare map", ours, bare, 0.5, len(blocks) * BLOCK)


def locked():
    rate = 56e6
    pilot = tfpilot.Pilot("stacked-transposed", rate)
    for ppm in 0, 20:
        clean = iq.drifting(pilot.waveform, 12 * FRAMES, 61.3, 48e3 / rate, ppm * 1e-6)
        noisy = (clean + iq.noise(np.random.default_rng(0), len(clean), 0.1)) / 10 + 0.01
        config = settings.estimator_config(pilot, settings.bench_settings(pilot, {}))
        times = []
        for _ in range(5):
            receiver = peers._native.Receiver(config)
            for i, block in enumerate(noisy.astype(np.complex64).reshape(-1, BLOCK)):
                began = time.perf_counter()
                receiver.push(block)
                record = receiver.pull()
                times += [time.perf_counter() - began] * (i >= 2)
            assert tfpilot.from_message(record)["flags"] == []
        show(f"the locked bench, {ppm} ppm", "real time", np.mean(times), BLOCK / rate, 1, BLOCK)
    radio = "loopback", "--device", "driver=tfpilot_virtual,realtime=0", "--samp-rate", rate
    long, short = medians(*(command(*radio, "--estimates", n) for n in (210, 10)), rounds=2)
    print(
        f"loopback with the virtual radio on that core: {200e-6 * BLOCK / (long - short):.3g} MS/s"
    )


def bursts(count=1 << 22, reach_hz=10e3):
    sent, starts = BENCH_PILOT.waveform, range(50_000, count - 1000, 200_000)
    data = iq.noise(np.random.default_rng(0), count).astype(np.complex64)
    for start in starts:
        data[start : start + len(sent)] += sent
    step_hz = RATE / len(sent) / 2
    rows = np.arange(-(side := np.ceil(reach_hz / step_hz)), side + 1)
    turns = np.exp(2j * np.pi * np.outer(rows * step_hz / RATE, np.arange(len(sent))))
    templates = (sent * turns).conj()[:, ::-1].astype(np.complex64)

    def peer():
        best = np.zeros(count - len(sent) + 1, np.float32)
        for template in templates:
            matched = scipy.signal.oaconvolve(data, template, "valid")
            np.maximum(best, matched.real**2 + matched.imag**2, out=best)
        return np.flatnonzero(best > (0.75 * len(sent)) ** 2).tolist()

    def ours():
        found = tfpilot.estimate_bursts(data, BENCH_PILOT, max_doppler_hz=reach_hz)
        return [round(record["delay_s"] * RATE) for record in found]

    assert ours() == peer() == list(starts)
    show(f"bursts, {len(rows)} Dopplers", "oaconvolve", *medians(ours, peer, rounds=5), 2, count)


def sweep():
    """Both read the two files, and both have been run once before."""
    heard, sent = (
        Path(os.environ["TFPILOT_RECORDINGS"], f"room_sweep{kind}.wav") for kind in ("", ".ref")
    )

    def peer():
        (rate, y), (_, x) = wavfile.read(heard), wavfile.read(sent)
        size = scipy.fft.next_fast_len(len(x) + len(y), real=True)
        spectrum = scipy.fft.rfft(x.astype(float), size)
        powers = np.abs(spectrum) ** 2
        inverse = spectrum.conj() / (powers + 1e-6 * powers.max())
        response = scipy.fft.irfft(scipy.fft.rfft(y.astype(float), size) * inverse, size)
        return np.abs(response).argmax() / rate

    def ours():
        return next(iter(tfpilot.analyze(heard, "burst", reference=sent)))["delay_s"]

    assert abs(ours() - peer()) < 20e-6
    show("a sweep in a room", "SciPy's deconvolution", *medians(ours, peer, rounds=9), 0.2)


def replay(links=(0, 25, 50, 75)):
    table, sent = etoile(), np.tile(PILOT.waveform, FRAMES)
    listed = [
        np.column_stack([table.delay_s * RATE, table.doppler_hz / RATE, table.gain])[mine]
        for mine in (table.time_s == table.times_s[at] for at in links)
    ]
    lines, times = np.fft.fftfreq(len(PILOT.waveform)), np.arange(BLOCK)
    spectrum = np.fft.fft(PILOT.waveform)

    def peer():
        """It knows that the input repeats, so it delays only one frame."""
        total = np.zeros(BLOCK, complex)
        for delay, doppler, gain in itertools.chain(*listed):
            frame = gain * np.fft.ifft(spectrum * np.exp(-2j * np.pi * lines * delay))
            total += np.tile(frame, FRAMES) * np.exp(2j * np.pi * doppler * times)

    def ours():
        for at in links:
            tfpilot.propagate(sent, paths=table, start_time_s=at, snr_db=10)

    work = f"replay of {sum(map(len, listed)) // len(links)} paths"
    show(work, "a NumPy sum", *medians(ours, peer, rounds=2), 10, len(links) * BLOCK)


def stations():
    def heard(count):
        family = tfpilot.PilotFamily(count)
        paths = [
            iq.path(member.waveform, FRAMES, 20.3 * i, (i * family.slot_hz + 9 * i) / RATE, 0.7**i)
            for i, member in enumerate(family.members)
        ]
        data = (sum(paths) + iq.noise(np.random.default_rng(0), BLOCK)).astype(np.complex64)
        receiver, place = StationsReceiver(family, {}), peers._native.BlockPlace(0)
        assert all(record["detected"] for record in receiver.process(data, place))
        return lambda: receiver.process(data, place)

    eight_s, one_s = medians(heard(8), heard(1))
    show("eight stations", "one station", eight_s, one_s, 1 / 6, BLOCK)


def whole_jobs():
    with one_core():
        for job in files, room, locked, bursts, stations:
            job()
        if "TFPILOT_RECORDINGS" in os.environ:
            city()
            sweep()
            replay()
