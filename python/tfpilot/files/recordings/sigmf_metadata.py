# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF metadata that is whole after each change, at a cost that does not grow with the file."""

import bisect
import json
import os
from pathlib import Path
from typing import cast

from ..storage.creating import create
from .sigmf_files import Fields

_BETWEEN, _END = b'\n],\n"annotations": [', b"\n]\n}\n"


def _line(index: int, fields: Fields) -> bytes:
    return f"{',' * (index > 0)}\n  {json.dumps(fields, sort_keys=True)}".encode()


class GrowingMetadata:
    """Each capture has a line, and a change rewrites the file only from that line on."""

    def __init__(self, path: Path, global_fields: Fields) -> None:
        described = json.dumps(global_fields, indent=2, sort_keys=True)
        head = f'{{\n"global": {described},\n"captures": ['.encode()
        self._captures: list[Fields] = []
        self._starts: list[int] = []
        self._annotations: list[bytes] = []
        self._annotated = 0  # the length of those lines
        self._offsets = [len(head)]  # of each capture's line, and of what follows the last
        self.file = create(path, "overwrite")
        self.file.append(head + self._tail())

    def _tail(self) -> bytes:
        return _BETWEEN + b"".join(self._annotations) + _END

    def _write_from(self, offset: int, text: bytes) -> None:
        with self.file.held():
            room = self.file.seek(0, os.SEEK_END) - offset
            # JSON may end in spaces, so a full disk fails here and leaves the old text whole.
            self.file.append(b" " * (len(text) - room))
            os.pwrite(self.file.fileno(), text.ljust(room), offset)

    def _rewrite(self, first: int) -> None:
        del self._offsets[first + 1 :]
        lines = [_line(i, self._captures[i]) for i in range(first, len(self._captures))]
        for line in lines:
            self._offsets.append(self._offsets[-1] + len(line))
        self._write_from(self._offsets[first], b"".join([*lines, self._tail()]))

    def capture_at(self, start: int) -> dict[str, object]:
        """A copy of the one that begins at this sample; empty if none does."""
        i = bisect.bisect_left(self._starts, start)
        return dict(self._captures[i]) if self._starts[i : i + 1] == [start] else {}

    def set_capture(self, capture: Fields) -> None:
        start = cast(int, capture["core:sample_start"])
        i = bisect.bisect_left(self._starts, start)
        replaced = slice(i, bisect.bisect_right(self._starts, start))
        self._starts[replaced], self._captures[replaced] = [start], [capture]
        self._rewrite(i)

    def add_annotation(self, annotation: Fields) -> None:
        line = _line(len(self._annotations), annotation)
        self._write_from(self._offsets[-1] + len(_BETWEEN) + self._annotated, line + _END)
        self._annotations.append(line)
        self._annotated += len(line)
