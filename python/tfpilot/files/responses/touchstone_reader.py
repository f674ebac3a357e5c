# SPDX-License-Identifier: GPL-3.0-or-later
"""One S-parameter of a Touchstone file, which scikit-rf reads."""

import io
import re
from pathlib import Path

from ...core.common import InputError, optional_module, warn
from ...core.responses import Responses
from ..storage.array_reading import explained
from ..storage.text import read_text
from .common import checked, choose_parameter

TOUCHSTONE_ENDING = re.compile(r"\.([syzgh]\d+p|ts)")


def read_touchstone(path: Path, dataset: str | None) -> Responses:
    # skrf.Network would first try the file as a pickle, and so run whatever it holds.
    parser = optional_module("skrf.io.touchstone", "reading Touchstone files").Touchstone
    text = io.StringIO(read_text(path), newline=None)
    if not re.search(r"(?m)^\s*#", text.getvalue()):
        warn(f"{path} has no line of options, so it is read as '# GHz S MA R 50'")
    text.name = path.name
    with explained(path):
        parsed = parser(text)
        frequency_hz, matrices = parsed.get_sparameter_arrays()
    if not len(frequency_hz):
        raise InputError(f"{path} holds no rows of numbers")
    if parsed.noise is not None:
        warn(
            f"{path}: its last {len(parsed.noise)} rows are not used, since noise parameters "
            "begin where the frequency falls"
        )
    ports, mark = range(parsed.rank), "_" * (parsed.rank > 9)
    traces = {f"S{to + 1}{mark}{of + 1}": matrices[:, to, of] for of in ports for to in ports}
    return checked(path, traces[choose_parameter(path, list(traces), dataset)], frequency_hz)
