# SPDX-License-Identifier: GPL-3.0-or-later
"""remove_static: what moves, behind the leakage and the still echoes."""

import numpy as np
import pytest
from gnuradio import tfpilot

import helpers
import movers

PILOT = tfpilot.Pilot("stacked-transposed")


def received(channel, intervals=1):
    sent = np.tile(PILOT.waveform, 512 * intervals + 2)
    return tfpilot.propagate(sent, **channel)[len(PILOT.waveform) :]


@pytest.mark.parametrize(("name", "calibration"), [("separable", "ideal"), (PILOT.name, None)])
def test_two_movers_far_under_the_leakage_are_listed_and_nothing_else(name, calibration):
    listed, right = [], []
    for seed in range(10):
        channel, moving = movers.scene(seed)
        pilot = tfpilot.Pilot(name)
        for r in tfpilot.simulate(channel, 2, pilot, remove_static=True, calibration=calibration):
            listed.append(movers.lists_only(r, moving))
            right.append(
                not r["flags"]
                and any(
                    abs(r["delay_s"] - mover.delay_s) < r["delay_bound_s"]
                    and abs(r["doppler_hz"] - mover.doppler_hz) < r["doppler_bound_hz"]
                    for mover in moving
                )
            )
    assert len(listed) == 20 and np.mean(listed) >= 0.95 and np.mean(right) >= 0.9


def test_without_it_the_movers_are_not_listed():
    channel, moving = movers.scene(0)
    (record,) = tfpilot.estimate(received(channel), PILOT, max_paths=16)
    assert not any(movers.is_near(path, moving[1]) for path in record["paths"])


def test_a_room_in_which_nothing_moves_gives_nothing():
    channel, _ = movers.scene(1)
    samples = received({**channel, "echoes": channel["echoes"][:40]}, 3)
    records = tfpilot.estimate(samples, PILOT, remove_static=True)
    assert [record["reason"] for record in records] == ["below_threshold"] * 3


def test_the_map_shows_the_movers_at_their_own_heights():
    moving = [tfpilot.Echo(2e-6, 20 / 512 / PILOT.frame_s, 10 ** (-50 / 20))]
    channel, _ = movers.scene(2)
    samples = received({**channel, "echoes": channel["echoes"][:40] + moving})
    surface = tfpilot.cross_ambiguity(samples, PILOT, remove_static=True)
    row, column = np.unravel_index(surface.power.argmax(), surface.power.shape)
    assert (surface.delay_s[column], surface.doppler_hz[row]) == pytest.approx(moving[0][:2])
    assert surface.power.max() == pytest.approx(1e-5, rel=0.1)


def test_a_gap_leaves_no_ghost_of_the_leakage():
    channel, moving = movers.scene(3)
    samples = received(channel, 2)
    stream = [samples[:100_000], tfpilot.Gap(3000), samples[103_000:]]
    records = tfpilot.estimate(stream, PILOT, remove_static=True)
    assert [record["flags"] for record in records] == [["gap"], []]
    assert all(movers.lists_only(record, moving) for record in records)


@pytest.mark.parametrize("radio", ["cfo=3000.7", "model=b200"])
def test_a_bench_zeroes_on_the_leakage_and_shows_the_movers(radio):
    echoes = "1e-6:0:-15;2.5e-6:0:-20;3e-6:80:-50;5e-6:-150:-60"
    device = f"driver=tfpilot_virtual,realtime=0,snr_db=40,{radio},echoes={echoes}"
    records = helpers.cli_records(
        "loopback", "--device", device, "--remove-static", "--zero", "--estimates", 5
    )
    moving = [tfpilot.Echo(3e-6, 80, 0), tfpilot.Echo(5e-6, -150, 0)]
    for record in records[-3:]:
        assert record["zeroed"] and not record["flags"] and movers.lists_only(record, moving)


def test_one_frame_cannot_tell_what_stands_still():
    with pytest.raises(ValueError, match="remove_static compares frames"):
        tfpilot.estimator(PILOT, frames=1, remove_static=True)


def test_a_window_that_leaves_out_the_leakage_is_advised_to_remove_it():
    _, advice = helpers.cli(
        "simulate", "--delay", "1us", "--doppler=-0.01", "--k-factor-db", "inf", "--snr-db", 30,
        "--doppler-center", 500, "--max-doppler", 300, "--estimates", 2, "--frames", 128,
    )  # fmt: skip
    assert "--doppler-center 0 " in advice and "--remove-static" in advice


def test_a_mover_is_not_scored_against_the_leakage():
    channel = {"delay_s": 0, "k_factor_db": np.inf, "snr_db": 40, "echoes": [(3e-6, 80, 0.003)]}
    (record,) = tfpilot.simulate(channel, 1, remove_static=True)
    assert record["detected"] and record["true_delay_s"] is None


def test_the_emulator_is_refused_since_it_could_not_be_zeroed():
    radio = "--device", "driver=tfpilot_virtual", "--estimates", 1
    error = helpers.cli_error("loopback", *radio, "--remove-static", "--delay", "1us", status=2)
    assert "echoes=" in error
