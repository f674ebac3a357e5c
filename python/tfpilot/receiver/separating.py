# SPDX-License-Identifier: GPL-3.0-or-later
"""Separates an integration interval into its stations' signals, by their Doppler slots."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ..core.common import ComplexArray, FloatArray
from ..core.lazy import blas, fft
from ..core.levels import amplified, levelled

_OVER_MEDIAN, _DEEPEST = 4, 1e-7
_MARGIN_ROWS = 1
_STRIDE = 5  # each sample of a frame shows the same Dopplers, so some are enough


@lru_cache(maxsize=64)
def slow_changes(frames: int, rows: int, most: int) -> ComplexArray:
    """A basis for all that lies within a band of this many rows around no Doppler."""
    dopplers = np.linspace(-rows / 2, rows / 2, 2 * rows + 12) / frames
    vectors, sizes, _ = np.linalg.svd(
        np.exp(2j * np.pi * np.outer(np.arange(frames), dopplers)), False
    )
    return vectors[:, : min(most, int(np.sum(sizes > 1e-4 * sizes[0])))].astype(np.complex64)


def _doppler_powers(frames: ComplexArray) -> tuple[FloatArray, float]:
    """The power in each row of Doppler, and the level from which one stands out."""
    length = len(frames)
    taper = np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length) ** 2
    tapered = frames[:, ::_STRIDE] * taper[:, None]
    rows = fft.fft(tapered, axis=0, overwrite_x=True).view(np.float32)
    powers = np.einsum("ij,ij->i", rows, rows)
    return powers, max(_OVER_MEDIAN * np.median(powers), _DEEPEST * powers.max())


def slot_centre(frames: ComplexArray, near: float, count: int) -> float:
    """The centre of the slot that holds a Doppler, both in cycles per frame.

    The slots' edges go where the paths of all stations together leave the widest gap.
    """
    powers, least = _doppler_powers(levelled(frames)[0])
    peaks = (powers > least) & (powers >= np.maximum(np.roll(powers, 1), np.roll(powers, -1)))
    places = np.sort(np.append((np.flatnonzero(peaks) / len(frames) - near) * count % 1, [0, 1]))
    widest = np.argmax(np.diff(places))
    return near + (places[widest : widest + 2].mean() - 0.5) / count


def _bases(frames: ComplexArray, first_slot: float, count: int) -> list[ComplexArray]:
    """For each slot, the Dopplers that stand out in it."""
    length, (powers, least) = len(frames), _doppler_powers(frames)
    rows = np.flatnonzero(powers > least)  # none, if a sample is not finite
    places = (rows / length - first_slot) * count + 0.5
    bases = []
    for slot in range(count):
        own = (
            (places[np.floor(places) % count == slot] % count - 0.5) / count + first_slot
        ) * length
        if not len(own):
            bases.append(np.zeros((length, 0), np.complex64))
            continue
        shape = slow_changes(
            length, round(np.ptp(own)) + 2 * _MARGIN_ROWS, length // count * 7 // 8
        )
        turning = np.exp(1j * np.pi * (own.min() + own.max()) * np.arange(length) / length)
        bases.append((shape * turning[:, None]).astype(np.complex64))
    return bases


def _plus_product(frames: ComplexArray, basis: ComplexArray, weights: ComplexArray) -> ComplexArray:
    """frames + basis @ weights, in one pass. BLAS sees each array as its transpose."""
    return blas.cgemm(1, weights.T, basis.T, 1, frames.T).T if basis.size else frames


def separated(frames: ComplexArray, first_slot: float, count: int) -> Iterator[ComplexArray]:
    """For each station, the frames without the others. The slot is in cycles a frame.

    Cutting rows out of an FFT would leave a strong station's leakage, and take a part of one's
    own. So all slots are fitted together, each sample of the frame by itself; that holds for any
    channel and any radio's filter.
    """
    scaled, gain = levelled(frames)
    bases = _bases(scaled, first_slot, count) if count > 1 else []
    if not any(basis.size for basis in bases):
        yield from [frames] * count
        return
    joined = np.hstack(bases)
    gram = joined.conj().T.astype(complex) @ joined
    inverse = np.linalg.inv(gram + 1e-6 * np.eye(len(gram)))
    weights = (inverse @ (joined.conj().T @ scaled)).astype(np.complex64)
    rest = _plus_product(scaled, joined, -weights)
    ends = np.cumsum([basis.shape[1] for basis in bases])
    for basis, own in zip(bases, np.split(weights, ends[:-1]), strict=True):
        yield amplified(_plus_product(rest, basis, own), 1 / gain)
