# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of the studies on samples."""

from collections.abc import Sequence

import numpy as np

from .figures import (
    COLUMN_IN,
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
from .first_path_study import shares
from .results import TRIAL_KEYS
from .tables import Row, column, distinct, where

_CASES_ACROSS = 4
_TITLES = {"noise": "noise alone", "dense": "dense scatter, K = 10 dB", "tdl-d": "TDL-D, 300 ns"}
_METHODS = {"los": "los", "peak": "peak", "music": "MUSIC, told of two paths"}
_FIRST_PATH = "The first path is 10 dB over the noise in each sample, and the radios are ideal."
_QUANTITIES = (("delay_s", "delay", "ns", 1e9), ("doppler_hz", "Doppler", "Hz", 1))


def _by_pilot(rows: Sequence[Row]) -> tuple[list[list[Row]], list[Key], str]:
    """Each pilot's rows, and the keys or the words that name them. Earlier tables name none."""
    if "pilot" not in rows[0]:
        return [list(rows)], [], ""
    names = distinct(rows, "pilot", str)
    groups = [where(rows, pilot=name) for name in names]
    if len(names) == 1:
        return groups, [], f"The pilot is {names[0]}. "
    return groups, [(name, dashed(i)) for i, name in enumerate(names)], ""


@for_print
def rms_figure(figure: Figure, rows: Sequence[Row], caption: str) -> Figure:
    groups, pilot_keys, named = _by_pilot(sorted(rows, key=lambda row: row["snr_db"]))
    channels, detectors = distinct(rows, "channel", str), distinct(rows, "detector", str)
    keys = [("strongest cell" if d == "cell" else d, marked(i)) for i, d in enumerate(detectors)]
    keys += [("Cramér-Rao bound in white noise", REFERENCE), *pilot_keys]
    bars = "Bars are 95% intervals. " * ("low_delay_s" in rows[0])
    caption = caption or "The SNR is that of one received sample."
    caption = f"The RMS error of the detections. {named}{bars}{caption}"
    margins = Margins(across=0.12)
    places = lay_out(figure, PAGE_IN, [1.7, 1.7], len(channels), margins, caption, [keys])
    panels = places.subplots(sharex=True, sharey="row", squeeze=False)
    for (q, c), axes in np.ndenumerate(panels):
        key, quantity, unit, scale = _QUANTITIES[q]
        for p, d in np.ndindex(len(groups), len(detectors)):
            curve = where(groups[p], channel=channels[c], detector=detectors[d])
            snrs_db, look = column(curve, "snr_db"), marked(d) | dashed(p)
            rms, low, high, bound = (
                scale * column(curve, f"{kind}_{key}") for kind in ("rms", "low", "high", "bound")
            )
            axes.semilogy(snrs_db, rms, **look)
            draw_intervals(axes, snrs_db, low, high, look)
            if d == 0:
                axes.plot(snrs_db, bound, zorder=1, **REFERENCE | dashed(p))
        axes.set_title(as_text(_TITLES.get(channels[c], channels[c])) * (q == 0))
        axes.set_xlabel("SNR per sample (dB)" * q)
        axes.set_ylabel(f"{quantity} error ({unit})" * (c == 0))
        axes.grid(alpha=0.3, lw=0.4)
    return figure


@for_print
def separation_figure(figure: Figure, rows: Sequence[Row], caption: str) -> Figure:
    groups, pilot_keys, named = _by_pilot(rows)
    curves: dict[str, Key] = {
        f"{name}_rms_cells": (label, marked(i)) for i, (name, label) in enumerate(_METHODS.items())
    }
    curves["bound_rms_cells"] = "two-path Cramér-Rao bound", REFERENCE
    curves = {key: curve for key, curve in curves.items() if np.isfinite(column(rows, key)).any()}
    caption = f"The echo is within ±6 dB, at any phase. {_FIRST_PATH} {named}{caption}"
    keys = [*curves.values(), *pilot_keys]
    axes = lay_out(figure, COLUMN_IN, [2.2], 1, Margins(top=0.1), caption, [keys]).subplots()
    for p, group in enumerate(groups):
        for key, (_, look) in reversed(curves.items()):
            axes.loglog(column(group, "separation_cells"), column(group, key), **look | dashed(p))
    ticks = [0.1, 0.15, 0.25, 0.4, 0.6, 1, 2]
    axes.set_xticks(ticks, [f"{value:g}" for value in ticks])
    axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    axes.set(xlabel="the echo's distance (resolution cells)", ylabel="RMS delay error (cells)")
    axes.grid(alpha=0.3, lw=0.4)
    return figure


@for_print
def bounds_figure(figure: Figure, rows: Sequence[Row], caption: str) -> Figure:
    """Every trial's error against its 99% bound, with all pilots together."""
    cases = distinct(rows, "case", str)
    looks: dict[tuple[int, bool], Look] = {
        (q, flagged): marked(q) | {"marker": ("o^", "x+")[flagged][q], "linewidth": 0}
        for q in range(2)
        for flagged in (False, True)
    }
    keys = [(_QUANTITIES[q][1] + ", flagged" * f, look) for (q, f), look in looks.items()]
    caption = (
        "An unflagged estimate is right if it lies under the line, within its 99% bound, and "
        f"misleading if above. The pilot is {' or '.join(distinct(rows, 'pilot', str))}. "
        f"{_FIRST_PATH} {caption}"
    )
    heights_in = [1.25] * -(-len(cases) // _CASES_ACROSS)
    margins = Margins(top=0.32, across=0.15, down=0.4)
    places = lay_out(figure, PAGE_IN, heights_in, _CASES_ACROSS, margins, caption, [keys])
    panels = places.subplots(sharex=True, sharey=True, squeeze=False)
    for case, axes in zip(cases, panels.flat, strict=False):
        trials = np.column_stack([column(where(rows, case=case), key) for key in TRIAL_KEYS])
        for (q, flagged), look in looks.items():
            chosen = trials[trials[:, 4] == flagged]
            points = np.clip([chosen[:, 2 + q], np.abs(chosen[:, q])], 1.5e-5, 70)
            axes.loglog(*points, markersize=2.2, markeredgewidth=0.4, **look)
        axes.plot([1e-3, 100], [1e-3, 100], "k-", lw=0.5)
        axes.set(
            xlim=(2e-3, 90), ylim=(1e-5, 100), xticks=[0.01, 0.1, 1, 10], yticks=[1e-4, 0.01, 1]
        )
        misleading, right, _ = shares(trials)
        title = f"{as_text(case)}\n{right:.0%} right, {misleading:.0%} misleading"
        axes.set_title(title, fontsize=7)
        axes.grid(alpha=0.3, lw=0.4)
        axes.minorticks_off()
    for axes in panels[-1]:
        axes.set_xlabel("99% bound (cells)")
    for axes in panels[:, 0]:
        axes.set_ylabel("error (cells)")
    return figure


@for_print
def shares_figure(figure: Figure, rows: Sequence[Row], caption: str) -> Figure:
    """What bounds.csv shows without the table of its trials, which release 1.1 did not write."""
    cases = distinct(rows, "case", str)
    caption = f"Grey estimates are right and unflagged. Black ones mislead. {_FIRST_PATH} {caption}"
    margins = Margins(left=1.4, right=0.15, top=0.1)
    axes = lay_out(figure, COLUMN_IN, [0.16 * len(cases)], 1, margins, caption).subplots()
    right, misleading = (
        [100 * column(where(rows, case=case), key).mean() for case in cases]
        for key in ("right_and_unflagged", "misleading")
    )
    axes.barh([*map(as_text, cases)], right, color="0.7")
    axes.barh([*map(as_text, cases)], misleading, left=right, color="black")
    axes.set(xlabel="share of the trials (%)", xlim=(0, 100))
    axes.invert_yaxis()
    return figure
