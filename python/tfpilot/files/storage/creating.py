# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens output files without destroying what is there."""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

IF_EXISTS = ("fail", "overwrite", "number")


def _exists_error(path: Path) -> FileExistsError:
    return FileExistsError(f"{path} exists; choose another name, or overwrite it with --force")


def free_name(path: Path, if_exists: str, other_endings: tuple[str, ...] = ()) -> Path:
    """The name to write to, which must also be free with the other endings.

    Devices and pipes may always be written.
    """
    if if_exists not in IF_EXISTS:
        raise ValueError(f"if_exists is {if_exists!r}; choose from {', '.join(IF_EXISTS)}")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"{path} cannot be written: there is no folder {path.parent}")
    numbered = (path.with_name(f"{path.stem}-{n}{path.suffix}") for n in itertools.count(2))
    for name in itertools.chain([path], numbered):
        taken = [p for p in (name, *map(name.with_suffix, other_endings)) if p.is_file()]
        if not taken or if_exists == "overwrite":
            break
        if if_exists == "fail":
            raise _exists_error(taken[0])
    return name


def create(path: Path, if_exists: str = "fail") -> IO[bytes]:
    """An unbuffered binary file, so that a kill loses nothing. Its `name` is the one chosen."""
    path = free_name(path, if_exists)
    return open(path, "wb" if if_exists == "overwrite" or path.exists() else "xb", buffering=0)


def write_all(file: IO[bytes], data: bytes | memoryview) -> None:
    """Writes a whole buffer; an error names the file."""
    rest = memoryview(data).cast("B")
    try:
        while rest:
            rest = rest[file.write(rest) :]
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(file.name)) from None


def write_file(path: Path, data: bytes | memoryview, if_exists: str = "fail") -> None:
    with create(path, if_exists) as file:
        write_all(file, data)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a draft to write. A reader, or a kill, finds the old contents or the new."""
    draft = path.with_name(f"{path.name}.part")
    try:
        yield draft
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def replace_file(path: Path, data: bytes | memoryview) -> None:
    with replacing(path) as draft:
        write_file(draft, data, "overwrite")


def picture_kind(ending: str) -> str:
    kind = ending.lower().lstrip(".") or "png"
    if kind not in ("png", "pdf", "svg", "jpg", "jpeg"):
        raise ValueError(f"a picture cannot be saved as .{kind}; choose .png, .pdf or .svg")
    return kind
