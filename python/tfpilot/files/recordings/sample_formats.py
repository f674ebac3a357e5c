# SPDX-License-Identifier: GPL-3.0-or-later
"""Sample formats and their names."""

import re
from dataclasses import dataclass

import numpy as np

from ...core.common import FloatArray, warn
from ...core.streams import in_single_precision

RAW_ENDINGS = {
    **dict.fromkeys((".cf32", ".fc32", ".cfile", ".c64", ".32fc", ".complex"), "cf32"),
    **dict.fromkeys((".cs16", ".sc16", ".ci16", ".c16", ".complex32s"), "ci16"),
    **dict.fromkeys((".cs8", ".sc8", ".ci8", ".c8", ".complex16s"), "ci8"),
    **dict.fromkeys((".cu8", ".complex16u"), "cu8"),
    **dict.fromkeys((".cf64", ".fc64"), "cf64"),
    **dict.fromkeys((".f32", ".rf32"), "rf32"),
    ".complex32u": "cu16",
    ".sc16q11": "sc16q11",
}
_SPELLINGS = {"float": "f", "uint": "u", "int": "i", "s": "i"}


@dataclass(frozen=True)
class SampleFormat:
    """Numbers of one type, which are I and Q in turn unless `real`.

    Integers are scaled to a full scale of 1; `bits` of them count, if not all.
    """

    part: np.dtype
    real: bool = False
    bits: int | None = None

    @classmethod
    def named(cls, name: str) -> "SampleFormat":
        """From SigMF's name, such as ci16_be or ri8, or an alias. Little-endian unless said."""
        text = RAW_ENDINGS.get(f".{name.lower()}", name.lower())
        if text == "sc16q11":
            return cls(np.dtype("<i2"), bits=12)
        match = re.fullmatch(r"([cr]?)(f|float|[ius]|u?int)(8|16|32|64)(_le|_be)?", text)
        kind = match and _SPELLINGS.get(match[2], match[2])
        if not match or match[3] not in (("32", "64") if kind == "f" else ("8", "16", "32")):
            raise ValueError(
                f"{name!r:.40} is not a sample format; choose cf32, ci16, ci8 or cu8, or for real "
                "samples rf32, ri16 or ri8"
            )
        order = ">" if match[4] == "_be" else "<"
        return cls(np.dtype(f"{order}{kind}{int(match[3]) // 8}"), match[1] != "c")

    def __str__(self) -> str:
        return f"{'r' if self.real else 'c'}{self.part.kind}{8 * self.part.itemsize}"

    @property
    def parts(self) -> int:
        """The numbers in one sample."""
        return 1 if self.real else 2

    @property
    def clip_level(self) -> float:
        """Zero for floats, which have no full scale."""
        return 0.0 if self.part.kind == "f" else 0.99

    def scaled(self, numbers: np.ndarray) -> FloatArray:
        values, complaint = in_single_precision(numbers, np.float32)
        if complaint:
            warn(complaint)
        if self.part.kind != "f":
            half = 2.0 ** ((self.bits or 8 * self.part.itemsize) - 1)
            if self.part.kind == "u":
                values -= half - 0.5
            values *= 1 / half
        return values
