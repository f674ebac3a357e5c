# SPDX-License-Identifier: GPL-3.0-or-later
"""Brings the estimates of measured responses to the report and, if wanted, to a picture."""

from argparse import Namespace
from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np

from ...analysis.responses import ResponseAnalysis
from ...core.common import SPEED_OF_LIGHT_MPS
from ...core.records import Estimate
from ...core.units import with_unit
from ...files.storage.creating import write_file
from ...pilots.pilot import Pilot
from ...receiver.responses import default_window_s
from ..options.shared import if_exists
from .report import Report, note, progress_bar
from .table import Column, columns_for


def _columns(analysis: ResponseAnalysis, span_hz: float) -> list[Column]:
    """The table's columns, without those that this file cannot fill."""
    responses = analysis.responses
    period_s = len(responses.frequency_hz) / span_hz
    unknown = ["time_s"] * (responses.time_s is None)
    if unknown or analysis.frames == 1:
        unknown += ["doppler_hz", "doppler_bound_hz"]
    columns = columns_for(span_hz, period_s, sounds=False, ranges=True)
    return [column for column in columns if column.key not in unknown]


def _save_plot(analysis: ResponseAnalysis, record: Estimate, options: Namespace) -> None:
    from ...study.figures import rendered
    from ...study.run_figures import titled

    figure = titled(None, f"{Path(options.file).name}, estimate {record['index']}", (9, 5))
    analysis.plot(record, figure.subplots())
    write_file(options.plot, rendered(figure, options.plot.suffix), if_exists(options))


def show_one(record: Estimate, pilot: Pilot, options: Namespace) -> None:
    """The estimate of an OFDM grid, whose delay wraps at the FFT's length."""
    with closing(Report(options, pilot.fft_len / pilot.samp_rate, pilot.samp_rate)) as report:
        report.add(record)
    report.summarise()


def show_responses(analysis: ResponseAnalysis, options: Namespace) -> None:
    span_hz = float(np.ptp(analysis.responses.frequency_hz))
    count = min(len(analysis), options.estimates or len(analysis))
    report = Report(options, None, span_hz, _columns(analysis, span_hz))
    try:
        with progress_bar(count, "estimate", rows=True) as bar:
            for record in islice(analysis, count):
                report.add(record)
                bar.update()
    finally:
        report.close()
    report.summarise()
    used = analysis.responses.within(analysis.band_hz)
    width_s = float(np.ptp(default_window_s(used)))
    width_m = width_s * (options.wave_speed_mps or SPEED_OF_LIGHT_MPS)
    used_hz = float(np.ptp(used.frequency_hz))
    note(
        f"the tones in use span {with_unit(used_hz, 'span_hz')}, and their "
        f"unambiguous range is {width_m:.4g} m, or {with_unit(width_s, 'delay_s')}; "
        "a longer path appears shorter"
    )
    if options.plot:
        _save_plot(analysis, record, options)
