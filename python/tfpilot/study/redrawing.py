# SPDX-License-Identifier: GPL-3.0-or-later
"""From a study's table to its figure, for `study` and `plot` alike."""

from pathlib import Path

from ..core.common import InputError
from .correlation_figures import ambiguity_figure, autocorrelation_figure
from .figures import PRINT_DPI, Figure
from .first_path_study import FirstPathStudy
from .folder import stored_study
from .iq_figures import bounds_figure, rms_figure, separation_figure, shares_figure
from .nmse_figures import comparison_figure, paper_figure
from .results import read_results

# Each kind of table with its figure, and the prefix of the settings that hold its caption.
_FIGURES = {
    "ambiguity": (ambiguity_figure, ""),
    "autocorrelations": (autocorrelation_figure, ""),
    "nmse": (paper_figure, ""),
    "comparison": (comparison_figure, ""),
    "rms": (rms_figure, ""),
    "separation": (separation_figure, FirstPathStudy.prefix),
    "bounds_trials": (bounds_figure, FirstPathStudy.prefix),
    "bounds": (shares_figure, FirstPathStudy.prefix),
}


def study_figure(table: Path, figure: Figure | None = None, caption: str | None = None) -> Figure:
    """The caption is by default that of the settings beside the table."""
    kind, rows = read_results(table)
    draw, prefix = _FIGURES[kind]
    if caption is None:
        caption = str(stored_study(table.with_name(f"{prefix}settings.json")).get("caption", ""))
    try:
        return draw(figure or Figure(dpi=PRINT_DPI), rows, caption)
    except KeyError as error:
        raise InputError(f"{table} cannot be drawn: it has no column {error}") from None
    except (ValueError, IndexError) as error:
        raise InputError(f"{table} cannot be drawn: {error}") from None
