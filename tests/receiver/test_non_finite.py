# SPDX-License-Identifier: GPL-3.0-or-later
"""A sample that is no number hides no burst, and flags only the one that holds it."""

import numpy as np
import pytest
from gnuradio import tfpilot

from helpers import RATE, cli_records
from reference import iq

LENGTH, START = 600, 20_000
BAND = np.abs(np.fft.fftfreq(LENGTH) - 0.25) < 0.2  # above zero, so that its real part will do
BURST = tfpilot.Pilot(np.fft.ifft(BAND * np.exp(2j * np.pi * np.random.default_rng(0).random(600))))
SEARCHES = {
    "one": lambda samples: tfpilot.estimate_burst(samples, BURST)[:1],
    "all": lambda samples: list(tfpilot.estimate_bursts(samples, BURST)),
    "sound": lambda samples: [each.estimate for each in tfpilot.sound_bursts(samples, BURST)],
}


def stream(place, fault):
    samples = iq.noise(np.random.default_rng(1), 50_000, 0.01).astype(np.complex64)
    samples[START:][:LENGTH] += BURST.waveform
    samples[place] = fault
    return samples


def assert_found(records, place):
    (record,) = records
    assert record["delay_s"] * RATE == pytest.approx(START, abs=0.05)
    assert record["flags"] == ["non_finite"] * (START <= place < START + LENGTH)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("fault", [np.nan, np.inf, complex(0, -np.inf), 3e38, 1e25])
def test_the_burst_is_found_wherever_the_fault_lies(search, fault):
    for place in 0, START - 4900, START - 1, START, START + 599, START + 600, 30_000, 49_999:
        assert_found(SEARCHES[search](stream(place, fault)), place)


@pytest.mark.parametrize("place", [START - 100, START + 300])
def test_the_sounding_is_that_of_the_path(place):
    (record,) = SEARCHES["sound"](stream(place, np.nan))
    assert record["gain_db"] == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_long_run_of_faults_hides_nothing(search):
    assert_found(SEARCHES[search](stream(slice(100, START - 50), np.nan)), 100)


def test_where_the_burst_itself_is_lost_the_estimate_says_so():
    (record,) = SEARCHES["one"](stream(slice(START, START + LENGTH), np.nan))
    assert not record["detected"] and record["flags"] == ["non_finite"]
    (record,) = SEARCHES["one"](stream(slice(None), np.nan))
    assert record["reason"] == "non_finite"


@pytest.mark.parametrize("option", ["--burst", "--bursts"])
@pytest.mark.parametrize(
    ("sample_format", "place", "fault"),
    [
        ("cf32", START - 4900, np.nan),
        ("rf32_le", START - 10, np.nan),
        ("rf32_le", START - 300, 3e38),
        ("rf32_le", START + 300, np.inf),
    ],
)
def test_analyze_finds_it_in_complex_and_in_real_samples(option, sample_format, place, fault):
    samples = stream(place, fault)
    (samples if sample_format == "cf32" else samples.real).tofile("a.raw")
    BURST.waveform.tofile("ref.cf32")
    how = "--format", sample_format, "--samp-rate", RATE, "--reference", "ref.cf32"
    assert_found(cli_records("analyze", "a.raw", option, *how), place)
