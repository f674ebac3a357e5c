# SPDX-License-Identifier: GPL-3.0-or-later
"""The errors of a stepped bench run, beside its simulation and the Cramér-Rao bound."""

import numpy as np

from ..core.common import FloatArray
from ..files.results.log_reader import Columns
from .figures import Figure
from .run_figures import titled

_AXES = {"snr_db": "Emulated SNR per sample (dB)", "k_factor_db": "Emulated K factor (dB)"}


def sweep_figure(columns: Columns, title: str, figure: Figure | None = None) -> Figure:
    """Draws the columns of a sweep's steps against the SNR, or against K if that was stepped."""
    unknown = np.full(len(columns["time_s"]), np.nan)
    snrs_db, ks_db = (columns.get(key, unknown) for key in _AXES)
    setting = "k_factor_db" if np.isnan(snrs_db).all() or np.ptp(ks_db) > 0 else "snr_db"
    order = np.argsort(columns[setting])

    def column(key: str) -> FloatArray:
        return columns.get(key, unknown)[order]

    figure = titled(figure, title, (9, 4.2))
    levels_db, detected, estimates = column(setting), column("detections"), column("estimates")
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
