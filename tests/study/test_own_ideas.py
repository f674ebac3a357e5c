# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's pilots, detectors and settings in a study."""

import csv
import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from gnuradio import tfpilot
from gnuradio.tfpilot import GridStudy, IqStudy, theory
from gnuradio.tfpilot.study.running import complete_studies

import helpers

run_here = partial(tfpilot.run_study, workers=1)
TINY = {"trials": 6, "kappas": [0.98], "snrs_db": [0]}
THREE_WAYS = """
import json, sys
import numpy as np
from gnuradio import tfpilot

def centroid(exponent):
    def detector(q):
        weights = abs(q) ** exponent
        return [np.average(axis, weights=weights) for axis in np.indices(q.shape)]
    return detector

def correlator(samples, pilot):
    frame = samples.reshape(-1, pilot.period)[0]
    lags = np.fft.ifft(np.fft.fft(frame) * np.fft.fft(pilot.waveform).conj())
    return abs(lags).argmax() / pilot.samp_rate, 0

detectors = {"peak": "peak", "centroid": centroid(12), "track": "track"}
common = {"snrs_db": [0], "pilots": ["mine.npy", "separable"]}
studies = (
    tfpilot.GridStudy(trials=100, kappas=[0.9, 0.99], detectors=detectors, **common),
    tfpilot.IqStudy(trials=10, frames=8, detectors=["los", correlator], **common),
)
for where in {"workers": 1}, {"workers": 2}, {"scheduler": sys.argv[1]}:
    print(json.dumps([tfpilot.run_study(study, **where) for study in studies]))
"""


def random_pilot(seed=0, shape=(12, 10)):
    return np.exp(2j * np.pi * np.random.default_rng(seed).random(shape))


def scores(rows, **names):
    """The numbers of the rows that have these names."""
    chosen = [row for row in rows if names.items() <= row.items()]
    assert chosen
    return [[value for value in row.values() if not isinstance(value, str)] for row in chosen]


@pytest.mark.timeout(300)
def test_one_process_two_and_a_cluster_give_the_same_table(cluster):
    np.save("mine.npy", random_pilot())
    out, _ = helpers.cli("-c", THREE_WAYS, cluster, program=sys.executable, limit_s=250)
    one, two, on_cluster = out.splitlines()
    assert one == two == on_cluster
    on_grid, on_samples = json.loads(one)
    assert len(on_grid) == 2 * 2 * 2 + 2 and len(on_samples) == 2 * 3 * 2
    assert {(row["pilot"], row["detector"]) for row in on_grid} > {
        ("mine", "centroid"),
        ("mine", "track"),
    }
    for row in on_samples:  # the correlator rounds to a sample, and reports no deviation
        if row["detector"] == "correlator" and row["channel"] == "noise":
            assert 0.6 < row["rms_delay_s"] / (0.4e-6 / 12**0.5) < 1.5
            assert row["low_delay_s"] < row["rms_delay_s"] < row["high_delay_s"]
            assert np.isnan(row["reported_delay_s"])


def test_a_copy_of_our_pilot_and_of_the_papers_detector_meets_the_same_draws():
    def from_the_signals(q, y, x):
        q[:] = 0  # which must not reach the next detector
        return theory.strongest_cell(theory.filter_output(y, x, 5e-6))

    np.save("zc.npy", 7 * theory.separable_pilot())  # its name does not make it the baseline
    detectors = [from_the_signals, theory.strongest_cell, "peak"]
    rows = run_here(GridStudy(**TINY, pilots=["zc.npy", "separable"], detectors=detectors))
    expected = scores(rows, pilot="separable", detector="peak")
    assert len(rows) == 6 and expected[0][3] > 1e-3
    assert scores(rows) == expected * 6


def test_the_pilots_size_and_the_channels_settings_reach_the_link():
    seen = []

    def spy(_, y, x):
        seen.append((y, x))
        return 0, 0

    link = {"beta": 7e4, "seed": 3, "power_model": "total"}
    sizes = {"subcarriers": 7, "symbols": 11, "length": 31}
    GridStudy(**TINY, **link, **sizes, alpha=0.25, pilots=["separable", "zc"], detectors=[spy])
    lap, pilot = tfpilot.Trajectory.circle(), tfpilot.Pilot(subcarriers=7, symbols=11)
    grid = tfpilot.Grid(alpha=0.25, frame_interval_s=lap.duration_s / 6)
    expected, _ = tfpilot.grid_propagate(pilot, grid, trajectory=lap, kappa=0.98, snr_db=0, **link)
    np.testing.assert_array_equal(seen[0][0], expected)
    np.testing.assert_allclose(seen[1][1], theory.stacked_pilot([1], 31), atol=1e-12)


def test_beta_shortens_the_scatter_on_samples():
    """With a decay of one sample, the scatter merges with the line of sight and biases it."""
    errors_s = [
        run_here(IqStudy(trials=10, frames=8, snrs_db=[30], detectors=["peak"], beta=beta))[1]
        for beta in (2e4, 2.5e6)
    ]
    assert errors_s[0]["channel"] == "dense"
    assert errors_s[1]["rms_delay_s"] > 2 * errors_s[0]["rms_delay_s"]


@pytest.mark.parametrize(
    ("options", "tables"),
    [
        (("--kappa", 1, "--alpha", 0.25), ("nmse", "nmse_intervals", "comparison")),
        (("--domain", "iq", "--frames", 8), ("rms", "separation", "bounds")),
    ],
    ids=["grid", "iq"],
)
def test_the_command_names_a_pilot_by_its_files_stem(options, tables):
    np.save("my $1$, too.npy", random_pilot())
    pilots = "--pilot", "my $1$, too.npy", "stacked", "--subcarriers", 11, "--beta", "50k"
    few = "--trials", 2, "--snr-db", 5, "--detector", "los", "--workers", 1
    helpers.cli("study", *options, *pilots, *few, "--out", "out")
    for name in tables:
        with open(f"out/{name}.csv") as file:
            rows = list(csv.DictReader(file))
        assert {row["pilot"] for row in rows} == {"my $1$, too", "stacked"}
        assert {row.get("detector", "los") for row in rows} == {"los"}


def test_names_that_look_like_remarks_or_formulas_stay_names():
    names = ["#3", "%a", "=1+1", "-x", "'#", "12", "a;b"]
    study = GridStudy(**TINY, pilots=dict.fromkeys(names, np.eye(2)), detectors=["peak"])
    assert [row["pilot"] for row in run_here(study)] == names


@pytest.mark.parametrize(
    ("kind", "settings", "reason"),
    [
        (GridStudy, {"pilots": {"long": np.ones(9000)}}, "'long' .* 1×9000 pilot .* too large"),
        (GridStudy, {"pilots": {"nil": np.zeros((3, 3))}}, "'nil' .* all zeros"),
        (GridStudy, {"subcarriers": 12}, "'separable' .* 12 is even"),
        (GridStudy, {"pilots": ["zc", "ZC"]}, "two pilots would both be named 'zc'"),
        (GridStudy, {"pilots": "zc"}, "give a list"),
        (GridStudy, {"beta": -1}, "^beta is -1"),
        (GridStudy, {"kappas": []}, "kappas is empty"),
        (GridStudy, {"detectors": ["cell"]}, "no detector 'cell'; choose peak, los, track"),
        (GridStudy, {"detectors": {"los": np.argmax}}, "'los' clashes"),
        (GridStudy, {"detectors": {"flat": np.argmax}}, "'flat' returned .* a row and a column"),
        (GridStudy, {"detectors": [lambda q: (np.nan, 0)]}, "'lambda' returned"),
        (GridStudy, {"detectors": [lambda q: (-700, 2e-5)]}, "not a row and a column of the 301×"),
        (GridStudy, {"detectors": ["track"], "trials": 20}, "at least 100 trials"),
        (IqStudy, {"pilots": {"short": random_pilot(0, (3, 3))}}, "'short' .* 4.8 µs, .* wrap"),
        (IqStudy, {"pilots": {"tone": np.ones(300)}}, "'tone' .* single tone"),
        (IqStudy, {"pilots": [tfpilot.Pilot(period=900)]}, "it has a period"),
        (IqStudy, {"detectors": [lambda *_: 3], "frames": 2}, "a delay in seconds and a Doppler"),
    ],
)
def test_what_does_not_fit_is_refused_before_the_run(kind, settings, reason):
    with pytest.raises(ValueError, match=reason):
        kind(**settings)


def test_a_refused_pilot_leaves_no_folder():
    np.save("long.npy", np.ones(9000))
    error = helpers.cli_error("study", "--pilot", "zc", "long.npy", "--out", "out", status=2)
    assert "the pilot 'long' cannot be studied" in error and not Path("out").exists()


def test_a_size_that_no_pilot_takes_gets_a_warning():
    with pytest.warns(tfpilot.TfpilotWarning, match="length has no effect"):
        GridStudy(pilots=["separable"], length=31)
    with pytest.warns(tfpilot.TfpilotWarning, match="subcarriers and symbols"):
        GridStudy(pilots=[random_pilot()], symbols=31)


def test_a_folder_is_not_resumed_with_a_changed_pilot_or_detector():
    def shifted(q, by):
        return np.add(theory.strongest_cell(q), by)

    def complete(seed, detector):
        np.save("mine.npy", random_pilot(seed))
        study = GridStudy(**TINY, pilots=["mine.npy"], detectors={"own": detector})
        return list(complete_studies([study], Path("out"), workers=1, figures=False))

    assert complete(0, partial(shifted, by=0.25)) and not complete(0, partial(shifted, by=0.25))
    with pytest.raises(FileExistsError, match=r"other settings \(pilots"):
        complete(1, partial(shifted, by=0.25))
    for detector in partial(shifted, by=0.5), lambda q: shifted(q, 0.25):
        with pytest.raises(FileExistsError, match=r"other settings \(detectors\)"):
            complete(0, detector)


def test_a_detector_that_ends_its_process_is_an_error_and_no_endless_wait():
    program = """
import os
from gnuradio import tfpilot
parent = os.getpid()
def fatal(q):
    return (0, 0) if os.getpid() == parent else os._exit(1)
try:
    study = tfpilot.GridStudy(trials=10, kappas=[1], pilots=["separable"], detectors=[fatal])
    tfpilot.run_study(study, workers=2)
except RuntimeError as error:
    print(error)
"""
    assert "a worker process has died" in helpers.cli("-c", program, program=sys.executable)[0]
