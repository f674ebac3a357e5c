# SPDX-License-Identifier: GPL-3.0-or-later
import csv

import numpy as np
import pytest
from gnuradio import gr, tfpilot

import experiments
import helpers

CARRIER, STEP, STD = 8.1e9, 0.1, (5e-9, 0.5)


def measurements(count, seed=0):
    times = 50 + STEP * np.arange(count)
    truths = np.transpose(experiments.paper_truth(times))
    noisy = truths + np.random.default_rng(seed).normal(size=truths.shape) * STD
    common = {"detected": True, "flags": [], "delay_std_s": STD[0], "doppler_std_hz": STD[1]}
    return truths, [
        {**common, "time_s": t, "delay_s": d, "doppler_hz": f}
        for t, (d, f) in zip(times, noisy, strict=True)
    ]


def errors(track, truths, records):
    results = [track.update(record) for record in records]
    return np.array(
        [(r["track_delay_s"], r["track_doppler_hz"]) for r in results], float
    ) - truths, results


def test_the_link_to_doppler_smooths_the_delay():
    truths, records = measurements(600)
    linked, results = errors(tfpilot.Track(CARRIER), truths, records)
    unlinked, _ = errors(tfpilot.Track(), truths, records)
    assert linked[100:, 0].std() < 0.3 * STD[0] < unlinked[100:, 0].std() < STD[0]
    assert results[-1]["track_velocity_mps"] == pytest.approx(
        -truths[-1, 1] * 299792458 / CARRIER, abs=0.1
    )
    assert results[-1]["track_range_m"] == pytest.approx(truths[-1, 0] * 299792458, abs=2)


def test_outliers_are_gated_and_misses_coasted():
    truths, records = measurements(60)
    records[30]["delay_s"] += 5e-6
    for record in records[40:46]:
        record.update(detected=False, delay_s=None, doppler_hz=None)
    missed, results = errors(tfpilot.Track(CARRIER), truths, records)
    assert [i for i, r in enumerate(results) if r["track_state"] != "locked"] == [
        30,
        *range(40, 46),
    ]
    assert np.abs(missed[20:, 0]).max() < 10e-9


def test_a_lost_track_is_reacquired_also_after_a_jump():
    truths, records = measurements(60)
    for record in records[10:25]:
        record["detected"] = False
    for record in records[40:]:
        record["delay_s"] += 5e-6
    missed, results = errors(tfpilot.Track(CARRIER), truths, records)
    states = [result["track_state"] for result in results]
    assert states[18:20] == ["coasting", "lost"] and results[20]["track_delay_s"] is None
    assert states[25] == "locked" and states[40:43] == ["coasting", "coasting", "locked"]
    np.testing.assert_allclose(missed[42:, 0], 5e-6, atol=20e-9)


def test_the_track_crosses_the_frames_wrap():
    truths, records = measurements(200)
    frame_s = truths[100, 0]
    for record in records:
        record["delay_s"] %= frame_s
    _, results = errors(tfpilot.Track(CARRIER, frame_s), truths, records)
    assert {result["track_state"] for result in results} == {"locked"}


def test_blocks_score_track_and_log_every_estimate(pilot):
    """The channel stands still at a Doppler, which the drift state has to take up."""
    top = gr.top_block()
    channel = tfpilot.rician_channel(delay_s=30e-6, doppler_hz=-600)
    estimator, scorer, tracker = (
        tfpilot.estimator(pilot, frames=64),
        tfpilot.scorer(),
        tfpilot.tracker(CARRIER),
    )
    top.connect(tfpilot.pilot_source(pilot, 64 * 50), channel, estimator)
    top.msg_connect(channel, "truth", scorer, "truth")
    top.msg_connect(estimator, "estimate", scorer, "estimate")
    top.msg_connect(scorer, "estimate", tracker, "estimate")
    top.msg_connect(tracker, "estimate", tfpilot.logger("log.csv"), "estimate")
    helpers.run(top)
    keys = "index", "true_delay_s", "track_delay_s", "track_doppler_hz"
    with open("log.csv") as file:
        log = np.array([[row[key] for key in keys] for row in csv.DictReader(file)], float)
    np.testing.assert_array_equal(log[:, 0], range(50))
    np.testing.assert_allclose(log[:, 1:], [[30e-6, 30e-6, -600]] * 50, rtol=2e-3)


@pytest.mark.parametrize(
    ("offset_hz", "drift", "velocity_mps"),
    [(0, 0, 30), (55e3, 0, 30), (0, 20e-6, 30), (-55e3, 0, 30)],
)
def test_only_what_moves_both_doppler_and_delay_is_velocity(offset_hz, drift, velocity_mps):
    rate, track, random = velocity_mps / 299792458, tfpilot.Track(CARRIER), np.random.default_rng(0)
    _, records = measurements(300)
    for record in records:
        delay_s = 25e-6 + (rate + drift) * (record["time_s"] - 50)
        record["delay_s"] = delay_s + STD[0] * random.normal()
        record["doppler_hz"] = offset_hz - rate * CARRIER + STD[1] * random.normal()
        record["clock_drift"] = rate + drift
        result = track.update(record)
        assert result["track_state"] == "locked"
        assert result["track_delay_s"] == pytest.approx(delay_s, abs=4 * STD[0])
        assert abs(result["track_velocity_mps"] or 0) < 100
    assert result["track_velocity_mps"] == pytest.approx(velocity_mps, abs=0.1)
    assert result["track_carrier_offset_hz"] == pytest.approx(offset_hz, abs=3)
