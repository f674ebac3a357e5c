# SPDX-License-Identifier: GPL-3.0-or-later
"""Responses in .npz, .mat and HDF5 files, our own soundings among them."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.common import FloatArray, InputError, warn
from ...core.responses import Responses
from ..recordings.array_reader import CARRIER_NAMES
from ..recordings.opening import ARRAY_ENDINGS
from ..results.log_reader import read_log
from ..storage.array_reading import (
    StoredArray,
    arrays_in,
    choose_array,
    explained,
    read_whole,
    scalar_named,
)
from ..storage.columns import FREQUENCY_UNITS, TIME_UNITS, words_of
from .common import FREQUENCY_NAMES, RESPONSE_NAMES, checked

_TIME_NAMES = ("t", "time", "times", "timestamp", "timestamps")
_OF_SOUNDINGS = {"format_version", "frequency_noise_db", "scattering_function"}
Arrays = dict[str, StoredArray]


def _read(path: Path, array: StoredArray) -> np.ndarray:
    return np.squeeze(read_whole(path, array))


def _words(name: str) -> list[str]:
    return [word for word in words_of(name.rpartition("/")[2]) if word != "axis"] or [""]


def _axis(
    path: Path, arrays: Arrays, names: Collection[str], units: Mapping[str, float], group: str
) -> tuple[str, FloatArray] | None:
    """The array that has one of these names, in SI units. One in this group goes first."""
    found = [name for name, array in arrays.items() if array.size > 1 and _words(name)[0] in names]
    found = [name for name in found if name.rpartition("/")[0] == group] or found
    unit_of = {name: " ".join(_words(name)[1:]) for name in found}
    found = [name for name in found if unit_of[name] in units] or found
    if not found:
        return None
    if len(found) > 1:
        raise InputError(f"{path} holds both {found[0]!r:.80} and {found[1]!r:.80}; keep one")
    stated = {unit_of[name := found[0]], arrays[name].unit.lower()} - {""}
    if not stated <= units.keys():
        known = ", ".join(filter(None, units))
        raise InputError(f"{path}: the unit of {name!r:.80} is not one of {known}")
    if len(scales := {units[unit] for unit in stated} or {1.0}) > 1:
        raise InputError(f"{path}: the name {name!r:.80} and its attribute give different units")
    return name, _read(path, arrays[name]) * scales.pop()


def _name_of_gains(path: Path, arrays: Arrays, dataset: str | None) -> str:
    """The one that is asked for, the one with a usual name, or the only one that is no axis."""
    usual = {k: a for k, a in arrays.items() if k.rpartition("/")[2].lower() in RESPONSE_NAMES}
    axes = *FREQUENCY_NAMES, *_TIME_NAMES
    others = {name: array for name, array in arrays.items() if _words(name)[0] not in axes}
    chosen = choose_array(path, arrays if dataset else usual or others, dataset, ())
    return next(name for name, array in arrays.items() if array is chosen)


def _of_sounding(path: Path) -> Responses:
    """A sounding's responses, with each interval's offsets put back and its own windows."""
    stored = read_log(path)
    time_s, frequency_hz = stored["snapshot_time_s"], stored["frequency_axis_hz"]
    responses = checked(path, stored["frequency_response"], frequency_hz, time_s)
    blocks = np.arange(len(time_s)) * len(stored["time_s"]) // len(time_s)
    offset_s, offset_hz = stored["delay_offset_s"][blocks], stored["doppler_offset_hz"][blocks]
    cycles = (offset_hz * time_s)[:, None] - np.outer(offset_s, frequency_hz)
    return replace(
        responses,
        values=responses.values * np.exp(2j * np.pi * cycles),
        tone_weights=10.0 ** (-stored["frequency_noise_db"] / 10),
        implied={
            "min_delay_s": offset_s + stored["delay_axis_s"][0],
            "doppler_center_hz": np.nan_to_num(stored["doppler_hz"][blocks]),
        },
    )


def _by_snapshot(path: Path, name: str, values: np.ndarray, tones: int) -> np.ndarray:
    if values.dtype.kind != "c":
        raise InputError(f"{path}: {name!r:.80} is real, and a delay needs complex gains")
    if values.ndim > 2 or tones not in values.shape:
        raise InputError(
            f"{path}: {name!r:.80} has the shape {values.shape}, which is not snapshots by "
            f"{tones} tones; save one pair of antennas"
        )
    if values.shape == (tones, tones):
        warn(f"{path}: {name!r:.80} is square, and each of its rows is taken as a snapshot")
    return values if values.shape[-1] == tones else values.T


def read_grid(path: Path, dataset: str | None) -> np.ndarray:
    """A demodulated OFDM grid, as it is stored."""
    if path.suffix.lower() not in ARRAY_ENDINGS:
        raise InputError(f"{path}: an OFDM grid is read from {', '.join(ARRAY_ENDINGS)}")
    return _read(path, choose_array(path, arrays_in(path), dataset, ("grid", "cells", "y")))


def read_arrays(path: Path, dataset: str | None) -> Responses:
    arrays = arrays_in(path)
    if arrays.keys() >= _OF_SOUNDINGS and dataset in (None, "frequency_response"):
        if "frequency_response" not in arrays:
            raise InputError(f"{path} is of a run that sounded nothing")
        return _of_sounding(path)
    name = _name_of_gains(path, arrays, dataset)
    chosen = arrays[name]
    rest, group = {k: a for k, a in arrays.items() if k != name}, name.rpartition("/")[0]
    tones = _axis(path, rest, FREQUENCY_NAMES, FREQUENCY_UNITS, group)
    if tones is None:
        raise InputError(f"{path} lacks the tones' frequencies; save them as frequency_hz")
    time_name, time_s = _axis(path, rest, _TIME_NAMES, TIME_UNITS, group) or (None, None)
    values = _by_snapshot(path, name, _read(path, chosen), tones[1].size)
    responses = checked(path, values, tones[1], time_s)
    if unused := [k for k, a in rest.items() if a.size > 1 and k not in (tones[0], time_name)]:
        warn(f"{path}: these arrays are not used: {', '.join(map(repr, unused)):.300}")
    with explained(path):
        carrier_hz = scalar_named(arrays, CARRIER_NAMES, chosen)
        noise_power = scalar_named(arrays, ("noisepower",), chosen)
    implied = {"carrier_hz": np.full(len(responses.values), carrier_hz)} if carrier_hz else {}
    return replace(responses, noise_power=noise_power, implied=implied)
