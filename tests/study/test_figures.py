# SPDX-License-Identifier: GPL-3.0-or-later
"""What the study's figures show, and `plot` on its tables."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from gnuradio.tfpilot import GridStudy, InputError
from gnuradio.tfpilot.study.redrawing import study_figure
from gnuradio.tfpilot.study.results import read_results, table_kind
from gnuradio.tfpilot.study.running import complete_studies
from gnuradio.tfpilot.study.tables import column, where

import helpers

RELEASED = helpers.ROOT / "tests/release/1.0.0/study"


def tables(folder, **settings):
    study = GridStudy(**{"trials": 2, "kappas": [0.5, 0.9, 1], **settings})
    list(complete_studies([study], folder, workers=1, figures=False))
    return folder


@pytest.fixture(scope="module")
def by_default(tmp_path_factory):
    return tables(tmp_path_factory.mktemp("tables"))


def curves(axes):
    return [line for line in axes.lines if line.get_marker() != "None"]


def caption(figure):
    return " ".join(figure.texts[0].get_text().split())


def test_the_papers_figure_has_its_eighteen_curves_which_differ_without_colour(by_default):
    figure, rows = study_figure(by_default / "nmse.csv"), read_results(by_default / "nmse.csv")[1]
    for axes, key in zip(figure.axes, ("nmse_delay", "nmse_doppler"), strict=True):
        assert [list(line.get_ydata()) for line in curves(axes)] == [
            list(column(where(rows, pilot=pilot, detector="peak", snr_db=snr_db), key))
            for pilot in ("separable", "stacked", "zc")
            for snr_db in (5, 0, -5)
        ]
        assert len({line.get_marker() for line in curves(axes)}) == 3
        assert [line.is_dashed() for line in curves(axes)] == [False, True, True] * 3


def test_the_second_figure_has_what_we_add(by_default):
    figure = study_figure(by_default / "comparison.csv")
    labels = {text.get_text() for legend in figure.legends for text in legend.texts}
    assert labels > {"peak", "los", "stacked-transposed", "zc-row"}


@pytest.mark.parametrize("name", ["nmse", "comparison"])
def test_each_figure_says_how_its_snr_is_defined(by_default, name):
    text = caption(study_figure(by_default / f"{name}.csv"))
    assert "one pilot symbol" in text and "25.9 dB for MN = 391, 12.3 dB for MN = 17" in text
    shutil.copy(by_default / f"{name}.csv", "alone.csv")
    assert "one pilot symbol" in caption(study_figure(Path("alone.csv")))


def test_alpha_twists_the_autocorrelations():
    """For the separable pilot, a lag of one column is 1/N of the rows' mean of exp(j2παp)."""
    for alpha, shown in (5e-6, 1 / 17), (0.25, 0.25):
        folder = tables(Path(str(alpha)), alpha=alpha, pilots=["separable"], kappas=[1])
        rows = read_results(folder / "autocorrelations.csv")[1]
        linear, twisted = where(rows, pilot="separable", doppler_lag=0, delay_lag=1)
        rows_sum = abs(np.mean(np.exp(2j * np.pi * shown * np.arange(17))))
        assert len(rows) == 4 * 33 * 33 and linear["magnitude"] == pytest.approx(1 / 17)
        assert twisted["magnitude"] == pytest.approx(rows_sum / 17, abs=1e-9)
    figure = study_figure(folder / "autocorrelations.csv")
    assert "α = 0.25" in figure.axes[3].get_title()
    in_db = figure.axes[1].images[0].get_array()
    assert in_db[16, 16:18].tolist() == pytest.approx([0, 20 * np.log10(1 / 17)], abs=1e-6)


@pytest.mark.parametrize("name", [".", "nmse.csv", "nmse_intervals.csv"])
def test_plot_draws_the_study_of_release_1_0_0(name):
    helpers.cli("plot", RELEASED / name, "--output", "old.pdf")
    assert Path("old.pdf").read_bytes().startswith(b"%PDF")


def test_the_iq_tables_of_earlier_releases_are_drawn():
    for heading, row in {
        "channel,detector,snr_db,trials,detected,rms_delay_s,rms_doppler_hz,reported_delay_s,"
        "reported_doppler_hz,bound_delay_s,bound_doppler_hz": "noise,los,0.0,7,7,4e-9,1,,,2e-9,1",
        "separation_cells,trials,los_rms_cells,peak_rms_cells,music_rms_cells,bound_rms_cells": (
            "0.1,7,0.04,4.0,,0.06"
        ),
        "case,trials,misleading,right_and_unflagged,median_delay_bound_cells": "tone,7,0.0,0.04,",
    }.items():
        Path("old.csv").write_text(f"{heading}\n{row}\n")
        axes = study_figure(Path("old.csv")).axes[0]
        drawn = [line.get_ydata()[0] for line in axes.lines] + [p.get_width() for p in axes.patches]
        assert pytest.approx(4) in drawn


def test_a_table_that_a_spreadsheet_has_saved_again_is_read_alike(by_default):
    text = (by_default / "comparison.csv").read_text()
    saved = "My study\n" + text.replace(",", ";").replace(".", ",").replace("nmse_", "NMSE ")
    Path("saved.csv").write_text(saved, "utf-16", newline="\r\n")
    assert read_results(Path("saved.csv")) == read_results(by_default / "comparison.csv")


def test_a_damaged_table_is_refused_with_the_reason_and_a_log_is_no_study():
    Path("cut.csv").write_text("pilot,detector,snr_db,nmse_delay\nzc,peak,0,0.1\n")
    with pytest.raises(InputError, match="has no column 'kappa'"):
        study_figure(Path("cut.csv"))
    Path("total.csv").write_text("pilot,detector,kappa,nmse_delay\nzc,peak,1,0.1\nTotal,,1,0.1\n")
    with pytest.raises(InputError, match="names no detector"):
        study_figure(Path("total.csv"))
    Path("log.csv").write_text("time_s,nmse_delay\n0,0.1\n")
    assert table_kind(Path("log.csv")) is None
    assert "holds no finished study" in helpers.cli_error("plot", ".", status=1)
