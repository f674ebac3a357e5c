# SPDX-License-Identifier: GPL-3.0-or-later
"""Draw a finished run's log, a stepped bench run, a saved map, a sounding or a study's table."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.common import InputError, optional_module
from ...files.results.log_reader import read_log
from ...files.storage.creating import picture_kind, write_file
from ...gui.screen import has_display
from ...study.results import main_table, table_kind
from ..options import shared

if TYPE_CHECKING:
    from collections.abc import Callable

    from matplotlib.figure import Figure


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a .csv, .jsonl, .mat, .npz or .h5 file, or a study's folder")
    add(
        "--output",
        dest="plot",
        type=Path,
        metavar="FILE",
        help="save the plot as .png, .pdf or .svg (show a window; without a display, write "
        "FILE.png)",
    )
    add("--headless", action="store_true", help="open no window")
    shared.add_force(parser)


def _figure(path: Path, window: "Callable[[str | None], Figure | None]") -> "Figure":
    from ...study.redrawing import study_figure
    from ...study.run_figures import log_figure, map_figure
    from ...study.sounding_report import sounding_report
    from ...study.sweep_figure import sweep_figure

    if table_kind(path):
        return study_figure(path, window(None))
    columns = read_log(path)
    by_key = {"profile": sounding_report, "cramer_rao_delay_s": sweep_figure, "time_s": log_figure}
    draw = next((draw for key, draw in by_key.items() if key in columns), map_figure)
    try:
        return draw(columns, path.name, window("constrained"))
    except (ValueError, LookupError) as error:
        raise InputError(f"{path} cannot be drawn: {error}") from None


def run(options: Namespace) -> None:
    from ...study.figures import rendered

    path = Path(options.file)
    path = main_table(path) if path.is_dir() else path
    if not options.plot and has_display() and not options.headless:
        pyplot = optional_module("matplotlib.pyplot", "drawing figures")
        _figure(path, lambda layout: pyplot.figure(layout=layout))
        pyplot.show()
        return
    figure = _figure(path, lambda _: None)
    options.plot = options.plot or path.with_suffix(".png")
    shared.check_outputs(options, str(path))
    picture = rendered(figure, picture_kind(options.plot.suffix))
    write_file(options.plot, picture, shared.if_exists(options))
    print(options.plot)
