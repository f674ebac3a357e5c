# SPDX-License-Identifier: GPL-3.0-or-later
"""Draw a finished run's log, a saved map or a sounding."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ...core.common import InputError, optional_module
from ...files.results.log_reader import read_log
from ...files.storage.creating import picture_kind, write_file
from ...gui.screen import has_display
from ..options import shared


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="as .csv, .jsonl, .mat, .npz or .h5")
    add(
        "--output",
        dest="plot",
        type=Path,
        metavar="FILE",
        help=".png, .pdf or .svg (a window, or with no display FILE.png)",
    )
    add("--headless", action="store_true", help="open no window")
    shared.add_force(parser)


def run(options: Namespace) -> None:
    from ...study.figures import rendered
    from ...study.run_figures import log_figure, map_figure
    from ...study.sounding_report import sounding_report

    path, columns = Path(options.file), read_log(options.file)
    if not options.plot and (options.headless or not has_display()):
        options.plot = path.with_suffix(".png")
    shared.check_outputs(options, options.file)
    pyplot = None if options.plot else optional_module("matplotlib.pyplot", "drawing figures")
    draw = (
        sounding_report
        if "profile" in columns
        else log_figure
        if "time_s" in columns
        else map_figure
    )
    try:
        figure = draw(columns, path.name, pyplot and pyplot.figure(layout="constrained"))
    except (ValueError, LookupError) as error:
        raise InputError(f"{path} cannot be drawn: {error}") from None
    if pyplot:
        pyplot.show()
        return
    picture = rendered(figure, picture_kind(options.plot.suffix))
    write_file(options.plot, picture, shared.if_exists(options))
    print(options.plot)
