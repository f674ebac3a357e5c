# SPDX-License-Identifier: GPL-3.0-or-later
"""The table, the log and the plot of a stepped bench run."""

import functools
from argparse import Namespace

import numpy as np

from ...files.storage.creating import write_file
from ...flowgraphs.sweep import Sweep
from ..options.shared import if_exists
from .report import Rows
from .table import Column, table_lines

_COLUMNS = (
    Column("snr_db", "SNR (dB)", 1),
    Column("k_factor_db", "K (dB)", 1),
    Column("total_snr_db", "total SNR (dB)", 1),
    Column("detections", "detections", 0),
    Column("misleading", "misleading", 0),
    Column("delay_error_s", "delay error (ns)", 2, 1e9),
    Column("simulated_delay_error_s", "simulated", 2, 1e9),
    Column("cramer_rao_delay_s", "Cramér-Rao", 2, 1e9),
    Column("doppler_error_hz", "Doppler error (Hz)", 4),
    Column("simulated_doppler_error_hz", "simulated", 4),
    Column("cramer_rao_doppler_hz", "Cramér-Rao", 4),
)


def report_sweep(sweep: Sweep, options: Namespace, title: str) -> None:
    """Runs the sweep, and prints and logs one row for each step."""
    if options.plot:  # imported now, so that a missing matplotlib is reported before the run
        from ...study.figures import rendered
        from ...study.sweep_figure import sweep_figure
    rows, steps = Rows(options), []
    try:
        for step in sweep.steps():
            steps.append(step)
            rows.write(step, functools.partial(table_lines, _COLUMNS, step, ()))
    finally:
        rows.close()
    if options.plot:
        columns = {key: np.array([step.get(key) for step in steps], float) for key in steps[0]}
        picture = rendered(sweep_figure(columns, title), options.plot.suffix)
        write_file(options.plot, picture, if_exists(options))
