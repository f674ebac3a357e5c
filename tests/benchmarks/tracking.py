# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of docs/tracking.md: ./run exec python tests/benchmarks/tracking.py [PART...]

The parts are grid, drives, city, moving and speed; by default all. The city needs `cities/` beside
the folder that TFPILOT_RECORDINGS names.
"""

import itertools
import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from gnuradio import tfpilot

sys.path.insert(0, str(Path(__file__).parents[1]))

import drives
import movers
import tracks


def grid():
    def show(name, records):
        score = tracks.scored(tracks.tracked(records))
        print(
            f"{name}: NMSE {score.doppler_nmse():.2g}, of single snapshots "
            f"{tracks.scored(records, prefix='').doppler_nmse():.2g}; {score.outside:.1%} outside; "
            f"median bound {np.median(score.bounds[:, 1]):.0f} Hz"
        )

    for seed, (kappa, snr_db) in enumerate(itertools.product([0.1, 0.5, 0.9, 0.99], [-5, 0, 5])):
        show(f"the lap, kappa {kappa}, {snr_db} dB", tracks.lap(kappa, snr_db, seed=seed))
    show("the lap, every 0.1 s", tracks.lap(0.5, 0, count=4488))
    for name, route in {
        "a pass at 200 m": tfpilot.Trajectory.straight_pass(),
        "brakes, waits, turns back": tracks.radial_route(
            [0, 40, 48, 80, 90, 150], [40, 40, 0, 0, -30, -30]
        ),
        "the same in no time": tracks.radial_route(
            [0, 40, 40.1, 80, 80.1, 150], [40, 40, 0, 0, -30, -30]
        ),
    }.items():
        show(name, tracks.on_grid(int(route.duration_s * 10), 0.1, trajectory=route, kappa=0.5))


def drives_between_walls():
    def show(name, runs):
        score, alone = tracks.scored(*map(tracks.tracked, runs)), tracks.scored(*runs, prefix="")
        print(
            f"{name}, {len(runs)} runs: 90% within {score.range_error_m():.2f} m (estimates "
            f"{alone.range_error_m():.2f}); {score.outside:.1%} outside ({alone.outside:.1%}); "
            f"median bound {score.range_bound_m:.1f} m ({alone.range_bound_m:.1f})"
        )

    show("the built-in street", [tfpilot.simulate({"snr_db": 10}, 175, scene="street")])
    # The smoothing's constants were chosen on other drives, with seeds under 1000.
    straight = [drives.estimates_of(1000 + seed) for seed in range(40)]
    show("straight", straight)
    errors_m = [tracks.scored(tracks.tracked(run)).range_error_m() for run in straight]
    print("  each:", np.sort(errors_m).round(2))
    for name, offset_hz in {
        "an offset of 20 Hz": lambda t: 20,
        "an offset of 55 kHz": lambda t: 55e3,
        "a step of 100 Hz": lambda t: 100 * (t > 4),
    }.items():
        show(name, [tracks.with_offset(run, offset_hz) for run in straight])
    show("a gap of 2 s", [run[:25] + run[43:] for run in straight])
    for kind in drives.KINDS[1:]:
        show(kind, [drives.estimates_of(1000 + seed, kind) for seed in range(5)])


def city():
    folder = Path(os.environ["TFPILOT_RECORDINGS"]).parent / "cities"
    stations = tfpilot.load_stations(folder / "drive_stations.csv")
    files = folder / "drive_route.csv", folder / "drive_paths.csv"
    scene = replace(tfpilot.load_station_scene(stations, *files), every_s=0.5)
    for rate, calibration in itertools.product([2.5e6, 20e6], ["ideal", None]):
        fixes = tfpilot.simulate_locating(scene, None, rate, track=True, calibration=calibration)
        for prefix, bound in ("", "position_bound_m"), ("track_", "track_bound_m"):
            keys = f"{prefix}x_m", f"{prefix}y_m", "true_x_m", "true_y_m", bound
            x, y, true_x, true_y, bounds = np.array([[f[k] for k in keys] for f in fixes], float).T
            errors = np.hypot(x - true_x, y - true_y)
            print(
                f"{rate / 1e6:g} MS/s, calibration {calibration}, {prefix or 'fix'}: median, 90% "
                f"and worst {np.nanquantile(errors, [0.5, 0.9, 1]).round(2)} m; "
                f"{np.mean(errors > bounds):.1%} outside; median bound {np.nanmedian(bounds):.1f} m"
            )


def moving():
    pilot = tfpilot.Pilot("stacked-transposed")
    for snr_db in 30, 35, 40, 55:
        listed, others = [], []
        for seed in range(100, 160):
            channel, echoes = movers.scene(seed, snr_db)
            (record,) = tfpilot.simulate(channel, 1, pilot, remove_static=True, calibration=None)
            listed.append(movers.lists_only(record, echoes))
            others += [p for p in record["paths"] if not any(movers.is_near(p, e) for e in echoes)]
        print(f"{snr_db} dB: both and nothing else in {np.mean(listed):.0%}; {len(others)} ghosts")


def _each_ms(job):
    start = time.process_time()
    results = job()
    return results, 1e3 * (time.process_time() - start) / len(results)


def speed():
    pilot = tfpilot.Pilot()
    sent = np.tile(pilot.waveform, 512 * 40)
    for name, channel in {
        "the paper's circle": {"trajectory": tfpilot.Trajectory.circle(), "carrier_hz": 8.1e9},
        "two walls": {"paths": drives.drive(0)[0], "snr_db": 10, "carrier_hz": drives.CARRIER_HZ},
    }.items():
        samples = tfpilot.propagate(sent, **channel)
        settings = {"calibration": "ideal", "carrier_hz": channel["carrier_hz"]}
        records, estimate_ms = _each_ms(
            lambda x=samples, s=settings: tfpilot.estimate(x, pilot, **s)
        )
        tracks.tracked(records[:2])  # loads SciPy
        _, track_ms = _each_ms(lambda records=records: tracks.tracked(records))
        print(f"{name}: {estimate_ms:.2f} ms for an estimate, {track_ms:.2f} ms to track it")
    snapshots = tracks.lap(0.5, 0)
    _, track_ms = _each_ms(lambda: tracks.tracked(snapshots))
    print(f"the grid: {track_ms:.2f} ms to track a snapshot, which comes every 100 ms")


if __name__ == "__main__":
    parts = {"grid": grid, "drives": drives_between_walls, "city": city, "moving": moving}
    parts["speed"] = speed
    for name in sys.argv[1:] or parts:
        parts[name]()
