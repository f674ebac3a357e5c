# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's Fig. 1 and Fig. 2 as surfaces, each with a map in dB under it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..core.common import FloatArray
from ..core.map_display import decibels, reduce_by_maximum
from .figures import COLUMN_IN, PAGE_IN, Figure, Margins, as_text, for_print, lay_out
from .tables import Row, column, distinct, where

if TYPE_CHECKING:
    from matplotlib.gridspec import SubplotSpec
    from matplotlib.image import AxesImage

_PANELS_ACROSS = 4
_FACETS_A_SIDE = 64
_PIXELS_A_SIDE = 200
_LOWEST_DB = -40
_LABELS = {"xlabel": "delay lag k", "ylabel": "Doppler lag l"}


def _matrix(rows: Sequence[Row]) -> FloatArray:
    """With zero lag in the middle."""
    down, along = (column(rows, key).astype(int) for key in ("doppler_lag", "delay_lag"))
    reach = np.abs(down).max(), np.abs(along).max()
    values = np.zeros((2 * reach[0] + 1, 2 * reach[1] + 1))
    values[down + reach[0], along + reach[1]] = column(rows, "magnitude")
    return values


def _thinned(values: FloatArray, most: int) -> FloatArray:
    return reduce_by_maximum(values, *(size // most + 1 for size in values.shape))


def _surface(figure: Figure, place: "SubplotSpec", values: FloatArray, title: str) -> None:
    axes = figure.add_subplot(place, projection="3d", facecolor="none")
    shown = _thinned(values, _FACETS_A_SIDE)
    shown = np.pad(shown, [(int(size == 1),) * 2 for size in shown.shape])  # a row has no area
    reach = [max(1, size // 2) for size in values.shape]
    down, along = (np.linspace(-r, r, size) for r, size in zip(reach, shown.shape, strict=True))
    look = {"cmap": "viridis", "rstride": 1, "cstride": 1, "vmin": 0, "vmax": 0.4, "linewidth": 0}
    axes.plot_surface(*np.meshgrid(along, down), shown, **look)
    axes.set(xticks=[-reach[1], 0, reach[1]], yticks=[-reach[0], 0, reach[0]], zticks=[0, 0.5, 1])
    axes.set_title(as_text(title), y=1)
    axes.set_xlabel("delay k", labelpad=-7, fontsize=7)
    axes.set_ylabel("Doppler l", labelpad=-7, fontsize=7)
    axes.tick_params(pad=-3)
    axes.set_zlim(0, 1)
    axes.view_init(25, -55)


def _map_in_db(figure: Figure, place: "SubplotSpec", values: FloatArray) -> "AxesImage":
    rows, columns = values.shape
    axes = figure.add_subplot(place, **_LABELS)
    axes.locator_params(integer=True, nbins=5, min_n_ticks=1)
    return axes.imshow(
        decibels(_thinned(values, _PIXELS_A_SIDE) ** 2),
        extent=(-columns / 2, columns / 2, -rows / 2, rows / 2),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        vmin=_LOWEST_DB,
        vmax=0,
    )


def _colour_bar(figure: Figure, image: "AxesImage", width_in: float) -> None:
    """In the right margin, beside this map."""
    box = image.axes.get_position()
    bar = figure.add_axes((1 - 0.52 / width_in, box.y0, 0.08 / width_in, box.height))
    figure.colorbar(image, cax=bar, label="dB", ticks=range(_LOWEST_DB, 1, 10))


@for_print
def ambiguity_figure(figure: Figure, rows: Sequence[Row], _caption: str) -> Figure:
    values = _matrix(rows)
    caption = (
        f"The ambiguity function |A[l, k]| of a Zadoff-Chu sequence with L = "
        f"{values.shape[1] // 2 + 1}, and the same in dB. A Doppler lag is 1/L cycles a sample."
    )
    margins = Margins(left=0.5, right=0.6, top=0, down=0.25)
    places = lay_out(figure, COLUMN_IN, (2.3, 1.3), 1, margins, caption)
    _surface(figure, places[0], values, "")
    _colour_bar(figure, _map_in_db(figure, places[1], values), COLUMN_IN)
    return figure


@for_print
def autocorrelation_figure(figure: Figure, rows: Sequence[Row], _caption: str) -> Figure:
    panels = [
        where(rows, pilot=pilot, kind=kind)
        for pilot in distinct(rows, "pilot", str)
        for kind in distinct(rows, "kind", str)
    ]
    caption = (
        "The magnitudes of the pilots' linear and twisted autocorrelations, and the same in dB. At "
        "the grid's own twist, α = 5e-6, the twisted ones cannot be told from the linear."
    )
    bands = -(-len(panels) // _PANELS_ACROSS)
    margins = Margins(left=0.5, right=0.6, top=0.3, across=0.22, down=0.62 if bands > 1 else 0.42)
    places = lay_out(figure, PAGE_IN, (1.35, 1.25) * bands, _PANELS_ACROSS, margins, caption)
    for i, cells in enumerate(panels):
        (band, at), values = divmod(i, _PANELS_ACROSS), _matrix(cells)
        size = "×".join(str(lags // 2 + 1) for lags in values.shape)
        twist = f", α = {cells[0]['alpha']:.3g}" * (cells[0]["kind"] != "linear")
        title = f"{cells[0]['pilot']}, {size}\n{cells[0]['kind']}{twist}"
        _surface(figure, places[2 * band, at], values, title)
        image = _map_in_db(figure, places[2 * band + 1, at], values)
        sidelobe = np.delete(values, values.size // 2).max(initial=0)
        image.axes.set_title(f"worst sidelobe {decibels(sidelobe**2):.1f} dB", fontsize=7)
        if at:
            image.axes.set_ylabel("")
            is_as_before = values.shape == _matrix(panels[i - 1]).shape
            image.axes.tick_params(labelleft=not is_as_before, pad=1)
        else:
            _colour_bar(figure, image, PAGE_IN)
    return figure
