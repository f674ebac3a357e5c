# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of the first-path study."""

from collections.abc import Sequence

import numpy as np

from ..core.common import FloatArray
from .figures import Figure

_COLUMNS = 4


def separation(setting: str, cells: Sequence[float], rms: FloatArray) -> Figure:
    figure = Figure(figsize=(8.5, 5.5), layout="constrained")
    axes = figure.subplots()
    curves = {
        "los": "C0o-",
        "peak": "C1x-",
        "MUSIC (pyArgus), told of two paths": "C2^-",
        "two-path Cramér-Rao bound": "k:",
    }
    for (label, style), errors in zip(curves.items(), rms.T, strict=True):
        if np.isfinite(errors).any():
            axes.loglog(cells, errors, style, mfc="none", label=label)
    axes.set_xticks(cells, [f"{value:g}" for value in cells])
    axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    axes.set(
        title=f"The first path before an echo within ±6 dB, at any phase\n{setting}",
        xlabel="separation (cells)",
        ylabel="RMS delay error (cells)",
    )
    axes.grid(alpha=0.25)
    axes.legend()
    return figure


def bounds(
    setting: str, names: Sequence[str], cases: FloatArray, misleading: FloatArray, right: FloatArray
) -> Figure:
    """`cases` is [trial, case, value]: two errors, two bounds, and whether flagged."""
    figure = Figure(figsize=(13, 9.5), layout="constrained")
    figure.suptitle(f"Error against stated bound; points under the line are right\n{setting}")
    panels = figure.subplots(-(-len(names) // _COLUMNS), _COLUMNS, sharex=True, sharey=True)
    for c, (name, axes) in enumerate(zip(names, panels.flat, strict=False)):
        flagged = cases[:, c, 4] == 1
        for q, label in enumerate(("delay", "Doppler")):
            points = np.clip([cases[:, c, 2 + q], np.abs(cases[:, c, q])], 1.5e-5, 70)
            axes.loglog(*points[:, ~flagged], f"C{q}.", ms=4, label=label)
            axes.loglog(*points[:, flagged], f"C{q}x", ms=4, label=f"{label}, flagged")
        axes.plot([1e-3, 100], [1e-3, 100], "k-", lw=0.7)
        axes.set(xlim=(1e-3, 100), ylim=(1e-5, 100))
        axes.set_title(
            f"{name}\n{right[c]:.0%} right and unflagged, {misleading[c]:.0%} mislead", fontsize=10
        )
        axes.grid(alpha=0.25)
        axes.minorticks_off()
    panels[0, 0].legend(loc="lower right", fontsize=9)
    figure.supxlabel("99% bound (cells)")
    figure.supylabel("error (cells)")
    return figure
