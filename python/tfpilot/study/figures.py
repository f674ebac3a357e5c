# SPDX-License-Identifier: GPL-3.0-or-later
"""How figures are laid out for print, and saved."""

import functools
import io
import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, ParamSpec, TypedDict

import numpy as np

from ..core.common import FloatArray, optional_module
from ..files.storage.creating import picture_kind

if TYPE_CHECKING:
    import matplotlib
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.gridspec import GridSpec
    from matplotlib.lines import Line2D
else:
    matplotlib = optional_module("matplotlib", "drawing figures")
    Figure = optional_module("matplotlib.figure", "drawing figures").Figure
    Line2D = optional_module("matplotlib.lines", "drawing figures").Line2D

COLUMN_IN, PAGE_IN = 3.5, 7.16  # the widths of IEEE's two-column layout
PRINT_DPI = 200
_SCREEN_DPI = 110
_SMALL_PT, _LINE_IN, _LETTER_IN = 7, 0.125, 0.053
_PRINT_STYLE = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlepad": 3,
    "axes.labelpad": 2,
    "axes.linewidth": 0.6,
    "figure.titlesize": 9,
    "legend.fontsize": _SMALL_PT,
    "lines.linewidth": 0.9,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
}
# Okabe and Ito's colours. In grey, the markers and the dashes tell the curves apart.
_COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^xvD+*<>"
_DASHES = ((), (5, 2), (1.2, 1.4), (5, 1.5, 1, 1.5), (9, 2), (4, 1.2, 1, 1.2, 1, 1.2), (2.5, 2.5))
_Arguments = ParamSpec("_Arguments")


def rendered(figure: Figure, ending: str) -> bytes:
    kind = picture_kind(ending)
    data = io.BytesIO()
    undated = {"pdf": {"metadata": {"CreationDate": None}}}.get(kind, {})
    # With a layout engine, from matplotlib 3.6 on, savefig draws the figure twice in each format.
    if hasattr(figure, "get_layout_engine") and (engine := figure.get_layout_engine()):
        engine.execute(figure)
        figure.set_layout_engine(None)
    # Type 42 is TrueType. Journals refuse the Type 3 fonts that matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(data, format=kind, dpi=max(_SCREEN_DPI, figure.dpi), **undated)
    return data.getvalue()


def for_print(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    """Gives a figure the lettering and the lines that suit its printed size."""

    @functools.wraps(draw)
    def styled(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Figure:
        with matplotlib.rc_context(_PRINT_STYLE):
            figure = draw(*arguments, **keywords)
        for axes in figure.axes:  # whose ticks are made only when they are drawn
            axes.tick_params(labelsize=_SMALL_PT)
        return figure

    return styled


def as_text(name: object) -> str:
    """Escapes dollar signs, between which matplotlib would read a formula."""
    return str(name).replace("$", r"\$")


class Look(TypedDict, total=False):
    color: str
    marker: str
    markerfacecolor: str
    dashes: tuple[float, ...]
    linewidth: float


Key = tuple[str, Look]
"""One entry of a legend."""

REFERENCE: Look = {"color": "#999999", "linewidth": 2.2}


def marked(number: int) -> Look:
    colour, marker = _COLOURS[number % len(_COLOURS)], _MARKERS[number % len(_MARKERS)]
    return {"color": colour, "marker": marker, "markerfacecolor": "none"}


def dashed(number: int) -> Look:
    return {"dashes": _DASHES[number % len(_DASHES)]}


def draw_intervals(
    axes: "Axes", along: FloatArray, low: FloatArray, high: FloatArray, look: Look
) -> None:
    known = np.isfinite(low + high)
    axes.vlines(along[known], low[known], high[known], look["color"], lw=0.5)


def _legend_arguments(keys: Sequence[Key], width_in: float) -> tuple[list[Line2D], list[str], int]:
    """The handles, the labels, and the number of columns that fit this width."""
    handles = [Line2D([], [], **{"color": "black", **look}) for _, look in keys]
    # A legend leaves out a label that begins with an underscore.
    labels = [" " * label.startswith("_") + as_text(label) for label, _ in keys]
    for columns in range(len(keys), 0, -1):
        lengths = np.array_split([len(label) for label in labels], columns)
        if sum(0.45 + _LETTER_IN * max(each) for each in lengths) < width_in:
            break
    return handles, labels, columns


class Margins(NamedTuple):
    """In inches: around the panels, and between them."""

    left: float = 0.55
    right: float = 0.08
    top: float = 0.2
    bottom: float = 0.38
    across: float = 0.6
    down: float = 0.15


def lay_out(
    figure: Figure,
    width_in: float,
    heights_in: Sequence[float],
    columns: int,
    margins: Margins,
    caption: str,
    legends: Sequence[Sequence[Key]] = (),
) -> "GridSpec":
    """Sizes the figure for rows of panels, with its legends above them and its caption below.

    Several legends stand side by side, and share the width equally.
    """
    unbroken = caption.replace(" = ", "\N{NBSP}=\N{NBSP}").replace(" dB", "\N{NBSP}dB")
    lines = textwrap.wrap(unbroken, int((width_in - 0.1) / _LETTER_IN))
    boxes = [_legend_arguments(keys, width_in / len(legends) - 0.2) for keys in legends]
    legend_rows = max((-(-len(labels) // count) for _, labels, count in boxes), default=0)
    top = margins.top + 0.14 * legend_rows + 0.05 * bool(legends)
    bottom = margins.bottom + _LINE_IN * len(lines) + 0.08
    height_in = top + sum(heights_in) + margins.down * (len(heights_in) - 1) + bottom
    figure.set_size_inches(width_in, height_in)
    text = as_text("\n".join(lines))
    figure.text(0.05 / width_in, 0.05 / height_in, text, fontsize=_SMALL_PT, va="bottom")
    for i, (handles, labels, count) in enumerate(boxes):
        place = {"loc": "upper center", "bbox_to_anchor": ((i + 0.5) / len(boxes), 1)}
        spacing = {"columnspacing": 1, "handlelength": 2.6, "labelspacing": 0.3}
        figure.legend(handles, labels, ncol=count, frameon=False, **place, **spacing)
    panels_in = width_in - margins.left - margins.right - margins.across * (columns - 1)
    return figure.add_gridspec(
        len(heights_in),
        columns,
        left=margins.left / width_in,
        right=1 - margins.right / width_in,
        top=1 - top / height_in,
        bottom=bottom / height_in,
        wspace=margins.across * columns / panels_in,
        hspace=margins.down / float(np.mean(heights_in)),
        height_ratios=heights_in,
    )
