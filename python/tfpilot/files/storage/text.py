# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads text in the encodings that people and their programs save it in."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from ...core.common import InputError, warn

MAX_TEXT_BYTES = 256 << 20
_PIECE_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _wide_encoding(head: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def _decoded(path: Path) -> Iterator[str]:
    """The text in pieces, decoded by its byte-order mark, as UTF-8, or else as Windows-1252."""
    with path.open("rb") as file:
        data = file.read(_PIECE_BYTES)
        if data.startswith(b"PK\3\4"):
            raise InputError(f"{path} is not a text file; save it as CSV")
        wide = _wide_encoding(data[:400])
        decoder = codecs.getincrementaldecoder(wide or "utf-8")("replace" if wide else "strict")
        while data:
            try:
                yield decoder.decode(data)
            except UnicodeDecodeError:
                decoder = codecs.getincrementaldecoder("cp1252")("replace")
                yield decoder.decode(data)
            data = file.read(_PIECE_BYTES)
        yield decoder.getstate()[0].decode(wide or "cp1252", errors="replace")


def text_pieces(path: Path) -> Iterator[str]:
    """A text of any size, in pieces of whole lines. Only the last may lack its line's end."""

    def checked(text: str) -> str:
        if "\0" in text or len(text) > MAX_TEXT_BYTES:
            raise InputError(f"{path} is not a text file; save it as CSV")
        return text.replace("\ufeff", "")

    held: list[str] = []
    for text in _decoded(path):
        end = text.rfind("\n") + 1 or text.rfind("\r", 0, -1) + 1
        if end:
            yield checked("".join(held) + text[:end])
            held.clear()
        held.append(text[end:])
        if len(held) * _PIECE_BYTES > 2 * MAX_TEXT_BYTES:
            checked("".join(held))
    if rest := "".join(held).rstrip("\0\x1a"):
        yield checked(rest)


def read_text(path: Path) -> str:
    """A text that has to be held whole, such as JSON."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_TEXT_BYTES >> 20} MiB for text")
    return "".join(text_pieces(path))


def warn_of_torn_row(path: Path, line: int) -> None:
    warn(f"{path}: line {line} is cut off, and is left out")
