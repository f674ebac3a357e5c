# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a command from writing over what it reads."""

import contextlib
import os
import warnings
from collections.abc import Iterable
from pathlib import Path

from ..core.common import InputError
from .recordings.sigmf_files import COLLECTION, DATA, META, find_sigmf
from .recordings.sigmf_reader import read_sigmf

_STANDARD_INPUT = Path("/dev/stdin")


def _files_of(name: str) -> list[Path]:
    """Every file that an input's name stands for."""
    path = _STANDARD_INPUT if name == "-" else Path(name)
    # Whoever reads it will say what is wrong with it.
    with contextlib.suppress(InputError, OSError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if described := find_sigmf(path, raw_allowed=True):
            if described.suffix.lower() == COLLECTION:  # any recording beside it may be its own
                return [described, *(p for e in (META, DATA) for p in path.parent.glob(f"*{e}"))]
            return [path, *read_sigmf(described)[0].files]
    return [path, path.with_name(f"{path.name}.hdr")] if path.name else [path]


def _identity(path: Path) -> object:
    """A value that is equal for all names and links of one file."""
    with contextlib.suppress(OSError):
        status = os.stat(path)
        return status.st_dev, status.st_ino
    return path.resolve()


def require_distinct(outputs: Iterable[Path], inputs: Iterable[str | None]) -> None:
    """Refuses an output that is a file of an input, or another output. Devices may be shared."""
    read = {_identity(path) for name in inputs if name for path in _files_of(name)}
    written = set()
    for path in outputs:
        if path.is_char_device():
            continue
        if (identity := _identity(path)) in read:
            raise ValueError(
                f"{path} is named twice: it belongs to an input, which writing would destroy; "
                "choose another name"
            )
        if identity in written:
            raise ValueError(f"{path} is named twice; each output needs its own file")
        written.add(identity)
