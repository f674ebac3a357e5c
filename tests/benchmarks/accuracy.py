# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of docs/accuracy.md, each beside that of release 1.1.0.

    ./run exec python tests/benchmarks/accuracy.py [SCALE [PART...]] [--save FILE]

SCALE multiplies the number of trials. The ray-traced tables and the measured responses are read
from `cities` and `measured`, beside the folder that TFPILOT_RECORDINGS names.
Each part yields its cases: a name, the number of trials, and the figures.
"""

import argparse
import json
import os
import sys
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from gnuradio import tfpilot
from gnuradio.tfpilot.study.iq_study import CHANNELS, IqStudy
from scipy import signal

sys.path.insert(0, str(Path(__file__).parents[1]))
import experiments as run
import multipath
import rough
import waveforms

FROZEN = Path(__file__).with_name("accuracy-1.1.0.jsonl")
CITIES = Path(os.environ.get("TFPILOT_RECORDINGS", "none/none")).with_name("cities")
FLAT = CITIES.parent / "measured" / "uwb_flat.npz"
TABLES = [CITIES / f"{x}.csv" for x in ("munich", "etoile", "rough_munich", "rough_florence")]
TABLES = list(filter(Path.exists, TABLES))
PILOTS = "separable", "stacked-transposed"
ERRORS = "RMS error, ns", "RMS error, Hz", "reported, ns", "reported, Hz"


def scores(outcome):
    return {
        "missed": np.isnan(outcome.errors[:, 0]).mean(),
        "misleading": outcome.misleading,
        "right and unflagged": outcome.right,
        "median bound, cells": np.nanmedian(outcome.bounds[:, 0]),
        "RMS error, cells": outcome.rms[0],
    }


def against_the_bound(*arguments, **settings):
    over, honest, share = run.against_the_bound(*arguments, **settings)
    return {
        "delay, RMS over the Cramér-Rao bound": over[0],
        "Doppler, RMS over the Cramér-Rao bound": over[1],
        "delay, reported over actual": honest[0],
        "Doppler, reported over actual": honest[1],
        "detected": share,
    }


def bound(trials):
    for frames, count in ((16, trials(2000)), (512, trials(400))):
        for snr_db in (22, 25, 30, 40, 50, 60):
            figures = against_the_bound(snr_db, count, frames)
            yield f"one path, {frames} frames, {snr_db} dB", count, figures


def first_path(trials):
    count = trials(2000)
    for name, wrap, same in product(PILOTS, (False, True), (True, False)):
        found = partial(run.weak_los_found, count, same, wrap, name)
        figures = {f"found by {d}": found(detector=d) for d in ("los", "peak")}
        yield f"weak, {name}, same Doppler {same}, across the wrap {wrap}", count, figures
    cases = [(name, 0) for name in run.RECEIVE_FILTERS]
    for case in [*cases, ("none", 1), ("none", 4), ("none", 10), ("Butterworth 5, 1.1", 4)]:
        figures = {name: run.false_earlier_paths(count, *case, name=name) for name in PILOTS}
        yield f"false earlier paths, filter {case[0]}, sweep of {case[1]} cells", count, figures
    figures = {"separable": run.false_earlier_paths(trials(1000), smear=10, frames=512)}
    yield "false earlier paths, 512 frames, sweep of 10 cells", trials(1000), figures


def filters(trials):
    """The radios' default pilot, with the response unknown."""
    narrow = {
        f"FIR, {share} of the band": (signal.firwin(63, share * run.EDGE), [1.0])
        for share in (0.5, 0.25)
    }
    for (name, coefficients), has_echo in product((run.RECEIVE_FILTERS | narrow).items(), (0, 1)):
        outcome = rough.trial(rough.behind(coefficients, multipath.PILOT, has_echo), trials(300))
        yield f"{name}, {'under an echo' if has_echo else 'one path'}", trials(300), scores(outcome)


def alarms(trials):
    for frames, pfa, count in (
        (1, 1e-2, trials(20000)),
        (16, 1e-2, trials(10000)),
        (16, 1e-3, trials(50000)),
        (512, 1e-1, trials(1000)),
    ):
        alarms_at = partial(run.false_alarms, count, pfa, frames=frames)
        figures = {f"over pfa, noise power {p:g}": alarms_at(p) for p in (1e-4, 1e4)}
        yield f"noise, {frames} frames, pfa {pfa}", count, figures
    for spectrum in ("flat", "jakes"):
        figures = {"over pfa": run.alarms_in_scatter(trials(3000), 1e-2, spectrum=spectrum)}
        yield f"{spectrum} scatter with no line of sight, pfa 0.01", trials(3000), figures


def lap(trials):
    values = run.over_the_lap(trials(449)) * [1e9, 1, 1e9, 1]
    yield "the paper's circle", trials(449), dict(zip(ERRORS, values, strict=True))


def close_paths(trials):
    for cells in (0.1, 0.15, 0.25, 0.4, 0.6, 0.9, 1.25):
        ratio, outcome = rough.pair_against_the_bound(cells, trials(400))
        figures = scores(outcome) | {"RMS over the two-path bound": ratio}
        yield f"an echo {cells} cells late, known response", trials(400), figures
    for name in list(run.RECEIVE_FILTERS)[1:]:
        outcome = rough.behind_a_calibrated_filter(name, trials(100))
        yield f"an echo behind a calibrated filter, {name}", trials(100), scores(outcome)
    outcome = rough.trial(
        lambda random: rough.under_an_echo(random, 35, -25), trials(500), calibration="ideal"
    )
    figures = scores(outcome) | {"found": (abs(outcome.errors[:, 0]) < 0.25).mean()}
    yield "35 dB under an echo, known response", trials(500), figures
    figures = against_the_bound(64, trials(1000), 512, calibration="ideal")
    yield "one path at 64 dB, known response", trials(1000), figures


def rough_air(trials):
    cases = {"one path": rough.clean, "TDL-D": rough.tdl_d}
    cases["slow TDL-D"] = partial(rough.tdl_d, max_doppler_hz=100, rays=8)
    for name, case in {**cases, **rough.UNKNOWN_RESPONSE, **rough.ROUGH_AIR}.items():
        outcome = rough.trial(case, trials(300))
        yield name, trials(300), scores(outcome) | {"loss, dB": rough.loss_db(outcome)}


def cities(trials):
    for rate, known in product((2.5e6, 20e6), ("ideal", None)):
        outcomes = {
            table.stem: rough.city(table, rate, range(trials(4)), calibration=known)
            for table in TABLES
        }
        streets = partial(rough.street, samp_rate=rate)
        outcomes["street"] = rough.trial(streets, trials(300), calibration=known)
        for name, outcome in outcomes.items():
            median, most = rough.metres(outcome, rate, [0.5, 0.9])
            figures = scores(outcome) | {"median error, m": median, "90% error, m": most}
            case = f"{name}, {rate / 1e6:g} MS/s, {'known' if known else 'unknown'} response"
            yield case, len(outcome.records), figures


def out_of_sight(_):
    def weak(outcome):
        return np.mean([(r["first_path_db"] or 0) < -10 for r in outcome.records])

    for table, rate in product(TABLES, (2.5e6, 20e6)):
        outcome, excess_m = rough.out_of_sight(table, rate, calibration="ideal")
        if len(excess_m):
            median, most = np.nanquantile(excess_m, [0.5, 0.9])
            figures = {"median excess, m": median, "90% excess, m": most, "weak": weak(outcome)}
            figures["weak, in sight"] = weak(rough.city(table, rate, calibration="ideal"))
            yield f"{table.stem}, {rate / 1e6:g} MS/s", len(excess_m), scores(outcome) | figures


def rooms(trials):
    def figures(outcome, rate):
        bound_m = np.nanmedian(outcome.bounds[:, 0]) * run.CELL / rate * multipath.C
        return scores(outcome) | {"median bound, m": bound_m}

    for ns, rate in product((25, 100), (2.5e6, 20e6, 100e6)):
        case = partial(multipath.clustered_room, samp_rate=rate, decay_s=ns * 1e-9)
        outcome = rough.trial(case, trials(200), calibration="ideal")
        most = {"90% error, m": rough.metres(outcome, rate, 0.9)}
        yield f"{ns} ns of decay, {rate / 1e6:g} MS/s", trials(200), figures(outcome, rate) | most
    if not FLAT.exists():
        return
    for rate in 2.5e6, 20e6:
        links = [x for seed in range(trials(8)) for x in multipath.room_links(FLAT, rate, seed)]
        outcome = rough.judge(links, calibration="ideal")
        most = {"90% error, m": rough.metres(outcome, rate, 0.9)}
        multipath.forgive_the_survey(outcome, rate)
        yield f"a measured flat, {rate / 1e6:g} MS/s", len(links), figures(outcome, rate) | most
    (ours, chips), records, labels = multipath.responses_as_measured(FLAT)
    bounds_m = np.array([r["delay_bound_s"] * multipath.C for r in records])
    misleads = (abs(ours) > bounds_m + multipath.SURVEYED_M) & [not r["flags"] for r in records]
    shares_db = np.array([r["first_path_db"] for r in records])
    for label in np.unique(labels):
        these = labels == label
        yield f"the flat's responses, {label}", int(these.sum()), {
            "90% error, m": np.quantile(abs(ours[these]), 0.9),
            "the chip's, m": np.quantile(abs(chips[these]), 0.9),
            "misleading": misleads[these].mean(),
            "median bound, m": np.median(bounds_m[these]),
            "median first_path_db": np.median(shares_db[these]),
        }  # fmt: skip


def beating(trials):
    for ppm in (2, -20):
        case = partial(multipath.beating_paths, ppm=ppm)
        settings = {"calibration": "ideal", "doppler_center_hz": -ppm * 1e-6 * multipath.CARRIER_HZ}
        outcome = rough.trial(case, trials(200), **settings)
        yield f"four paths in a cell, {ppm} ppm, no carrier given", trials(200), scores(outcome)


def strong_multipath(trials):
    for response, known in (("known", "ideal"), ("unknown", None)):
        for name, case in multipath.CASES.items():
            outcome = rough.trial(case, trials(200), seed=1, calibration=known)
            yield f"{name}, {response} response", trials(200), scores(outcome)
        if FLAT.exists():
            outcome = multipath.measured_rooms(FLAT, calibration=known)
            yield f"a measured flat, {response} response", len(outcome.records), scores(outcome)


def scatter(trials):
    results = IqStudy(snrs_db=[15]).run(range(trials(500)))[:, :, 0, 0] * [1e9, 1, 1e9, 1]
    for channel, values in zip(CHANNELS, np.sqrt(np.nanmean(results**2, axis=0)), strict=True):
        yield f"the study, {channel}", trials(500), dict(zip(ERRORS, values, strict=True))


def foreign(trials):
    """In the windows that an analysis chooses: under half a Doppler cell, and none for sound."""
    names, count = ("right and unflagged", "misleading"), trials(400)
    gold = tfpilot.Pilot("gold").waveform
    for name, sent in (
        ("zc", tfpilot.zadoff_chu(255, 7)),
        ("chirp", waveforms.chirp(256)),
        ("gold", gold),
    ):
        heard, starts = waveforms.bursts_through_like_paths(sent, count, 11)
        search = partial(
            tfpilot.estimate_burst,
            pilot=tfpilot.Pilot(sent, 1e6),
            max_doppler_hz=0.45e6 / len(sent),
        )
        found = [(search(piece)[0], starts[0], 0, 1e6) for piece in np.split(heard, count)]
        yield (
            f"{name}, five like paths",
            count,
            dict(zip(names, waveforms.shares(found), strict=True)),
        )
    random, rate = np.random.default_rng(12), waveforms.SOUND_RATE
    for name, shape in ("chirp", (0.01, 1e3, 20e3)), ("log sweep", (0.05, 200, 20e3, "log")):
        pilot = tfpilot.Pilot(sent := waveforms.sound_chirp(*shape), rate)
        draws = (waveforms.behind_a_band_pass(sent, random) for _ in range(count))
        found = [
            (tfpilot.estimate_burst(x, pilot, max_doppler_hz=0)[0], delay, 0, rate)
            for x, delay in draws
        ]
        yield (
            f"{name} behind a band-pass",
            count,
            dict(zip(names, waveforms.shares(found), strict=True)),
        )


PARTS = (
    bound, first_path, filters, alarms, lap, close_paths, rough_air, cities, beating,
    strong_multipath, rooms, out_of_sight, scatter, foreign,
)  # fmt: skip


def measure(scale, names):
    """One row for each case of the parts named, or of all."""
    for part in PARTS:
        if part.__name__ in names or not names:
            for case, count, figures in part(lambda count: max(1, round(count * scale))):
                # JSON has no NaN.
                figures = {k: float(f"{x:.4g}") if x == x else None for k, x in figures.items()}
                yield {"part": part.__name__, "case": case, "trials": count, "figures": figures}


def side_by_side(row, frozen):
    """The row as text, with a star on each figure that the same trials gave otherwise then."""
    same_case = (x for x in frozen if (x["part"], x["case"]) == (row["part"], row["case"]))
    then = next(same_case, {"trials": None, "figures": {}})
    lines = [f"{row['part']}: {row['case']}", f"  {'':40}{'1.1.0':>10}{'now':>10}"]
    lines.append(f"  {'trials':40}{then['trials']!s:>10}{row['trials']:>10}")
    for name, value in row["figures"].items():
        before = then["figures"].get(name)
        star = " *" if then["trials"] == row["trials"] and value != before else ""
        lines.append(f"  {name:40}{before!s:>10}{value!s:>10}{star}")
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scale", nargs="?", type=float, default=1)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--save", default=os.devnull, help="a file for one line of JSON a case")
    given = parser.parse_args()
    known = [part.__name__ for part in PARTS]
    for name in set(given.parts) - set(known):
        parser.error(f"there is no part {name!r}; choose from {', '.join(known)}")
    frozen = [json.loads(line) for line in FROZEN.read_text(encoding="utf-8").splitlines()]
    with open(given.save, "w", encoding="utf-8") as file:
        for row in measure(given.scale, given.parts):
            print(json.dumps(row, ensure_ascii=False), file=file, flush=True)
            print(side_by_side(row, frozen), flush=True)


if __name__ == "__main__":
    main()
