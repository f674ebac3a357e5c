# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads responses from a file of any kind."""

from pathlib import Path

from ...core.common import InputError
from ...core.responses import Responses
from ..recordings.opening import ARRAY_ENDINGS, TEXT_ENDINGS
from .array_reader import read_arrays
from .csv_reader import read_table
from .touchstone_reader import TOUCHSTONE_ENDING, read_touchstone


def load_responses(path: Path, dataset: str | None = None) -> Responses:
    """`dataset` names the array or the S-parameter, if there are several."""
    ending = path.suffix.lower()
    if ending in ARRAY_ENDINGS:
        responses = read_arrays(path, dataset)
    elif ending in (*TEXT_ENDINGS, ".dat"):
        responses = read_table(path, dataset)
    elif TOUCHSTONE_ENDING.fullmatch(ending):
        responses = read_touchstone(path, dataset)
    else:
        raise InputError(
            f"{path} is not named as a file of responses is: .s2p or another Touchstone ending, "
            ".npz, .mat, .h5 or .csv"
        )
    responses.warn_if_narrow(f"{path}: its", "name it, as in freq_ghz")
    return responses
