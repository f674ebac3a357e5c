# SPDX-License-Identifier: GPL-3.0-or-later
"""Fixes against plain geometry: from exact readings, a ray-traced drive and real recordings."""

import csv
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from scipy.interpolate import CubicSpline

import helpers

C, CARRIER_HZ = 299_792_458.0, 3.5e9
RING = [(0, 0, 10), (300, 20, 25), (280, 260, 8), (-30, 240, 12), (150, -90, 30), (140, 380, 9)]


def readings(places, user=(120, 90), velocity=(7, -3), late_m=None, clock_s=31e-6, drift=2e-6):
    legs = np.array([*user, 1.5]) - places
    ranges = np.linalg.norm(legs, axis=1)
    rates = legs[:, :2] @ velocity / ranges
    return [
        {
            "detected": True, "flags": [], "snr_db": 40.0, "time_s": 0.0,
            "delay_s": (range_m + (late_m or {}).get(i, 0)) / C + clock_s,
            "doppler_hz": -(rate / C + drift) * CARRIER_HZ,
            "delay_bound_s": 3e-9, "delay_std_s": 1e-9,
            "doppler_bound_hz": 1.0, "doppler_std_hz": 0.3,
        }
        for i, (range_m, rate) in enumerate(zip(ranges, rates, strict=True))
    ]  # fmt: skip


def fix_of(places, estimates, **settings):
    locator = tfpilot.Locator(tfpilot.Stations.at(places), carrier_hz=CARRIER_HZ, **settings)
    return locator.locate(estimates, 0)


@pytest.mark.parametrize("count", [3, 4, 6])
def test_exact_readings_give_the_place_the_velocity_and_the_clock(count):
    fix = fix_of(RING[:count], readings(RING[:count]))
    found = [fix[key] for key in ("x_m", "y_m", "vx_mps", "vy_mps")]
    assert found == pytest.approx([120, 90, 7, -3], abs=1e-4)
    assert (fix["clock_offset_s"], fix["clock_drift"]) == pytest.approx((31e-6, 2e-6), rel=1e-6)


def test_delays_may_wrap_at_the_frame():
    estimates = readings(RING, clock_s=99.3e-6)
    wrapped = [{**r, "delay_s": r["delay_s"] % 100e-6} for r in estimates]
    assert np.ptp([r["delay_s"] for r in wrapped]) > 90e-6
    assert fix_of(RING, wrapped, frame_s=100e-6)["x_m"] == pytest.approx(120)


@pytest.mark.parametrize("late_m", [{1: 40}, {4: 8}, {0: 25, 3: 90}], ids=str)
def test_a_station_that_is_seen_by_reflection_is_left_out(late_m):
    fix = fix_of(RING, readings(RING, late_m=late_m))
    assert fix["stations_left_out"] == [str(i) for i in late_m]
    assert (fix["x_m"], fix["y_m"]) == pytest.approx((120, 90), abs=1e-4)


def test_the_bound_holds_99_in_100_when_readings_fill_theirs():
    random, outside = np.random.default_rng(0), []
    for _ in range(100):
        estimates = readings(RING[:3])
        for record in estimates:
            record["delay_s"] += random.normal() * record["delay_bound_s"] / 2.576
        fix = fix_of(RING[:3], estimates)
        outside.append(np.hypot(fix["x_m"] - 120, fix["y_m"] - 90) / fix["position_bound_m"])
    assert np.mean(np.array(outside) > 1) <= 0.03 and max(outside) > 0.5


def test_a_weak_station_counts_for_little():
    estimates = readings(RING[:4])
    estimates[2]["delay_s"] += 10 / C
    estimates[2]["delay_bound_s"] *= 300
    fix = fix_of(RING[:4], estimates)
    assert len(fix["stations_used"]) == 4 and fix["x_m"] == pytest.approx(120, abs=0.01)


@pytest.mark.parametrize(
    ("places", "user", "reason"),
    [
        (RING[:2], (120, 90), "too_few_stations"),
        ([(0, 0, 9), (100, 0, 9), (250, 0, 9), (400, 0, 9)], (120, 90), "ambiguous"),
        ([(0, 0, 9), (20, 5, 9), (5, 20, 9), (25, 25, 9)], (900, 400), "bad_geometry"),
    ],
)
def test_no_fix_comes_with_its_reason(places, user, reason):
    fix = fix_of(places, readings(places, user))
    assert (fix["fixed"], fix["reason"], fix["x_m"]) == (False, reason, None)


def test_flagged_and_missing_estimates_do_not_count():
    estimates = readings(RING[:4])
    estimates[0], estimates[1]["flags"] = None, ["gap"]
    assert fix_of(RING[:4], estimates)["reason"] == "too_few_stations"


def on_the_drive(cities, *options):
    """The errors and the bounds of the fixes, and those of the track."""
    with (cities / "drive_paths.csv").open() as table, open("paths.csv", "w") as blind:
        csv.writer(blind).writerows(row[:-1] for row in csv.reader(table))
    fixes = helpers.cli_records(
        "locate", "--stations", cities / "drive_stations.csv", "--paths", "paths.csv",
        "--every", 0.5, "--snr-db", 10, "--track", *options, limit_s=380,
    )  # fmt: skip
    route = np.loadtxt(cities / "drive_route.csv", delimiter=",", skiprows=1)
    assert len(fixes) == len(route)
    truth = CubicSpline(route[:, 0], route[:, 1:3])([fix["time_s"] for fix in fixes])
    for keys in ("x_m", "y_m", "position_bound_m"), ("track_x_m", "track_y_m", "track_bound_m"):
        x, y, bounds = np.array([[fix[key] for key in keys] for fix in fixes], float).T
        errors = np.hypot(x - truth[:, 0], y - truth[:, 1])
        print({"90%": np.nanquantile(errors, 0.9), "bound": np.nanmedian(bounds)})
        yield errors[np.isfinite(x)], bounds[np.isfinite(x)]


@pytest.mark.timeout(400)
@pytest.mark.parametrize(("rate", "within_m", "tracked_m"), [("20M", 0.4, 0.12), ("2.5M", 3, 0.35)])
def test_the_drive(cities, rate, within_m, tracked_m):
    (errors, bounds), (tracked, track_bounds) = on_the_drive(cities, "--samp-rate", rate)
    assert len(tracked) == 95 and len(errors) >= 0.9 * 95
    assert np.quantile(errors, 0.9) < within_m and np.mean(errors > bounds) <= 0.03
    assert np.quantile(tracked, 0.9) < tracked_m and np.mean(tracked > track_bounds) <= 0.03


@pytest.mark.timeout(400)
def test_uncalibrated_the_drives_track_has_no_far_outlier(cities):
    _, (errors, bounds) = on_the_drive(cities, "--calibration", "none")
    assert len(errors) == 95 and np.mean(errors > bounds) <= 0.03
    assert np.median(errors) < 0.6 and errors.max() < 25 and errors[10:].max() < 3


def test_three_kiwisdrs_place_dcf77(recordings):
    places = {
        "HB9ODP": "46.499351,8.798828",
        "JO51xl": "51.466044,11.977189",
        "pa0rdt": "51.5005,3.60069",
    }
    rows = ["name,latitude,longitude,recording"]
    for name, place in places.items():
        Path(f"{name}.wav").symlink_to(next(recordings.glob(f"20200813T*_77500_{name}_iq.wav")))
        rows.append(f"{name},{place},{name}.wav")
    Path("stations.csv").write_text("\n".join(rows))
    fixes = helpers.cli_records(
        "locate", "--stations", "stations.csv", "--reference", recordings / "dcf77_code.ref.cf32",
    )  # fmt: skip
    fixed = [fix for fix in fixes if fix["fixed"]]
    north, east = (np.array([f[key] for f in fixed]) for key in ("latitude_deg", "longitude_deg"))
    errors = 111.2e3 * np.hypot(north - 50.0156, (east - 9.0108) * np.cos(np.radians(50)))
    print({"fixes": len(fixed), "last": errors[-1], "worst": errors.max()})
    assert len(fixed) >= 25 and errors[-1] < 10e3 and np.median(errors) < 10e3
    assert (errors < [fix["position_bound_m"] for fix in fixed]).all()
