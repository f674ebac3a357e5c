# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a raw file's format from its bytes."""

from typing import NamedTuple

import numpy as np

from .sample_formats import SampleFormat

PROBE_BYTES = 1 << 16


class Guess(NamedTuple):
    name: str
    beyond_doubt: bool


def _share_of_sane_floats(data: bytes, part: np.dtype | str) -> float:
    with np.errstate(invalid="ignore"):
        sizes = np.abs(np.frombuffer(data, part))
        sizes = sizes[sizes != 0]
        # Sines and FFTs leave rounding errors near 1e-17 where the value is zero.
        return float(np.mean((sizes > 1e-20) & (sizes < 1e10))) if sizes.size else 1.0


def _entropy_bits(values: np.ndarray) -> float:
    shares = np.bincount(values) / len(values)
    return float(-np.sum(shares * np.log2(np.maximum(shares, 1e-30))))


def _probe(data: bytes) -> bytes:
    """The bytes to judge by: whole samples, after any leading zeros."""
    data = data[(len(data) - len(data.lstrip(b"\0"))) // 16 * 16 :]
    return data[: min(len(data), PROBE_BYTES) // 16 * 16]


def guess_format(data: bytes) -> Guess | None:
    """Nothing in the bytes tells real samples from I and Q, and signed bytes are often either."""
    data = _probe(data)
    if len(data) < 64:
        return None
    for name, part in (("cf32", "<f4"), ("cf64", "<f8")):
        if _share_of_sane_floats(data, part) > 0.99:
            return Guess(name, True)
    octets, enough = np.frombuffer(data, np.uint8), len(data) >= 2048
    even, odd = _entropy_bits(octets[::2]), _entropy_bits(octets[1::2])
    if abs(even - odd) > 0.5:  # the upper byte of a 16-bit number varies less than the lower
        return Guess("ci16" if even > odd else "ci16_be", enough and even > odd)
    central = float(np.mean(np.abs(octets - 127.5) < 64))
    if abs(central - 0.5) < 0.1:
        return None
    return Guess("cu8", enough and central > 0.8) if central > 0.5 else Guess("ci8", False)


def doubt(sample_format: SampleFormat, data: bytes) -> str | None:
    """Why these bytes are plainly not in this format, if they are not."""
    data, part = _probe(data), sample_format.part
    if len(data) < 256:
        return None
    if part.kind == "f":
        if _share_of_sane_floats(data, part) > 0.9:
            return None
        likely = f", as if it were {guess.name}" if (guess := guess_format(data)) else ""
        return f"many values are huge, tiny or NaN{likely}"
    if _share_of_sane_floats(data, "<f4") > 0.99 and part.itemsize != 4:
        return "it looks like cf32"
    values = sample_format.scaled(np.frombuffer(data, part))
    if np.mean(np.abs(values) > 0.75) > 0.6:
        other = {"cu8": "ci8", "ci8": "cu8"}.get(str(sample_format))
        return f"most values are near full scale{f', as in {other}' if other else ''}"
    if part.itemsize == 1 and np.mean(values[::2] ** 2) > 3 * np.mean(values[1::2] ** 2) > 0:
        return "every other value is far stronger, as in ci16"
    return None
