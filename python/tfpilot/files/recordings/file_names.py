# SPDX-License-Identifier: GPL-3.0-or-later
"""What recording programs put into a file's name."""

import contextlib
import re
from datetime import datetime, timezone
from pathlib import Path
from typing import NamedTuple

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc")
_KIWI = re.compile(r"(\d{8}T\d{6})Z_(\d+)_")
_RTL_433 = re.compile(r"_([\d.]+)M_([\d.]+)k\.")
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


class NameFacts(NamedTuple):
    sample_format: str | None = None
    samp_rate: float | None = None
    carrier_hz: float | None = None
    time_s: float | None = None


def _with_unit(name: str, unit: str) -> float | None:
    """SDR++, SDR# and HDSDR write 7100kHz, and Universal Radio Hacker 433_92MHz."""
    number = r"(?<=[-_ ])(\d{1,12}(?:\.\d+)?)|(?<=-)(\d{1,4}_\d{1,3})"
    found = re.search(rf"(?:{number})([kmg]?){unit}(?![a-z])", f"_{name}", re.IGNORECASE)
    if found is None:
        return None
    return float((found[1] or found[2]).replace("_", ".")) * _PREFIXES[found[3].lower()] or None


def read_name(path: str | Path) -> NameFacts:
    name = Path(path).name
    with contextlib.suppress(ValueError):
        if found := _GQRX.search(name):
            return NameFacts("cf32", float(found[2]) or None, float(found[1]) or None)
        if found := _KIWI.match(name):
            began = datetime.strptime(found[1], "%Y%m%dT%H%M%S").replace(tzinfo=timezone.utc)
            return NameFacts(carrier_hz=float(found[2]) or None, time_s=began.timestamp())
        if found := _RTL_433.search(name):
            return NameFacts(None, 1e3 * float(found[2]) or None, 1e6 * float(found[1]) or None)
    carrier_hz = _with_unit(name, "hz")
    # A lower number is more likely to tell of the contents, such as a Doppler.
    return NameFacts(
        None, _with_unit(name, "sps"), carrier_hz if (carrier_hz or 0) >= 1e4 else None
    )
