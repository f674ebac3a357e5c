# SPDX-License-Identifier: GPL-3.0-or-later
"""Every burst of a reference, in arrays, streams and files."""

import json
import subprocess

import numpy as np
import pytest
from gnuradio import tfpilot
from writers import write_sigmf

import helpers
from helpers import cli, cli_records
from reference import iq

RATE, LENGTH = 1e6, 400
RANDOM = np.random.default_rng(5)
BAND = np.abs(np.fft.fftfreq(LENGTH)) < 0.4
BURST = tfpilot.Pilot(np.fft.ifft(BAND * np.exp(2j * np.pi * RANDOM.random(LENGTH))), RATE)
SEARCH = {"max_doppler_hz": 5e3}
OPTIONS = "--reference", "ref.cf32", "--samp-rate", RATE


def stream(bursts, count, seed=0):
    """Each burst is its start in samples, its Doppler and its level over the noise."""
    samples = iq.noise(np.random.default_rng(seed), count).astype(complex)
    for start, doppler_hz, level_db in bursts:
        shape = iq.delayed(np.pad(BURST.waveform, 50), start % 1)
        shape *= np.exp(2j * np.pi * doppler_hz / RATE * np.arange(len(shape)))
        samples[int(start) - 50 :][: len(shape)] += 10 ** (level_db / 20) * shape
    return samples.astype(np.complex64)


def train(count, least_gap, seed):
    random = np.random.default_rng(seed)
    starts = 100 + np.cumsum(LENGTH + least_gap + random.exponential(600, count))
    return np.c_[starts, random.uniform(-4e3, 4e3, count), random.uniform(-3, 50, count)]


def assert_found(records, bursts):
    assert len(records) == len(bursts)
    for index, (record, (start, doppler_hz, _)) in enumerate(zip(records, bursts, strict=True)):
        assert record["index"] == index
        assert abs(record["delay_s"] - start / RATE) < min(record["delay_bound_s"], 0.5 / RATE)
        assert abs(record["doppler_hz"] - doppler_hz) < record["doppler_bound_hz"]


@pytest.mark.parametrize("detector", ["los", "peak"])
def test_each_burst_is_found_whatever_the_levels_of_its_neighbours(detector):
    bursts = train(200, LENGTH // 2, 1)
    samples = stream(bursts, int(bursts[-1, 0]) + 500)
    records = list(tfpilot.estimate_bursts(samples, BURST, detector=detector, **SEARCH))
    assert_found(records, bursts)
    assert np.mean([bool(record["flags"]) for record in records]) < 0.03


def test_bursts_may_follow_each_other_with_no_gap():
    bursts = [(100 + LENGTH * i, 0, 10 + 8 * (i % 2)) for i in range(12)]
    assert_found(list(tfpilot.estimate_bursts(stream(bursts, 5000), BURST, **SEARCH)), bursts)


def test_other_signals_and_fragments_are_no_bursts():
    random = np.random.default_rng(2)
    samples = iq.noise(random, 400_000) * np.repeat(10 ** random.uniform(0, 3, 400), 1000)
    for start in range(1300, len(samples), 20_000):
        part = samples[start : start + LENGTH // 2]
        part[:] = BURST.waveform[: len(part)] * np.std(part)
    assert list(tfpilot.estimate_bursts(samples, BURST, **SEARCH)) == []


@pytest.mark.parametrize("cut", [333, 100_000])
def test_the_block_gives_what_the_function_does(cut):
    bursts = train(30, 200, 3)
    samples = stream(bursts, int(bursts[-1, 0]) + 450)
    records = helpers.estimated(tfpilot.burst_estimator(BURST, **SEARCH), samples, cut)
    assert_found(records, bursts)
    assert records == list(tfpilot.estimate_bursts(samples, BURST, **SEARCH))


def test_lost_samples_count_and_an_unknown_loss_is_flagged():
    BURST.waveform.tofile("ref.cf32")
    captures = [
        {"core:sample_start": 0, "core:global_index": 0},
        {"core:sample_start": 2000, "core:global_index": 2777},
        {"core:sample_start": 4000, "core:frequency": 1e9},
    ]
    captures[1]["core:frequency"] = captures[0]["core:frequency"] = 2e9
    samples = stream([(500, 0, 10), (2500, 0, 10), (4500, 0, 10)], 6000)
    write_sigmf("a", samples, "cf32_le", captures=captures, rate=RATE)
    records = cli_records("analyze", "a", *OPTIONS, "--bursts")
    assert [r["delay_s"] * RATE for r in records[:2]] == pytest.approx([500, 3277], abs=0.1)
    assert [r["flags"] for r in records] == [[], [], ["zero_lost"]]


def test_one_burst_says_when_there_are_more():
    BURST.waveform.tofile("ref.cf32")
    for bursts in ([(500, 0, 10)], [(500, 0, 10), (2500, 0, 0)]):
        stream(bursts, 4000).tofile("a.cf32")
        _, err = cli("analyze", "a.cf32", *OPTIONS, "--burst")
        assert ("--bursts reports each" in err) == (len(bursts) > 1)


def test_a_pipe_is_reported_as_it_goes_and_in_flat_memory():
    BURST.waveform.tofile("ref.cf32")
    piece = stream([(1000, 0, 10)], 1 << 20).tobytes()
    command = (
        "analyze",
        "-",
        "--format",
        "cf32",
        *OPTIONS,
        "--bursts",
        "--max-doppler",
        500,
        "--json",
    )
    with helpers.started(*command, stdin=subprocess.PIPE, text=False) as process:
        peaks_mb = []
        for index in range(24):
            process.stdin.write(piece)
            record = json.loads(process.stdout.readline())
            assert record["delay_s"] * RATE == pytest.approx(1000 + (index << 20), abs=0.1)
            peaks_mb.append(helpers.memory_mb(process.pid, "VmHWM"))
    assert peaks_mb[-1] - peaks_mb[3] < 10  # of 160 MB more
