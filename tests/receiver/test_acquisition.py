# SPDX-License-Identifier: GPL-3.0-or-later
"""A signal outside the Doppler window is not taken for one inside."""

import json

import numpy as np
import pytest
from gnuradio import tfpilot

import experiments
import helpers
from helpers import RATE
from reference import iq

pytestmark = pytest.mark.filterwarnings("ignore:the signal is at", "ignore:the pilot has a false")


@pytest.mark.parametrize("name", ["separable", "stacked-transposed"])
@pytest.mark.parametrize("doppler_hz", [2500, 4000])
def test_analyze_says_where_the_signal_is_and_its_advice_works(name, doppler_hz):
    still = "--delay", "25us", "--doppler", doppler_hz, "--pilot", name, "--estimates", 2
    helpers.cli("simulate", *still, "--record", "a.cf32")
    out, err = helpers.cli("analyze", "a.cf32", "--pilot", name, "--json")
    for record in map(json.loads, out.splitlines()):
        assert (record["detected"], record["reason"]) == (False, "outside_window")
        assert record["outside_doppler_hz"] == pytest.approx(doppler_hz, abs=0.5)
    assert err.count(f"the signal is at {doppler_hz} Hz") == 1 and "max_doppler_hz" not in err
    advice = err[err.index("--doppler-center") :].split()[:2]
    for record in helpers.cli_records("analyze", "a.cf32", "--pilot", name, *advice):
        assert record["delay_s"] == pytest.approx(25e-6, abs=5e-9) and record["flags"] == []


def test_the_advice_counts_from_a_moved_window_and_blames_no_swap():
    still = "--delay", "40us", "--doppler", 900, "--pilot", "gold", "--estimates", 1
    helpers.cli("simulate", *still, "--record", "a.cf32")
    analyze = "analyze", "a.cf32", "--pilot", "gold", "--frames", 512, "--doppler-center", "20k"
    _, err = helpers.cli(*analyze, "--max-doppler", "1k")
    assert "--swap-iq" not in err
    (record,) = helpers.cli_records(*analyze, *err[err.index("--max-doppler") :].split()[:2])
    assert record["doppler_hz"] == pytest.approx(900, abs=0.5)


@pytest.mark.parametrize("name", ["separable", "stacked-transposed"])
def test_paths_anywhere_outside_the_window_are_withheld_and_located(name):
    unflagged, located = experiments.outside_the_window(1000, name, frames=16)
    assert unflagged <= 0.01 and located > 0.95


@pytest.mark.parametrize(("name", "doppler_hz"), [("separable", 2e6), ("stacked-transposed", -2e6)])
def test_a_burst_2_mhz_off(name, doppler_hz):
    pilot = tfpilot.Pilot(name, 20e6)
    received = iq.noise(np.random.default_rng(0), 50_000, 1e-4)
    received[30_000:30_544] += pilot.waveform * np.exp(
        2j * np.pi * doppler_hz / 20e6 * np.arange(544)
    )
    with pytest.warns(tfpilot.TfpilotWarning, match="outside the Doppler window"):
        record, _ = tfpilot.estimate_burst(received, pilot)
    assert record["reason"] == "outside_window"
    assert record["outside_doppler_hz"] == pytest.approx(doppler_hz, abs=20e6 / 544)


def test_a_long_reference_is_found_anywhere_in_the_band():
    """Too long for every Doppler row to be searched with all of it."""
    random = np.random.default_rng(0)
    pilot = tfpilot.Pilot(iq.noise(random, 16000))
    received = iq.path(pilot.waveform, 1, 5000, 0.37) + iq.noise(random, 16000, 0.1)
    (record,) = tfpilot.estimate(received, pilot, frames=1)
    assert not record["detected"] and record["outside_doppler_hz"] == pytest.approx(
        0.37 * RATE, abs=80
    )


def test_two_radios_with_drift_and_a_carrier_offset(pilot):
    received = iq.drifting(pilot.waveform, 512, 62.5, -55e3 / RATE, 23e-6)
    (record,) = tfpilot.estimate(
        received + iq.noise(np.random.default_rng(0), len(received)), pilot
    )
    assert not record["detected"] and record["outside_doppler_hz"] == pytest.approx(-55e3, abs=1)


@pytest.mark.parametrize(
    ("outside_hz", "gain"), [(2500, 3), (-4200, 0.5)], ids=["stronger", "weaker"]
)
def test_a_path_inside_is_flagged_beside_one_outside(pilot, outside_hz, gain):
    """The weaker one's false peak lies in the window, 32 samples early."""
    received = iq.path(pilot.waveform, 128, 100, 700 / RATE)
    received += iq.path(pilot.waveform, 128, 104, outside_hz / RATE, gain)
    (record,) = tfpilot.estimate(
        received + iq.noise(np.random.default_rng(0), len(received)), pilot, frames=128
    )
    assert record["detected"] and record["flags"] == ["outside_window"]


def test_a_path_that_leaves_the_window_is_not_followed_into_its_sidelobe(pilot):
    blocks = [
        iq.path(pilot.waveform, 64, 80, hz / RATE) for hz in (700, 700, 700 + 1 / pilot.frame_s)
    ]
    received = np.concatenate(blocks) + iq.noise(np.random.default_rng(0), 3 * 64 * 544)
    records = helpers.estimated(tfpilot.estimator(pilot, frames=64), received)
    assert [record["reason"] for record in records] == [None, None, "outside_window"]


@pytest.mark.parametrize("detector", ["los", "peak"])
def test_multipath_does_not_make_a_false_peak_look_like_the_signal(pilot, detector):
    """The separable pilot's nearest false peak is only 0.05 dB down."""
    random = np.random.default_rng(0)

    def block():
        delays = 100 + np.append(0, random.uniform(0, random.choice([3, 15, 45]), 5))
        gains = np.append(1, 0.4 * iq.noise(random, 5))
        received = sum(
            iq.path(pilot.waveform, 16, d, 300 / RATE, g)
            for d, g in zip(delays, gains, strict=True)
        )
        return None, received + iq.noise(random, len(received), 0.01)

    results = experiments.in_batches(block, 200, pilot, frames=16, detector=detector)
    assert all(r["detected"] and "outside_window" not in r["flags"] for _, r in results)


@pytest.mark.parametrize(
    ("samples", "reason"),
    [
        (np.zeros(8704), "silence"),
        (np.full(8704, np.nan), "non_finite"),
        (iq.noise(np.random.default_rng(0), 8704), "below_threshold"),
    ],
)
def test_what_is_not_reported_says_why(pilot, samples, reason):
    assert tfpilot.estimate(samples, pilot, frames=16)[0]["reason"] == reason
    assert tfpilot.estimate_burst(samples, pilot)[0]["reason"] == reason
    assert (
        helpers.estimated(tfpilot.bench_receiver(pilot, frames=16, max_doppler_hz=2e3), samples)[0][
            "reason"
        ]
        == reason
    )
