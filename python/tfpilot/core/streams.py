# SPDX-License-Identifier: GPL-3.0-or-later
"""The one form in which samples travel: arrays in turn, with events between them."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Protocol, TypeAlias, TypeGuard, cast, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from .._native import Adjustment, Gap, SampleRate, Slip, Timestamp, Tuning, Zero
from .common import ComplexArray, warn

Event: TypeAlias = Gap | Timestamp | Tuning | SampleRate | Slip | Zero | Adjustment
Item: TypeAlias = ComplexArray | Event


@runtime_checkable
class Recorded(Protocol):
    def stream(self) -> Iterator[Item]: ...


Stream: TypeAlias = ArrayLike | Iterable[ArrayLike | Event] | Recorded
"""An array of samples, several in turn with any events between them, or a Recording."""


def timestamp_of(time_s: Fraction) -> Timestamp:
    seconds, fraction = divmod(time_s, 1)
    return Timestamp(int(seconds), float(fraction))


def seconds_of(time: Timestamp) -> Fraction:
    return time.seconds + Fraction(time.fraction)


def in_single_precision(values: np.ndarray, kind: type) -> tuple[np.ndarray, str]:
    """Returns the converted values, and a complaint if they are too large or too small for that."""
    with suppress(FloatingPointError), np.errstate(over="raise", under="raise", invalid="ignore"):
        return np.ascontiguousarray(values, kind), ""
    peak, limits = np.abs(values[np.isfinite(values)]).max(), np.finfo(np.float32)
    complaint = (
        f"the samples are too {'large' if peak > 1 else 'small'} for single precision, which holds "
        f"{limits.tiny:.2g} to {limits.max:.2g}; scale them first"
    )
    with np.errstate(all="ignore"):
        return np.ascontiguousarray(values, kind), complaint * (not limits.tiny < peak < limits.max)


def as_samples(samples: ArrayLike, is_whole: bool = True) -> ComplexArray:
    """Converts to one row of complex64. Two real columns, or two real rows, are I and Q."""
    values = np.asarray(samples)
    if values.dtype.kind not in "biufc":
        raise TypeError(
            f"samples are numbers, not {samples!r:.60}; open_recording() makes samples of a file"
        )
    if values.ndim == 2 and 2 in values.shape and values.dtype.kind != "c":
        in_phase, quadrature = values.T if values.shape[1] == 2 else values
        values = in_phase + 1j * quadrature
    if values.squeeze().ndim > 1:
        raise ValueError(
            f"the samples have the shape {values.shape}, and one stream has one axis; choose a "
            "channel, such as samples[0], or join frames with samples.ravel(); estimate_ofdm "
            "takes a demodulated grid"
        )
    values, complaint = in_single_precision(values, np.complex64)
    if complaint and is_whole:
        raise ValueError(complaint)
    if complaint:  # one chunk may be only a click, or a tail that dies away
        warn(complaint)
    return values.ravel()


def is_two_real_rows(stream: object) -> TypeGuard[ArrayLike]:
    """Whether this is a list of an I and a Q array, which could also pass for two chunks."""
    return (
        isinstance(stream, list | tuple)
        and len(stream) == 2
        and all(isinstance(row, np.ndarray) and np.isrealobj(row) for row in stream)
        and stream[0].shape == stream[1].shape
    )


def _is_one_array(stream: object) -> bool:
    if not isinstance(stream, (list, tuple)):
        return hasattr(stream, "__array__") or isinstance(stream, str | bytes)
    # Numbers in a list are samples, and so are pairs of real ones. Anything else is a chunk.
    return all(
        np.isscalar(item) or (isinstance(item, list | tuple) and np.isrealobj(item))
        for item in stream[:1]
    )


def _pieces(stream: Iterable[ArrayLike | Event]) -> Iterator[Item]:
    among_arrays = False
    for item in stream:
        if among_arrays and np.isscalar(item):
            raise TypeError(f"{item!r:.60} is one number among arrays; for a loss, give a Gap")
        among_arrays |= isinstance(item, np.ndarray)
        yield item if isinstance(item, Event) else as_samples(item, is_whole=False)


def items_of(stream: Stream) -> Iterator[Item]:
    if isinstance(stream, Recorded):
        return stream.stream()
    if _is_one_array(stream):
        return iter([as_samples(cast(ArrayLike, stream))])
    return _pieces(cast(Iterable[ArrayLike | Event], stream))
