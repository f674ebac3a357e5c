# SPDX-License-Identifier: GPL-3.0-or-later
"""`max_paths` says how many paths are listed, and decides nothing else."""

import numpy as np
import pytest
from gnuradio import tfpilot

from helpers import RATE
from reference import iq

PILOT, FRAMES = tfpilot.Pilot("stacked-transposed"), 32


def block_of(paths, random):
    """Each path is its delay in samples, its Doppler and its gain."""
    clean = sum(iq.path(PILOT.waveform, FRAMES, delay, hz / RATE, g) for delay, hz, g in paths)
    return clean + iq.noise(random, len(clean), 0.01)


def assert_only_the_lists_differ(estimate, lengths):
    longest = list(estimate(max_paths=64))
    assert any(len(record["paths"]) > 1 for record in longest)
    for length in lengths:
        for record, whole in zip(estimate(max_paths=length), longest, strict=True):
            assert {**record, "paths": None} == {**whole, "paths": None}
            assert len(record["paths"]) == min(length, len(whole["paths"]))
            assert sum(path in whole["paths"] for path in record["paths"]) >= min(
                16, len(record["paths"])
            )
            assert not record["detected"] or record["delay_s"] in [
                path["delay_s"] for path in record["paths"]
            ]
    return longest


def test_a_weak_first_path_that_fades_does_not_lose_the_zero():
    random = np.random.default_rng(0)
    blocks = [block_of([(20, 0, weak), (50, 0, 1)], random) for weak in [0.2] * 5 + [0] * 3]
    records = tfpilot.estimate(
        np.concatenate(blocks), PILOT, frames=FRAMES, watch_zero=True, max_paths=1
    )
    assert [round(record["delay_s"] * RATE) for record in records] == [20] * 5 + [50] * 3
    assert [record["flags"] for record in records] == [[]] * 8


@pytest.mark.parametrize("seed", range(12))
def test_in_streams_that_fade_and_slip_only_the_lists_differ(seed):
    random = np.random.default_rng(seed)
    count = random.integers(2, 9)
    delays, dopplers = random.uniform(10, 120, count), random.uniform(-1400, 1400, count)
    gains = 10 ** random.uniform(-1, 0, count) * np.exp(2j * np.pi * random.random(count))
    blocks = []
    for _ in range(10):
        delays += random.integers(1, 30) * (random.random() < 0.1)
        fading = random.choice([0, 0.5, 1, 1, 1, 1], count)
        blocks.append(block_of(zip(delays, dopplers, gains * fading, strict=True), random))
    settings = {
        "watch_zero": seed % 4 > 0,
        "calibration": "ideal" if seed % 2 else None,
        "follow_doppler_hz": 300.0 * (seed % 3 == 0),
    }
    samples = np.concatenate(blocks)
    assert_only_the_lists_differ(
        lambda **more: tfpilot.estimate(samples, PILOT, frames=FRAMES, **settings, **more),
        [1, 2, 4],
    )


def test_a_long_list_holds_more_paths_than_the_estimate_rests_on():
    random = np.random.default_rng(1)
    delays = 20.3 + 7.1 * np.arange(24)
    paths = list(zip(delays, random.uniform(-1400, 1400, 24), 0.93 ** np.arange(24), strict=True))
    samples = np.concatenate([block_of(paths, random) for _ in range(2)])
    records = assert_only_the_lists_differ(
        lambda **more: tfpilot.estimate(samples, PILOT, frames=FRAMES, **more), [1, 16, 20]
    )
    assert [path["delay_s"] * RATE for path in records[0]["paths"]] == pytest.approx(
        delays, abs=0.1
    )


def echoed_bursts():
    """The echo is the stronger, and far from the first path."""
    random = np.random.default_rng(2)
    pilot = tfpilot.Pilot(np.exp(2j * np.pi * random.random(2000)))
    samples = iq.noise(random, 30_000, 1e-3)
    for start in 3000, 14_000, 22_000:
        samples[start:][:2000] += 0.3 * pilot.waveform
        samples[start + 150 :][:2000] += pilot.waveform * np.exp(2e-3j * np.arange(2000))
    return samples, pilot


def test_of_bursts_only_the_lists_differ():
    samples, pilot = echoed_bursts()
    assert_only_the_lists_differ(
        lambda **more: tfpilot.estimate_bursts(samples, pilot, **more), [1]
    )
    assert_only_the_lists_differ(
        lambda **more: tfpilot.estimate_burst(samples, pilot, **more)[:1], [1]
    )


def test_of_soundings_only_the_lists_differ():
    samples = block_of([(20, -600, 0.2), (50, 900, 1)], np.random.default_rng(3))
    assert_only_the_lists_differ(
        lambda **more: [s.estimate for s in tfpilot.sound(samples, PILOT, frames=FRAMES, **more)],
        [1],
    )


def test_of_sounded_bursts_only_the_lists_differ():
    samples, pilot = echoed_bursts()
    assert_only_the_lists_differ(
        lambda **more: [s.estimate for s in tfpilot.sound_bursts(samples, pilot, **more)], [1]
    )
