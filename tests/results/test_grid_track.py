# SPDX-License-Identifier: GPL-3.0-or-later
"""The Doppler from how the delay's onset moves, on the paper's grid."""

import numpy as np
import pytest
from gnuradio import gr, tfpilot

import helpers
import tracks


@pytest.mark.parametrize(("kappa", "snr_db"), [(0.1, -5), (0.5, 0), (0.9, 5)])
def test_over_the_papers_lap_the_track_has_the_doppler_that_snapshots_lack(kappa, snr_db):
    records = tracks.tracked(tracks.lap(kappa, snr_db, seed=snr_db + 5))
    score = tracks.scored(records)
    assert len(score.time_s) == 500 and score.doppler_nmse() < 0.01 and score.outside <= 0.03
    assert np.median(score.bounds[:, 1]) < 750
    assert tracks.scored(records, prefix="").doppler_nmse() > 0.5


def test_a_doppler_that_stands_out_is_used():
    score = tracks.scored(tracks.tracked(tracks.lap(0.99, 0)[:150]))
    assert score.doppler_nmse() < 3e-4 and score.outside <= 0.03


def test_onsets_that_noise_moves_leave_the_bounds_true():
    records = tracks.lap(0.5, -30)[:250]
    assert np.mean([abs(r["delay_s"] - r["true_delay_s"]) > 0.5e-6 for r in records]) > 0.05
    score = tracks.scored(tracks.tracked(records))
    assert score.doppler_nmse() < 0.1 and score.outside <= 0.03


def test_a_user_who_stops_and_turns_back_and_is_unheard_for_a_while():
    route = tracks.radial_route([0, 40, 48, 80, 90, 150], [40, 40, 0, 0, -30, -30])
    records = tracks.on_grid(590, 0.25, trajectory=route, kappa=0.3)
    for record in records[100:130]:
        record.update(detected=False, delay_s=None, doppler_hz=None)
    del records[440:460]
    score = tracks.scored(tracks.tracked(records))
    assert len(score.time_s) > 540 and score.outside <= 0.03
    assert np.abs(score.errors[-40:, 1]).mean() < 0.1 * 810


def test_a_plain_doppler_at_a_fixed_delay_is_a_carrier_offset():
    records = tracks.on_grid(150, 0.1, delay_s=25.1e-6, doppler_hz=700, kappa=0.99)
    results = tracks.tracked(records)
    assert tracks.scored(results).outside <= 0.03
    assert results[-1]["track_doppler_hz"] == pytest.approx(700, abs=5)
    assert {result["track_state"] for result in results} == {"locked"}


def test_without_a_carrier_the_rounding_does_not_average_out():
    track = tfpilot.Track()
    records = tracks.on_grid(100, 0.1, delay_s=25.2e-6, doppler_hz=304, kappa=1)
    assert tracks.scored([{**r, **track.update(r)} for r in records]).outside == 0


def test_the_block_and_the_command_need_only_the_carrier(pilot):
    top, grid = gr.top_block(), tfpilot.Grid(frame_interval_s=1)
    route = tfpilot.Trajectory.circle()
    channel = tfpilot.grid_channel(pilot, grid, trajectory=route, kappa=0.3, power_model="paper")
    estimator, tracker = tfpilot.grid_estimator(pilot, grid), tfpilot.tracker(8.1e9)
    top.connect(tfpilot.pilot_source(pilot, 40, domain="grid"), channel, estimator)
    top.msg_connect(estimator, "estimate", tracker, "estimate")
    records = helpers.collect(top, tracker)
    helpers.run(top)
    printed = helpers.cli_records(
        "simulate", "--domain", "grid", "--power-model", "paper", "--kappa", 0.3, "--track",
        "--estimates", 396,
    )  # fmt: skip
    assert records[-1]["time_s"] == pytest.approx(printed[-1]["time_s"], abs=0.1)
    for record in records[-1], printed[-1]:
        assert record["track_doppler_hz"] == pytest.approx(printed[-1]["true_doppler_hz"], abs=150)
    assert printed[-1]["true_doppler_hz"] > 500
