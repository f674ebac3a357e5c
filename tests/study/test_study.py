# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import json
import re
import signal
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from gnuradio.tfpilot import PILOT_NAMES, GridStudy, run_study
from gnuradio.tfpilot.study.results import read_results

import experiments
import helpers

SMALL = ("study", "--trials", 20, "--kappa", 0.5, 1, "--snr-db", -5, "--pilot", "separable", "zc")
RELEASED = helpers.ROOT / "tests/release/1.0.0/study"
STUCK_IN_THE_LAST_TASK = """
import sys, time
from gnuradio.tfpilot.cli.main import main
from gnuradio.tfpilot.study.grid_study import GridStudy
run = GridStudy.run
GridStudy.run = lambda study, trials: time.sleep(100) if 19 in trials else run(study, trials)
sys.exit(main())
"""


def scored(**settings):
    study = GridStudy(**settings)
    return study.score(study.run(range(study.trials)))


def test_the_papers_pilots_reach_the_floor_and_the_baseline_finds_no_doppler():
    nmse, _, floor = scored(
        trials=100, kappas=[1], snrs_db=[5], pilots=["separable", "stacked", "zc"]
    )
    assert (nmse[:2] < 5e-5).all() and (nmse[2, ..., 1] > 0.1).all()
    np.testing.assert_allclose(nmse[0, 0, 0, 0], floor)


def test_los_holds_the_floor_where_the_peak_is_lost():
    nmse, _, _ = scored(trials=60, kappas=[0.1, 0.9, 0.99], pilots=["separable"])
    peak, los = nmse[0, ..., 0]
    assert (los < 1e-4).all() and (peak[:2] > 100 * los[:2]).all()


@pytest.mark.parametrize("model", ["paper", "total"])
def test_los_is_nowhere_worse_than_the_peak(model):
    nmse, interval, _ = scored(
        trials=60,
        kappas=[0.1, 0.5, 0.99, 1],
        snrs_db=[0],
        power_model=model,
        pilots=["separable", "stacked"],
    )
    assert (nmse[:, 1] <= interval[1][:, 0]).all()


@pytest.fixture(scope="module")
def one_worker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study") / "out"
    helpers.cli(*SMALL, "--workers", 1, "--out", folder)
    return folder


def test_plot_redraws_each_figure_from_its_table(one_worker):
    for name in ("ambiguity", "autocorrelations", "nmse", "comparison"):
        helpers.cli("plot", one_worker / f"{name}.csv", "--output", f"{name}.png")
        assert Path(f"{name}.png").read_bytes() == (one_worker / f"{name}.png").read_bytes()


def test_the_figures_fit_a_journal_and_embed_truetype_fonts(one_worker):
    for name, width_in in {"ambiguity": 3.5, "autocorrelations": 7.16, "nmse": 7.16}.items():
        pdf = (one_worker / f"{name}.pdf").read_bytes()
        assert float(re.search(rb"MediaBox \[ 0 0 (\S+)", pdf)[1]) == pytest.approx(72 * width_in)
        assert b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_study_writes_its_figures_table_and_settings(one_worker):
    lines = (one_worker / "nmse.csv").read_text().splitlines()
    assert (
        lines[0] == "pilot,detector,kappa,snr_db,trials,nmse_delay,nmse_doppler" and len(lines) == 9
    )
    for name in ("ambiguity", "autocorrelations", "nmse", "comparison"):
        assert (one_worker / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (one_worker / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    stored = json.loads((one_worker / "settings.json").read_text())
    assert stored["format_version"] == 1 and stored["settings"]["kappas"] == [0.5, 1]


def test_a_finished_study_is_kept(one_worker):
    before = (one_worker / "nmse.csv").stat().st_mtime_ns
    assert "already" in helpers.cli(*SMALL, "--out", one_worker)[1]
    assert "other settings" in helpers.cli_error(*SMALL, "--seed", 1, "--out", one_worker, status=1)
    assert (one_worker / "nmse.csv").stat().st_mtime_ns == before


def test_an_interrupted_study_resumes_to_the_same_result_on_two_workers(one_worker):
    command = "-c", STUCK_IN_THE_LAST_TASK, *SMALL, "--workers", 2, "--out", "out"
    with helpers.started(*command, program=sys.executable) as process:
        helpers.until(lambda: list(Path("out/partial").glob("*.npy")))
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    assert not Path("out/nmse.csv").exists()
    assert "resuming after" in helpers.cli(*SMALL, "--workers", 2, "--out", "out")[1]
    assert Path("out/nmse.csv").read_text() == (one_worker / "nmse.csv").read_text()


def test_a_dask_cluster_gives_the_same_result(one_worker, cluster):
    helpers.cli(*SMALL, "--scheduler", cluster, "--out", "out")
    assert Path("out/nmse.csv").read_text() == (one_worker / "nmse.csv").read_text()


def test_a_cluster_without_workers_is_an_error_whatever_class_dasks_timeout_has(monkeypatch):
    """On Python 3.10 it is not the built-in TimeoutError, nor any other OSError."""

    class AsyncioTimeoutError(Exception):
        pass

    client = mock.MagicMock(**{"wait_for_workers.side_effect": AsyncioTimeoutError})
    client.__exit__.return_value = False
    dask = SimpleNamespace(Client=lambda *_, **__: client, TimeoutError=AsyncioTimeoutError)
    monkeypatch.setitem(sys.modules, "distributed", dask)
    with pytest.raises(ConnectionError, match="has no workers"):
        run_study(GridStudy(trials=1), scheduler="tcp://127.0.0.1:8786")


def test_the_track_finds_the_doppler_that_no_snapshot_shows():
    rows = run_study(GridStudy(kappas=[0.5], snrs_db=[0], pilots=["separable"]), workers=1)
    nmse = {row["detector"]: row["nmse_doppler"] for row in rows}
    assert nmse["track"] < 0.01 and nmse["los"] > 0.5 and nmse["peak"] > 1
    assert rows[-1]["doppler_low"] < nmse["track"] < rows[-1]["doppler_high"]
    assert rows[-1]["trials"] == 500 - round(20 / (2 * np.pi / 0.014 / 500))


def released_folder(prefix="", **settings):
    """As releases 1.0.0 and 1.1.0 left it after their first task."""
    Path(f"old/{prefix}partial").mkdir(parents=True)
    stored = {"format_version": 1, "tfpilot_version": "1.1.0", "settings": settings}
    Path(f"old/{prefix}settings.json").write_text(json.dumps(stored))
    return f"old/{prefix}partial/trials-0-5.npy"


def test_a_grid_study_of_an_earlier_release_resumes_with_its_own_trials():
    """Its five trials answer 0 s and 0 Hz, which no run would, and the sixth finds its cell."""
    settings = {"trials": 6, "kappas": [1.0], "snrs_db": [5.0], "pilots": list(PILOT_NAMES)}
    task = released_folder(domain="grid", power_model="paper", alpha=5e-6, seed=0, **settings)
    np.save(task, np.zeros((5, 5, 2, 1, 1, 2)))
    _, err = helpers.cli("study", "--trials", 6, "--kappa", 1, "--snr-db", 5, "--out", "old")
    assert "resuming after 5 of 6 trials" in err
    with open("old/nmse.csv") as file:
        first = next(csv.DictReader(file))
    times_s = (np.arange(6) + 0.5) / 6 * 2 * np.pi / 0.014
    squares = np.array([experiments.paper_truth(time_s)[0] ** 2 for time_s in times_s])
    assert float(first["nmse_delay"]) == pytest.approx(squares[:5].sum() / squares.sum(), rel=1e-3)


def test_an_iq_study_of_an_earlier_release_resumes_with_its_own_trials():
    settings = {"domain": "iq", "trials": 5, "pilot": "stacked", "frames": 16, "seed": 0}
    np.save(released_folder(**settings, snrs_db=[0.0]), np.full((5, 3, 3, 1, 4), 3e-9))
    np.save(released_folder("first-path-", **settings), np.full((5, 21, 5), 0.25))
    options = "--trials", 5, "--pilot", "stacked", "--frames", 16, "--snr-db", 0
    helpers.cli("study", "--domain", "iq", *options, "--out", "old")
    for name, key, value in ("rms", "rms_delay_s", 3e-9), ("separation", "los_rms_cells", 0.25):
        with open(f"old/{name}.csv") as file:
            assert [float(row[key]) for row in csv.DictReader(file)] == pytest.approx([value] * 9)


def test_the_same_settings_give_the_tables_of_release_1_0_0():
    study = GridStudy(trials=8, kappas=[0.5, 1], snrs_db=[0], pilots=["separable"])
    rows = run_study(study, workers=1)
    assert rows == [pytest.approx(row) for row in read_results(RELEASED / "nmse.csv")[1]]


def test_iq_study_sets_the_detectors_beside_the_bound():
    helpers.cli(
        "study", "--domain", "iq", "--trials", 40, "--snr-db", -10, "--frames", 16, "--out", "iq"
    )
    with open("iq/rms.csv") as file:
        rows = {(row["channel"], row["detector"]): row for row in csv.DictReader(file)}
    assert len(rows) == 9 and Path("iq/rms.pdf").exists()
    for (channel, detector), row in rows.items():
        least = 0.4e-6 / 12**0.5 if detector == "cell" else float(row["bound_delay_s"])
        assert 0.7 < float(row["rms_delay_s"]) / least < (1.3 if channel == "noise" else 2)


def test_iq_study_draws_close_paths_beside_music_and_errors_beside_their_bounds():
    options = "study", "--domain", "iq", "--trials", 10, "--snr-db", 0, "--frames", 64
    helpers.cli(*options, "--out", "iq")
    with open("iq/separation.csv") as file:
        rows = {float(row["separation_cells"]): row for row in csv.DictReader(file)}
    los, peak, music, bound = (
        float(rows[0.6][f"{name}_rms_cells"]) for name in ("los", "peak", "music", "bound")
    )
    assert 0.4 * bound < los < 2 * bound and 0.4 * bound < music < peak / 3
    with open("iq/bounds.csv") as file:
        shares = [(row["misleading"], row["right_and_unflagged"]) for row in csv.DictReader(file)]
    misleading, right = np.mean(np.array(shares, float), axis=0)
    assert len(shares) == 12 and misleading <= 0.03 and right > 0.8
    for name in ("separation", "bounds"):
        assert Path(f"iq/{name}.png").read_bytes().startswith(b"\x89PNG")
    helpers.cli("plot", "iq/bounds.csv", "--output", "again.png")
    assert Path("again.png").read_bytes() == Path("iq/bounds.png").read_bytes()

    before = Path("iq/rms.csv").stat().st_mtime_ns
    for path in Path("iq").iterdir():  # as version 1.0.0 left the folder
        if path.stem not in ("rms", "settings"):
            path.unlink()
    assert "rms" not in helpers.cli(*options, "--out", "iq")[0]
    assert Path("iq/rms.csv").stat().st_mtime_ns == before and Path("iq/bounds.pdf").exists()
