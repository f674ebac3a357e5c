# SPDX-License-Identifier: GPL-3.0-or-later
"""Sample formats, and how to tell that data is in another."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.common import ComplexArray, InputError

RAW_ENDINGS = {
    **dict.fromkeys((".cf32", ".fc32", ".cfile", ".c64", ".32fc"), "cf32"),
    **dict.fromkeys((".cs16", ".sc16", ".ci16"), "ci16"),
    **dict.fromkeys((".cs8", ".sc8", ".ci8"), "ci8"),
    **dict.fromkeys((".cf64", ".fc64"), "cf64"),
    ".cu8": "cu8",
}


@dataclass(frozen=True)
class SampleFormat:
    """Interleaved I and Q of one numeric type. Integers are scaled to a full scale of 1."""

    part: np.dtype

    @classmethod
    def named(cls, name: str) -> "SampleFormat":
        """From SigMF's name, such as ci16_be, or a usual alias. Little-endian unless said."""
        name = RAW_ENDINGS.get(f".{name.lower()}", name.lower())
        match = re.fullmatch(r"c(f32|f64|[iu](?:8|16|32))(_le|_be)?", name)
        if not match:
            raise ValueError(
                f"{name!r:.40} is not a format of complex samples; choose cf32, ci16, ci8 or cu8"
            )
        order = ">" if match[2] == "_be" else "<"
        return cls(np.dtype(f"{order}{match[1][0]}{int(match[1][1:]) // 8}"))

    def __str__(self) -> str:
        return f"c{self.part.kind}{8 * self.part.itemsize}"

    @property
    def sample_bytes(self) -> int:
        return 2 * self.part.itemsize

    @property
    def clip_level(self) -> float:
        """Zero for floats, which have no full scale."""
        return 0.0 if self.part.kind == "f" else 0.99

    def decode(self, data: bytes) -> ComplexArray:
        with np.errstate(over="ignore", invalid="ignore"):
            parts = np.frombuffer(data, self.part).astype(np.float32, copy=False)
        if self.part.kind != "f":
            half = 2.0 ** (8 * self.part.itemsize - 1)
            parts -= half - 0.5 if self.part.kind == "u" else 0
            parts /= half
        return parts.view(np.complex64)

    def doubt(self, data: bytes) -> str | None:
        """Why these bytes are plainly not in this format, if they are not."""
        data = data[: min(len(data), 1 << 16) // 16 * 16]
        if len(data) < 256 or not any(data):
            return None
        if self.part.kind == "f":
            return None if _share_of_sane_floats(data, self.part) > 0.9 else "its values are wild"
        if _share_of_sane_floats(data, np.dtype("<f4")) > 0.99 and self.part.itemsize != 4:
            return "it looks like cf32"
        parts = self.decode(data).view(np.float32)
        if np.mean(np.abs(parts) > 0.75) > 0.6:
            other = {"cu8": "ci8", "ci8": "cu8"}.get(str(self))
            return f"most values are near full scale{f', as in {other}' if other else ''}"
        if self.part.itemsize == 1 and np.mean(parts[::2] ** 2) > 3 * np.mean(parts[1::2] ** 2) > 0:
            return "I is far stronger than Q, as in ci16"
        return None


def _share_of_sane_floats(data: bytes, part: np.dtype) -> float:
    with np.errstate(invalid="ignore"):
        sizes = np.abs(np.frombuffer(data, part))
        sizes = sizes[sizes != 0]
        # Sines and FFTs leave rounding errors near 1e-17 where the value is zero.
        return float(np.mean((sizes > 1e-20) & (sizes < 1e10))) if sizes.size else 1.0


def map_npy(path: Path) -> np.memmap:
    """The array in a .npy file, not yet read. Pickled objects are never loaded."""
    try:
        return np.lib.format.open_memmap(path, mode="r")
    except (ValueError, OverflowError, SyntaxError) as error:
        raise InputError(f"{path} is not a whole .npy file of numbers ({error})") from None
