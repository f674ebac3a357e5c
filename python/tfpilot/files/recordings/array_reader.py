# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings that are arrays: .npy, .npz, .mat and HDF5."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...core.common import InputError
from ..storage.array_reading import StoredArray, arrays_in, choose_array, explained, scalar_named
from ..storage.sources import MAX_COLUMNS, ArraySource, ByteSource, Sliceable, Source
from .recording import Recording
from .sample_formats import SampleFormat

RATE_NAMES = (
    *("fs", "samprate", "samplerate", "samplingrate", "samplingfrequency", "samplespersecond"),
    *("rate", "sr"),
)
CARRIER_NAMES = ("fc", "carrier", "carrierfrequency", "centerfreq", "centerfrequency")


def recording_of(path: Path, array: StoredArray) -> Recording:
    """The longest axis is time. Real numbers in two columns are I and Q."""
    with explained(path):
        dtype = array.dtype or array.read().dtype
    paired = bool(dtype.names) or dtype.kind == "c"
    part = dtype[0] if dtype.names else np.zeros(0, dtype).real.dtype
    length = max(array.shape)
    columns = array.size // length * (1 + paired)
    if columns > MAX_COLUMNS or sum(size > 1 for size in array.shape) > 2 + (array.shape[-1] == 2):
        raise InputError(
            f"{path} holds an array of shape {array.shape}, which is not time by channels"
        )

    @contextmanager
    def opener() -> Iterator[Sliceable]:
        with explained(path), array.opener() as values:
            yield values

    source: Source = ArraySource(opener, array.shape, columns)
    if array.stream and not dtype.names and (array.shape[0] == length or array.size == length):
        extent = array.stream[1], array.size * dtype.itemsize
        source = ByteSource(str(path), array.stream[0], [extent], part, columns)
    in_pairs = paired or columns == 2 or (len(array.shape) == 3 and array.shape[-1] == 2)
    bits = 32 if part.kind in "iu" and part.itemsize > 4 else None
    recording = Recording(str(path), source, SampleFormat(part, not in_pairs, bits))
    if columns == 2 and not paired:
        recording.notes.append(
            "its two columns are taken as I and Q; for two channels, give --real"
        )
    return recording


def read_array(path: Path, dataset: str | None) -> Recording:
    arrays = arrays_in(path)
    chosen = choose_array(path, arrays, dataset, ())
    recording = recording_of(path, chosen)
    with explained(path):
        recording.samp_rate = scalar_named(arrays, RATE_NAMES, chosen)
        recording.carrier_hz = scalar_named(arrays, CARRIER_NAMES, chosen)
    return recording
