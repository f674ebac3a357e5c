# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import json
import signal
from pathlib import Path

import numpy as np
import pytest
from gnuradio.tfpilot.study.grid_study import GridStudy

import helpers

SMALL = ("study", "--trials", 20, "--kappa", 0.5, 1, "--snr-db", -5, "--pilot", "separable", "zc")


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


def test_study_writes_its_figures_table_and_settings(one_worker):
    lines = (one_worker / "nmse.csv").read_text().splitlines()
    assert (
        lines[0] == "pilot,detector,kappa,snr_db,trials,nmse_delay,nmse_doppler" and len(lines) == 9
    )
    for name in ("ambiguity", "autocorrelations", "nmse"):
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
    with helpers.started(*SMALL, "--workers", 2, "--out", "out") as process:
        helpers.until(lambda: list(Path("out/partial").glob("*.npy")))
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    assert not Path("out/nmse.csv").exists()
    assert "resuming after" in helpers.cli(*SMALL, "--workers", 2, "--out", "out")[1]
    assert Path("out/nmse.csv").read_text() == (one_worker / "nmse.csv").read_text()


def test_a_dask_cluster_gives_the_same_result(one_worker):
    local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    quiet = {"program": "dask", "stderr": None, "stdout": None}
    with helpers.started("scheduler", *local, "--port", 0, "--scheduler-file", "s.json", **quiet):
        text = helpers.until(
            lambda: Path("s.json").exists() and "}" in (t := Path("s.json").read_text())[-3:] and t
        )
        address = json.loads(text)["address"]
        worker = "worker", address, *local, "--nthreads", 1, "--no-nanny"
        with helpers.started(*worker, **quiet), helpers.started(*worker, **quiet):
            helpers.cli(*SMALL, "--scheduler", address, "--out", "out")
    assert Path("out/nmse.csv").read_text() == (one_worker / "nmse.csv").read_text()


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

    before = Path("iq/rms.csv").stat().st_mtime_ns
    for path in Path("iq").iterdir():  # as version 1.0.0 left the folder
        if path.stem not in ("rms", "settings"):
            path.unlink()
    assert "rms" not in helpers.cli(*options, "--out", "iq")[0]
    assert Path("iq/rms.csv").stat().st_mtime_ns == before and Path("iq/bounds.pdf").exists()
