# SPDX-License-Identifier: GPL-3.0-or-later
"""The position's track: from readings of plain geometry, and in simulations."""

from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot.study.run_figures import log_figure

import helpers

C, CARRIER_HZ, STEP_S = 299_792_458.0, 3.5e9, 0.25
PLACES = np.array([(0, 0, 10), (300, 20, 25), (280, 260, 8), (-30, 240, 12)], float)
TIMES_S = STEP_S * np.arange(60)


def course(kind):
    """Places and velocities."""
    velocities = np.tile([8.0, 3.0], (len(TIMES_S), 1))
    if kind == "stops":
        velocities *= np.interp(TIMES_S, [5, 7], [1, 0])[:, None]
    elif kind == "turns":
        velocities[30:] = -3, 8
    elif kind == "stands":
        velocities *= 0
    means = (velocities[1:] + velocities[:-1]) / 2
    return [90, 80] + STEP_S * np.vstack([(0, 0), means]).cumsum(axis=0), velocities


def fixes_of(kind="straight", change=lambda i, records: records, carrier_hz=CARRIER_HZ):
    """Echoes move each range by a metre or so, anew wherever the user has moved."""
    random = np.random.default_rng(0)
    locator = tfpilot.Locator(tfpilot.Stations.at(PLACES), 1.5, carrier_hz, track=True)
    fixes, echoes = [], random.normal(size=(2, 4))
    for i, (place, velocity) in enumerate(zip(*course(kind), strict=True)):
        echoes = random.normal(size=(2, 4)) if velocity.any() else echoes
        legs = np.array([*place, 1.5]) - PLACES
        ranges = np.linalg.norm(legs, axis=1)
        delays = (ranges + echoes[0] + 0.05 * random.normal(size=4)) / C + 2e-6 * TIMES_S[i]
        dopplers = -(legs[:, :2] @ velocity / ranges / C + 2e-6) * CARRIER_HZ
        records = [
            {
                "detected": True, "flags": [], "snr_db": 50 + 3 * fade, "time_s": TIMES_S[i],
                "delay_s": delay, "doppler_hz": doppler + 0.2 * random.normal(),
                "delay_bound_s": 4 / C, "delay_std_s": 0.05 / C,
                "doppler_bound_hz": 1.0, "doppler_std_hz": 0.2,
            }
            for delay, doppler, fade in zip(delays, dopplers, echoes[1], strict=True)
        ]  # fmt: skip
        if (records := change(i, records)) is not None:
            fix = locator.locate(records, TIMES_S[i])
            fixes.append({**fix, "true_x_m": place[0], "true_y_m": place[1]})
    return fixes


def misses(fixes, prefix="track_"):
    """The errors and the bounds."""
    bound = "track_bound_m" if prefix else "position_bound_m"
    keys = f"{prefix}x_m", f"{prefix}y_m", "true_x_m", "true_y_m", bound
    x, y, true_x, true_y, bounds = np.array([[f[k] for k in keys] for f in fixes], float).T
    return np.hypot(x - true_x, y - true_y), bounds


@pytest.mark.parametrize("kind", ["straight", "stops", "turns"])
def test_the_track_is_finer_than_the_fixes_and_within_its_bound(kind):
    fixes = fixes_of(kind)
    (errors, bounds), (alone, own_bounds) = misses(fixes), misses(fixes, "")
    assert {fix["track_state"] for fix in fixes} == {"locked"} and np.mean(errors > bounds) <= 0.03
    assert errors.mean() < alone.mean() / 2 and np.median(bounds) < np.median(own_bounds) / 2
    found = fixes[-1]["track_vx_mps"], fixes[-1]["track_vy_mps"]
    assert found == pytest.approx(course(kind)[1][-1], abs=0.1)


def test_for_a_user_who_stands_the_bound_stays_that_of_a_fix():
    fixes = fixes_of("stands")
    (errors, bounds), (_, own_bounds) = misses(fixes), misses(fixes, "")
    assert (errors < bounds).all() and bounds.min() > 0.95 * own_bounds.min()


def test_without_a_carrier_the_delays_alone_give_a_track():
    errors, bounds = misses(fixes := fixes_of("turns", carrier_hz=None))
    assert np.mean(errors <= bounds) >= 0.97 and np.mean(errors) < np.mean(misses(fixes, "")[0])


def test_two_stations_carry_the_track_where_there_is_no_fix():
    fixes = fixes_of(change=lambda i, heard: [*heard[:2], None, None] if 30 <= i < 42 else heard)
    errors, bounds = misses(fixes)
    assert [(f["fixed"], f["track_state"]) for f in fixes[30:42]] == [(False, "coasting")] * 12
    assert (errors < bounds).all() and errors[30:42].max() < 2 and bounds[41] > bounds[29]
    assert fixes[42]["track_state"] == "locked"


def test_among_three_stations_the_track_exposes_a_reflection_that_a_fix_cannot():
    def change(i, heard):
        if 30 <= i < 42:
            heard[1]["delay_s"] += 40 / C
            heard[1]["doppler_hz"] += 35
        return [*heard[:3], None]

    fixes = fixes_of(change=change)
    errors, bounds = misses(fixes)
    assert misses(fixes, "")[0][30:42].min() > 15
    assert (errors < bounds).all() and errors[30:].max() < 3


def test_a_track_that_began_on_a_reflection_starts_anew_when_the_station_is_seen():
    def change(i, heard):
        heard[1]["delay_s"] += 40 / C * (i < 20)
        return [*heard[:3], None]

    errors, bounds = misses(fixes_of(change=change))
    assert errors[19] > 15 and (errors < bounds)[20:].all() and errors[-1] < 1


def test_a_gap_in_which_the_user_turns_and_the_clock_jumps():
    def change(i, heard):
        for record in heard:
            record["delay_s"] += 17e-6 * (i > 25)
            record["doppler_hz"] += 4e3 * (i > 25)
        return None if 20 < i < 45 else heard

    errors, bounds = misses(fixes_of("turns", change))
    assert (errors < bounds).all() and errors[-1] < 1


def test_a_track_that_hears_nothing_is_lost_and_begins_again():
    fixes = fixes_of(change=lambda i, heard: [None] * 4 if 5 <= i < 55 else heard)
    states = [fix["track_state"] for fix in fixes]
    assert list(dict.fromkeys(states)) == ["locked", "coasting", "lost"] and states[55] == "locked"
    assert fixes[54]["track_x_m"] is None and not (np.subtract(*misses(fixes)) > 0).any()


def test_a_fixs_covariance_is_that_of_weighted_least_squares():
    fix = fixes_of(change=lambda i, heard: None if i else heard)[0]
    legs = np.array([fix["x_m"], fix["y_m"], 1.5]) - PLACES
    slopes = np.c_[legs[:, :2] / np.linalg.norm(legs, axis=1)[:, None], np.ones(4)]
    expected = (4 / 2.576) ** 2 * np.linalg.inv(slopes.T @ slopes)
    found = [fix[f"covariance_{axes}_m2"] for axes in ("xx", "xy", "yy")]
    assert found == pytest.approx([expected[0, 0], expected[0, 1], expected[1, 1]], rel=1e-3)


def test_a_simulation_its_recording_and_its_log_have_the_track():
    rows = "48.8700,2.2900,30", "48.8705,2.3020,25", "48.8770,2.3010,35", "48.8765,2.2890,8"
    Path("s.csv").write_text("\n".join(["latitude,longitude,z", *rows]))
    common = "--stations", "s.csv", "--track"
    live = helpers.cli_records(
        "locate", *common, "--estimates", 4, "--frames", 128, "--record", "a", "--output", "a.csv"
    )
    assert (np.less(*misses(live))).all()
    assert live[-1]["track_latitude_deg"] == pytest.approx(live[-1]["latitude_deg"], abs=1e-5)
    replayed = helpers.cli_records("locate", "a.sigmf-meta", *common)
    for again in [fix["track_x_m"] for fix in replayed], tfpilot.read_log("a.csv")["track_x_m"]:
        assert list(again) == pytest.approx([fix["track_x_m"] for fix in live], abs=0.01)


def test_the_plan_of_a_log_shows_the_track():
    keys = "time_s", "x_m", "y_m", "track_x_m", "track_y_m"
    columns = dict(zip(keys, np.arange(15.0).reshape(5, 3), strict=True))
    _, track = log_figure(columns, "").subfigs[0].axes[0].lines
    assert track.get_xydata().tolist() == [[9, 12], [10, 13], [11, 14]]


def test_a_built_in_scene_is_neither_offered_nor_taken_for_a_file():
    Path("s.csv").write_text("x,y\n0,0\n90,0\n0,90\n")
    error = helpers.cli_error("locate", "--paths", "hall", "--stations", "s.csv", status=2)
    assert "the scene hall has one antenna" in error
    assert "hall" not in helpers.cli("locate", "--help")[0]
