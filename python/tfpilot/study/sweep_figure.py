# SPDX-License-Identifier: GPL-3.0-or-later
"""The errors of a stepped bench run, beside its simulation and the Cramér-Rao bound."""

from collections.abc import Sequence

import numpy as np

from ..core.common import FloatArray
from ..flowgraphs.sweep import SweepStep
from .figures import Figure

_AXES = {"snr_db": "Emulated SNR per sample (dB)", "k_factor_db": "Emulated K factor (dB)"}


def sweep_figure(steps: Sequence[SweepStep], setting: str, title: str) -> Figure:
    """`setting` is the key that was stepped."""
    order = np.argsort(np.array([step.get(setting) for step in steps], float))

    def column(key: str) -> FloatArray:
        return np.array([step.get(key) for step in steps], float)[order]

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    figure.suptitle(title, fontsize="medium")
    levels_db, detected, estimates = column(setting), column("detected"), column("estimates")
    quantities = ("Delay", "delay", "s", "ns", 1e9), ("Doppler", "doppler", "hz", "Hz", 1)
    for axes, (name, key, ending, unit, scale) in zip(
        figure.subplots(1, 2), quantities, strict=True
    ):
        measured = scale * column(f"{key}_error_{ending}")
        simulated = scale * column(f"simulated_{key}_error_{ending}")
        bound = scale * column(f"cramer_rao_{key}_{ending}")
        axes.semilogy(levels_db, measured, "o-", label="through the radios")
        axes.semilogy(levels_db, simulated, "s--", fillstyle="none", label="simulation")
        axes.semilogy(levels_db, bound, "k:", label="Cramér-Rao bound")
        for i in np.flatnonzero(detected < estimates):
            place = levels_db[i], np.fmax(measured[i], bound[i])
            text = f"{detected[i]:.0f} of {estimates[i]:.0f} detected"
            axes.annotate(text, place, (6, 2), textcoords="offset points", fontsize="small")
        axes.set(xlabel=_AXES[setting], ylabel=f"{name}: RMS error ({unit})")
        axes.yaxis.get_major_locator().set_params(subs=(1, 2, 5))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")
        axes.grid(which="both", alpha=0.25)
        axes.legend(loc="lower left")
    return figure
