# SPDX-License-Identifier: GPL-3.0-or-later
"""The fixed delays of a pair of ranging nodes, as JSON."""

import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path

from ...core.common import InputError
from ..storage.creating import write_file
from ..storage.text import read_text

FORMAT_VERSION = 1


@dataclass(frozen=True)
class RangeZero:
    """What the pair reads beyond the true range, at this sample rate and carrier (0 if unknown)."""

    offset_m: float
    bound_m: float
    samp_rate: float
    carrier_hz: float


def save_zero(path: Path, zero: RangeZero, if_exists: str) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **asdict(zero)}, indent=2)
    write_file(path, f"{text}\n".encode(), if_exists)


def load_zero(path: Path) -> RangeZero:
    text = read_text(path)
    try:
        fields = json.loads(text)
        version = float(fields["format_version"])
        values = [
            float(fields[key]) for key in RangeZero.__annotations__ if version == FORMAT_VERSION
        ]
        if not all(map(math.isfinite, values)) or min(values[1:], default=0) < 0:
            raise ValueError("a value is out of range")
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else f"{error!s:.80}"
        raise InputError(f"{path} is no zero for ranging ({cause}); --zero-at makes one") from None
    if version != FORMAT_VERSION:
        raise InputError(f"{path} has format version {version:g}; install a newer tfpilot")
    return RangeZero(*values)
