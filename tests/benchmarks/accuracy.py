# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of docs/accuracy.md: ./run exec python tests/benchmarks/accuracy.py [SCALE [PART...]]

SCALE multiplies the number of trials. TFPILOT_CITIES names a folder of ray-traced path tables.
"""

import os
import sys
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
import experiments as run
import rough


def bound(trials):
    print("one path: RMS over the bound (delay, Doppler); reported over actual; detected")
    for frames, count in ((16, trials(2000)), (512, trials(400))):
        for snr_db in (22, 25, 30, 40, 50, 60):
            over, honest, share = run.against_the_bound(snr_db, count, frames)
            print(
                f"  {frames:3} frames, {count} trials, {snr_db} dB: "
                f"{over.round(2)} {honest.round(2)} {share:.4f}"
            )


def first_path(trials):
    print(f"weak line of sight found, of {trials(2000)}: los, strongest cell")
    for name in ("separable", "stacked-transposed"):
        for same, wrap in ((True, False), (False, False), (True, True), (False, True)):
            shares = [
                run.weak_los_found(trials(2000), same, wrap, name, detector=d)
                for d in ("los", "peak")
            ]
            print(f"  {name}, same Doppler {same}, across the wrap {wrap}: {shares}")
    print(f"false earlier paths, of {trials(2000)}: separable, stacked-transposed")
    cases = [(name, 0) for name in run.RECEIVE_FILTERS]
    for case in [*cases, ("none", 1), ("none", 4), ("none", 10), ("Butterworth 5, 1.1", 4)]:
        counts = [
            run.false_earlier_paths(trials(2000), *case, name=n)
            for n in ("separable", "stacked-transposed")
        ]
        print(f"  filter {case[0]}, sweep of {case[1]} cells: {counts}")
    count = run.false_earlier_paths(trials(1000), smear=10, frames=512)
    print(f"  512 frames, sweep of 10 cells, separable, of {trials(1000)}: {count}")


def alarms(trials):
    print("detections over pfa, at noise powers 1e-4 and 1e4")
    for frames, pfa, count in (
        (1, 1e-2, 20000),
        (16, 1e-2, 10000),
        (16, 1e-3, 50000),
        (512, 1e-1, 1000),
    ):
        ratios = [
            round(run.false_alarms(trials(count), pfa, p, frames=frames), 2) for p in (1e-4, 1e4)
        ]
        print(f"  {frames} frames, pfa {pfa}, {trials(count)} blocks: {ratios}")
    for spectrum in ("flat", "jakes"):
        ratio = run.alarms_in_scatter(trials(3000), 1e-2, spectrum=spectrum)
        print(
            f"  {spectrum} scatter with no line of sight, pfa 0.01, "
            f"{trials(3000)} blocks: {ratio:.2f}"
        )


def lap(trials):
    delay, doppler, delay_std, doppler_std = run.over_the_lap(trials(449))
    print(f"the lap, {trials(449)} snapshots: {delay * 1e9:.2f} ns and {doppler:.4f} Hz RMS")
    print(f"  reported: {delay_std * 1e9:.2f} ns and {doppler_std:.4f} Hz")


def close_paths(trials):
    print(f"an echo within 6 dB, known response, {trials(400)} trials: RMS over the two-path bound")
    for cells in (0.1, 0.15, 0.25, 0.4, 0.6, 0.9, 1.25):
        ratio, outcome = rough.pair_against_the_bound(cells, trials(400))
        print(f"  {cells} cells: {ratio:.2f}; {outcome}")
    print(f"0.4 to 1.25 cells, behind a calibrated filter, {trials(100)} trials")
    for name in list(run.RECEIVE_FILTERS)[1:]:
        print(f"  {name}: {rough.behind_a_calibrated_filter(name, trials(100))}")
    outcome = rough.trial(
        lambda random: rough.under_an_echo(random, 35, -25), trials(500), calibration="ideal"
    )
    found = (abs(outcome.errors[:, 0]) < 0.25).mean()
    print(f"35 dB under an echo, {trials(500)} trials: found {found:.1%}; {outcome}")
    ratios, *_ = run.against_the_bound(64, trials(1000), 512, calibration="ideal")
    print(f"one path at 64 dB, known response, {trials(1000)} trials: {ratios.round(2)}")


def rough_air(trials):
    print(f"default settings, {trials(300)} trials")
    cases = {"one path": rough.clean, "TDL-D": rough.tdl_d}
    cases["slow TDL-D"] = partial(rough.tdl_d, max_doppler_hz=100, rays=8)
    for name, case in {**cases, **rough.UNKNOWN_RESPONSE, **rough.ROUGH_AIR}.items():
        outcome = rough.trial(case, trials(300))
        print(f"  {name}: {outcome}; {rough.loss_db(outcome):.1f} dB over the clean bound")


def cities(trials):
    tables = [Path(os.environ.get("TFPILOT_CITIES", ""), f"{x}.csv") for x in ("munich", "etoile")]
    print("range error in metres, median and 90%")
    for rate in (2.5e6, 20e6):
        for known in ("ideal", None):
            outcomes = {
                table.stem: rough.city(table, rate, range(trials(4)), calibration=known)
                for table in filter(Path.exists, tables)
            }
            streets = partial(rough.street, samp_rate=rate)
            outcomes["street"] = rough.trial(streets, trials(300), calibration=known)
            for name, outcome in outcomes.items():
                print(
                    f"  {name}, {rate / 1e6:g} MS/s, {known}, {len(outcome.records)} links: "
                    f"{rough.metres(outcome, rate, [0.5, 0.9]).round(2)}; {outcome}"
                )


if __name__ == "__main__":
    scale = float(sys.argv[1]) if len(sys.argv) > 1 else 1
    for part in (bound, first_path, alarms, lap, close_paths, rough_air, cities):
        if part.__name__ in sys.argv[2:] or len(sys.argv) < 3:
            part(lambda count: max(1, round(count * scale)))
