# SPDX-License-Identifier: GPL-3.0-or-later
"""The track on samples, on drives between two walls and on a satellite's pass."""

import functools

import numpy as np
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot.scenes.street import traced

import drives
import helpers
import tracks

TIMES_S = np.arange(0, 5, 0.005)
ROUTE_M = np.array([100, 0, 1.5]) + np.outer(TIMES_S, [10, 3, 0])
MAST_M = 0, 0, 10
estimates_of = functools.cache(drives.estimates_of)
# The drives are made once in each process.
pytestmark = pytest.mark.timeout(400)


def through(table):
    return tfpilot.simulate({"paths": table, "snr_db": 10, "carrier_hz": drives.CARRIER_HZ})


def test_between_two_walls_the_carrier_smooths_the_range():
    runs = [tracks.tracked(estimates_of(seed)) for seed in range(6)]
    score, alone = tracks.scored(*runs), tracks.scored(*runs, prefix="")
    assert len(score.time_s) == len(alone.time_s) and score.outside <= 0.03
    assert score.range_error_m() < 0.35 < 1 < alone.range_error_m()
    assert score.range_bound_m < alone.range_bound_m / 2


@pytest.mark.parametrize("kind", ["stops", "turns", "shadowed"])
def test_the_bounds_hold_for_a_user_who(kind):
    runs = [tracks.tracked(estimates_of(seed, kind, 6)) for seed in range(2)]
    score, alone = tracks.scored(*runs), tracks.scored(*runs, prefix="")
    assert len(score.time_s) == len(alone.time_s) and score.outside <= 0.03
    assert score.range_bound_m < alone.range_bound_m


def test_a_user_who_stands_gains_nothing_and_the_bound_knows_it():
    records = tracks.tracked(estimates_of(301, "stands", 4))
    score, alone = tracks.scored(records), tracks.scored(records, prefix="")
    assert alone.range_error_m() > 1 and score.outside == 0
    assert score.range_bound_m == pytest.approx(alone.range_bound_m, rel=0.15)


def test_an_echo_that_keeps_its_phase_on_the_way_does_not_average_out():
    table = traced(np.array([MAST_M] * 2), np.array([1, 0.5]), TIMES_S, ROUTE_M, drives.CARRIER_HZ)
    table.delay_s[1::2] += 30e-9
    score = tracks.scored(tracks.tracked(through(table)))
    assert score.range_error_m() > 2 and score.outside <= 0.03


@pytest.mark.parametrize("image_m", [(0, 60, 10), (700, 0, 10)], ids=["near", "far"])
def test_while_only_a_reflection_is_heard_the_bounds_span_the_line_of_sight(image_m):
    losses = np.column_stack([np.abs(TIMES_S - 2.5) > 1, 0 * TIMES_S - 0.5])
    table = traced(np.array([MAST_M, image_m]), losses, TIMES_S, ROUTE_M, drives.CARRIER_HZ)
    records = tracks.tracked(through(table))
    score = tracks.scored(records)
    assert tracks.scored(records, prefix="").outside > 0.3
    assert len(score.time_s) == len(records) and score.outside <= 0.03
    assert tracks.C * score.bounds[-1, 0] < 10


def test_the_bounds_hold_across_gaps_and_carrier_offsets():
    records = estimates_of(0)
    unheard = {"detected": False, "delay_s": None, "doppler_hz": None}
    cases = {
        "lost time": records[:25] + records[45:],
        "unheard": [{**r, **unheard} if 25 <= r["index"] < 33 else r for r in records],
        "3 Hz": tracks.with_offset(records, lambda t: 3),
        "20 Hz": tracks.with_offset(records, lambda t: 20),
        "55 kHz": tracks.with_offset(records, lambda t: 55e3),
        "a step": tracks.with_offset(records, lambda t: 100 * (t > 4)),
        "a ramp": tracks.with_offset(records, lambda t: 5 * t),
    }
    for name, case in cases.items():
        score = tracks.scored(tracks.tracked(case))
        assert len(score.time_s) == len(case) and score.outside <= 0.03, name
        assert score.range_error_m() < 3 and score.range_bound_m < 6, name


def test_a_satellites_track_locks_at_once():
    """At 20 GHz, 87 m/s² make the Doppler fall by 5.8 kHz/s."""
    times_s = np.linspace(0, 1, 41)
    delays_s = 20e-6 + 5.8e3 / 20e9 * (times_s - 0.2) ** 2 / 2
    np.savetxt("pass.csv", np.c_[times_s, delays_s], delimiter=",", header="time_s,delay_s")
    records = helpers.cli_records(
        "simulate", "--trajectory", "pass.csv", "--carrier", "20G", "--frames", 32,
        "--k-factor-db", "inf", "--estimates", 50, "--track",
    )  # fmt: skip
    score = tracks.scored(records)
    rates = np.diff(score.true_doppler_hz) / np.diff(score.time_s)
    assert rates == pytest.approx(-5.8e3, rel=1e-3)
    assert {record["track_state"] for record in records} == {"locked"}
    assert score.outside <= 0.03 and np.abs(score.errors[:, 1]).max() < 5


@pytest.mark.parametrize(("rate_hz_s", "step_s"), [(-5.8e3, 0.11), (2e5, 0.002), (3e6, 3e-4)])
def test_a_track_starts_at_any_doppler_rate(rate_hz_s, step_s):
    track, random = tfpilot.Track(20e9), np.random.default_rng(0)
    common = {"detected": True, "flags": [], "delay_std_s": 1e-9, "doppler_std_hz": 0.5}
    for time_s in step_s * np.arange(30):
        delay_s = 1e-4 - rate_hz_s / 20e9 * time_s**2 / 2 + 1e-9 * random.normal()
        doppler_hz = rate_hz_s * time_s + 0.5 * random.normal()
        keys = track.update(
            {**common, "time_s": time_s, "delay_s": delay_s, "doppler_hz": doppler_hz}
        )
        assert keys["track_state"] == "locked"
        assert keys["track_doppler_hz"] == pytest.approx(rate_hz_s * time_s, abs=2)
