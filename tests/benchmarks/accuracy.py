# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of docs/accuracy.md: ./run exec python tests/benchmarks/accuracy.py [SCALE]

SCALE multiplies the number of trials.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))
import experiments as run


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


if __name__ == "__main__":
    scale = float(sys.argv[1]) if len(sys.argv) > 1 else 1
    for section in (bound, first_path, alarms, lap):
        section(lambda count: max(1, round(count * scale)))
