# SPDX-License-Identifier: GPL-3.0-or-later
"""Short versions of the runs in docs/accuracy.md."""

import numpy as np
import pytest
from gnuradio import tfpilot

import experiments
from experiments import RATE
from reference import iq


@pytest.mark.parametrize(("snr_db", "detector"), [(22, "los"), (35, "peak"), (60, "los")])
def test_errors_meet_the_bound_and_the_error_bars_are_honest(snr_db, detector):
    over_bound, reported, detected = experiments.against_the_bound(snr_db, 700, detector=detector)
    assert all(over_bound < 1.15) and all(over_bound > 0.85)
    np.testing.assert_allclose(reported, 1, atol=0.2)
    assert detected > 0.99


def test_the_bound_holds_for_one_frame_and_on_every_vector_path(simd_path):
    over_bound, reported, _ = experiments.against_the_bound(45, 400, 1, "stacked-transposed")
    assert all(over_bound < 1.15)
    np.testing.assert_allclose(reported, 1, atol=0.2)


@pytest.mark.parametrize("across_wrap", [False, True])
@pytest.mark.parametrize("same_doppler", [True, False])
def test_a_weak_los_is_found_before_its_echo_and_never_by_the_peak(same_doppler, across_wrap):
    assert experiments.weak_los_found(200, same_doppler, across_wrap) >= 0.99
    assert experiments.weak_los_found(50, same_doppler, across_wrap, refine=False) == 0


@pytest.mark.parametrize(
    ("receive_filter", "smear"),
    [*((name, 0) for name in experiments.RECEIVE_FILTERS), ("none", 4), ("Butterworth 5, 1.1", 4)],
)
def test_one_strong_path_gives_no_earlier_one(receive_filter, smear):
    assert experiments.false_earlier_paths(200, receive_filter, smear) == 0
    assert experiments.false_earlier_paths(100, receive_filter, name="stacked-transposed") == 0


@pytest.mark.parametrize("power", [1e-4, 1e4])
@pytest.mark.parametrize(("frames", "trials"), [(1, 4000), (16, 2000)])
def test_false_alarms_follow_pfa_at_any_noise_level(power, frames, trials):
    assert 0.5 < experiments.false_alarms(trials, 0.03, power, frames=frames) < 2


@pytest.mark.parametrize("spectrum", ["flat", "jakes"])
def test_dense_scatter_alone_is_no_line_of_sight(spectrum):
    assert experiments.alarms_in_scatter(100, 0.03, spectrum=spectrum) < 2


def test_the_papers_lap_is_followed_far_inside_a_cell():
    delay_s, doppler_hz, delay_std_s, doppler_std_hz = experiments.over_the_lap(45)
    assert delay_s < 5e-9 and doppler_hz < 0.2
    assert (delay_std_s, doppler_std_hz) == pytest.approx((delay_s, doppler_hz), rel=0.4, abs=0)


def test_paths_are_listed_by_arrival_and_the_los_is_always_among_them(pilot):
    paths = [(20.3, 700, -15), (26.6, 700, 0), (39.2, -410, -6), (200.0, 90, -30)]
    received = sum(
        iq.path(pilot.waveform, 64, d, hz / RATE, 10 ** (db / 20)) for d, hz, db in paths
    )
    received += iq.noise(np.random.default_rng(0), len(received), 0.01)

    def listed(**settings):
        (record,) = tfpilot.estimate(received, pilot, frames=64, **settings)
        return [(p["delay_s"] * RATE, p["doppler_hz"] / 10, p["power_db"]) for p in record["paths"]]

    expected = np.array(paths) / (1, 10, 1)
    np.testing.assert_allclose(listed(), expected[:3], atol=0.1)
    np.testing.assert_allclose(listed(max_paths=2), expected[:2], atol=0.1)
    np.testing.assert_allclose(listed(dynamic_range_db=40), expected, atol=0.1)
    np.testing.assert_allclose(listed(dynamic_range_db=10), expected[1:3], atol=0.1)


def test_a_strong_tone_is_no_path_and_hides_none(pilot):
    count = 64 * 544
    received = iq.noise(np.random.default_rng(0), count) + 30 * np.exp(
        2j * np.pi * 300 / RATE * np.arange(count)
    )
    assert not tfpilot.estimate(received, pilot, frames=64)[0]["detected"]
    (record,) = tfpilot.estimate(
        received + iq.path(pilot.waveform, 64, 80, -800 / RATE), pilot, frames=64
    )
    assert record["delay_s"] * RATE == pytest.approx(80, abs=0.05)


@pytest.mark.parametrize("name", tfpilot.PILOT_NAMES[:4])
def test_no_path_is_lost_under_its_own_sidelobes_wherever_it_lies_between_cells(name):
    pilot, random = tfpilot.Pilot(name), np.random.default_rng(7)
    for _ in range(25):
        delays = random.uniform(20, 300) + np.cumsum(random.uniform(4, 15, 3))
        paths = zip(
            delays, random.uniform(-1400, 1400, 3) / RATE, random.uniform(0.2, 1, 3), strict=True
        )
        received = sum(iq.path(pilot.waveform, 128, *path) for path in paths)
        (record,) = tfpilot.estimate(
            received + iq.noise(random, len(received), 0.1), pilot, frames=128
        )
        assert [path["delay_s"] * RATE for path in record["paths"]] == pytest.approx(
            delays, abs=0.05
        )
