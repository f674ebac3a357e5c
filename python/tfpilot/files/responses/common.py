# SPDX-License-Identifier: GPL-3.0-or-later
"""What the readers of responses share."""

from collections.abc import Sequence
from pathlib import Path

from numpy.typing import ArrayLike

from ...core.common import InputError, inform
from ...core.responses import Responses

FREQUENCY_NAMES = ("f", "freq", "freqs", "frequency", "frequencies")
RESPONSE_NAMES = ("response", "frequency_response", "h", "csi", "cfr", "s21")


def checked(
    path: Path, values: ArrayLike, frequency_hz: ArrayLike, time_s: ArrayLike | None = None
) -> Responses:
    try:
        return Responses.of(values, frequency_hz, time_s)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def choose_parameter(path: Path, names: Sequence[str], wanted: str | None) -> str:
    """Chooses an S-parameter: by default S21, which goes from port 1 to port 2."""
    listed = ", ".join(names[:16]) + ", …" * (len(names) > 16)
    if wanted is not None:
        if wanted.upper() not in names:
            raise InputError(f"{path} has no {wanted!r:.60}; it has {listed or 'no S-parameters'}")
        return wanted.upper()
    if len(names) == 1:
        return names[0]
    if "S21" not in names:
        raise InputError(f"{path} holds {listed}; choose with --dataset")
    inform(f"taking S21 of {listed}; --dataset chooses another")
    return "S21"
