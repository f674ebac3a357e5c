# SPDX-License-Identifier: GPL-3.0-or-later
"""NMSE against κ: the paper's Fig. 3, and a second figure with what the paper does not have."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..core.common import FloatArray
from ..pilots.pilot import PILOT_NAMES
from .figures import (
    PAGE_IN,
    REFERENCE,
    Figure,
    Key,
    Look,
    Margins,
    as_text,
    dashed,
    draw_intervals,
    for_print,
    lay_out,
    marked,
)
from .tables import Row, column, distinct, where
from .track_study import SETTLING_S

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OUR_PILOTS = {"stacked-transposed", "zc-row"}
_QUANTITIES = {"delay": "delay", "doppler": "Doppler"}
_TICKS = (0.1, 0.7, 0.9, 0.97, 0.99, 0.998, 1)
_KAPPA_LABEL = "Rician factor κ (stretched near 1)"
_FLOOR: Key = "the grid's rounding", REFERENCE
# For a table that has come without its settings, or with those of an earlier release.
_PLAIN_CAPTION = (
    "The SNR is that of one pilot symbol, so the noise has the variance 1/(SNR·MN). The paper "
    "prints 1/SNR; by that definition the SNRs here are higher, by 25.9 dB for MN = 23×17."
)

Curves = list[tuple[list[Row], Look]]


def _stretched(kappa: ArrayLike) -> FloatArray:
    """A place on an axis that stretches κ near 1, where nearly all of the change happens."""
    return -np.log10(1.0005 - np.asarray(kappa))


def _panel(axes: "Axes", curves: Curves, quantity: str) -> None:
    kappas: set[float] = set()
    for unordered, look in curves:
        rows = sorted(unordered, key=lambda row: row["kappa"])
        kappas |= {*column(rows, "kappa")}
        along = _stretched(column(rows, "kappa"))
        low, high = (column(rows, f"{quantity}_{end}") for end in ("low", "high"))
        axes.plot(along, column(rows, f"nmse_{quantity}"), **look)
        draw_intervals(axes, along, low, high, look)
    floor = column(curves[0][0], f"{quantity}_floor")[0]
    if floor > 0:
        axes.axhline(floor, zorder=1, **REFERENCE)
    ticks = sorted(kappas) if len(kappas) <= 4 else [k for k in _TICKS if k >= min(kappas)]
    ticks = [kappa for kappa in ticks if kappa <= max(kappas)]
    ticks = ticks if len(ticks) > 1 else sorted({min(kappas), max(kappas)})
    axes.set_xticks(_stretched(ticks), [f"{kappa:g}" for kappa in ticks])
    axes.set(yscale="log", ylabel=f"NMSE of the {_QUANTITIES[quantity]}")
    axes.grid(alpha=0.3, lw=0.4)


def _at_each_snr(rows: Sequence[Row], key: str, names: Sequence[str]) -> tuple[Curves, list[Key]]:
    """A marker for each of these pilots or detectors, and a dash for each SNR from the highest."""
    snrs_db = sorted(distinct(rows, "snr_db", float), reverse=True)
    curves = [
        (chosen, marked(i) | dashed(s))
        for i, name in enumerate(names)
        for s, snr_db in enumerate(snrs_db)
        if (chosen := where(rows, **{key: name}, snr_db=snr_db))
    ]
    keys = [(name, marked(i)) for i, name in enumerate(names)]
    return curves, keys + [(f"SNR {db:g} dB", dashed(s)) for s, db in enumerate(snrs_db)]


def _pilots(rows: Sequence[Row]) -> list[str]:
    """The two that we have added come last, so that the others look alike in both figures."""
    return sorted(distinct(rows, "pilot", str), key=_OUR_PILOTS.__contains__)


def _main_detector(rows: Sequence[Row]) -> str:
    detectors = distinct(rows, "detector", str)
    return "peak" if "peak" in detectors else detectors[0]


def _with_intervals(rows: Sequence[Row], caption: str) -> tuple[str, list[Key]]:
    """The caption, and the floor's key if the table has one."""
    if "delay_low" not in rows[0]:
        return caption or _PLAIN_CAPTION, []
    return f"Bars are 95% intervals. {caption or _PLAIN_CAPTION}", [_FLOOR]


@for_print
def paper_figure(figure: Figure, rows: Sequence[Row], caption: str) -> Figure:
    detector, pilots = _main_detector(rows), _pilots(rows)
    if {*pilots} == {*PILOT_NAMES}:
        pilots = [name for name in pilots if name not in _OUR_PILOTS]
    curves, keys = _at_each_snr(where(rows, detector=detector), "pilot", pilots)
    caption, floor = _with_intervals(rows, caption)
    rule = "the paper's arg max |Q|" if detector == "peak" else detector
    caption = f"The detector is {rule}. {caption}"
    places = lay_out(figure, PAGE_IN, [2.4], 2, Margins(), caption, [keys + floor])
    for place, letter, (quantity, name) in zip(places, "ab", _QUANTITIES.items(), strict=True):
        axes = figure.add_subplot(place, title=f"({letter}) {name.capitalize()}")
        _panel(axes, curves, quantity)
        axes.set_xlabel(_KAPPA_LABEL)
    return figure


@for_print
def comparison_figure(figure: Figure, rows: Sequence[Row], caption: str) -> Figure:
    """On the left every detector with one pilot, and on the right every pilot with one detector."""
    detector, detectors = _main_detector(rows), distinct(rows, "detector", str)
    pilots, snrs_db = _pilots(rows), sorted(distinct(rows, "snr_db", float))
    pilot = max(pilots, key=lambda name: len(where(rows, pilot=name)))
    left, left_keys = _at_each_snr(where(rows, pilot=pilot), "detector", detectors)
    snr_db = snrs_db[len(snrs_db) // 2]
    at_that_snr = where(rows, detector=detector, snr_db=snr_db)
    right = [(where(at_that_snr, pilot=name), marked(i)) for i, name in enumerate(pilots)]
    caption, floor = _with_intervals(rows, caption)
    if "track" in detectors:
        caption = f"The track follows los, and is scored after its first {SETTLING_S} s. {caption}"
    legends = left_keys, [(name, marked(i)) for i, name in enumerate(pilots)] + floor
    places = lay_out(figure, PAGE_IN, [2, 2], 2, Margins(), caption, legends)
    panels = places.subplots(sharex=True)
    titles = f"Detectors, with the pilot {pilot}", f"Pilots, with {detector} at {snr_db:g} dB"
    for both, curves, title in zip(panels.T, (left, right), titles, strict=True):
        for axes, quantity in zip(both, _QUANTITIES, strict=True):
            _panel(axes, curves, quantity)
        both[0].set_title(as_text(title))
        both[1].set_xlabel(_KAPPA_LABEL)
    return figure
