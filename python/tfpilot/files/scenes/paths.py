# SPDX-License-Identifier: GPL-3.0-or-later
"""Path tables from CSV, from Sionna's arrays, and from arrays of fading taps."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np

from ...core.common import ComplexArray, InputError, require_positive, warn
from ...scenes.path_tables import PathTable
from ..recordings.array_reader import RATE_NAMES
from ..recordings.opening import ARRAY_ENDINGS
from ..storage.array_reading import arrays_in, explained, scalar_named
from ..storage.columns import PLAIN, TIME, TIME_UNITS, NamedColumns, Quantity
from ..storage.sources import as_columns, require_unpackable
from ..storage.tables import Table

_COLUMNS = {
    "time": TIME,
    "snapshot": Quantity("snapshot", PLAIN),
    "station": Quantity("station tx transmitter anchor", PLAIN),
    "delay": Quantity("delay tau", TIME_UNITS),
    "delay_rate": Quantity("delayrate", PLAIN),
    "doppler": Quantity("doppler dopplershift", {"": 1.0, "hz": 1.0, "khz": 1e3}),
    "gain": Quantity("gain a amplitude", PLAIN),
    "gain_re": Quantity("gainre gainreal are areal re real", PLAIN),
    "gain_im": Quantity("gainim gainimag aim aimag im imag", PLAIN),
    "power_db": Quantity("powerdb gaindb", PLAIN),
    "phase": Quantity("phase", {"": 1.0, "rad": 1.0, "deg": np.pi / 180, "degrees": np.pi / 180}),
    "line_of_sight": Quantity("lineofsight los", PLAIN),
}
_TRUTHS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False, "": False}
Tables = dict[str, PathTable]


def _suffices(has: set[str]) -> bool:
    return "delay" in has and (bool(has & {"gain", "power_db"}) or has >= {"gain_re", "gain_im"})


def _gains(columns: NamedColumns) -> ComplexArray:
    if {"gain_re", "gain_im"} <= columns.found.keys():
        return columns.numbers("gain_re") + 1j * columns.numbers("gain_im")
    size = (
        columns.numbers("gain")
        if "gain" in columns.found
        else 10 ** (columns.numbers("power_db") / 20)
    )
    return size * np.exp(1j * columns.numbers("phase"))


def _lines_of_sight(table: Table, columns: NamedColumns) -> np.ndarray:
    words = [text.lower().removesuffix(".0") for text in columns.texts("line_of_sight")]
    for row, word in zip(table.rows, words, strict=True):
        if word not in _TRUTHS:
            raise table.error(row, f"line_of_sight is {word!r:.40}; it must be 1 or 0")
    return np.array([_TRUTHS[word] for word in words])


def _as_taps(paths: PathTable) -> PathTable:
    """Rows with no Doppler are samples of fading taps, if they are even and alike."""
    steps, count = np.diff(paths.times_s), len(paths.times_s)
    if count < 2 or len(paths.gain) % count or np.ptp(steps) > 0.1 * steps.mean():
        return paths
    times, gains, delays = (x.reshape(count, -1) for x in (paths.time_s, paths.gain, paths.delay_s))
    if np.ptp(times, axis=1).any() or np.ptp(delays, axis=0).any():
        return paths
    return PathTable.of_taps(gains, delays, 1 / steps.mean())


def _from_table(path: Path, snapshot_s: float) -> Tables:
    table = Table(path)
    columns = NamedColumns(table, _COLUMNS, _suffices)
    if not (has := columns.found):
        raise columns.lacks("delay_s, gain_re and gain_im, and optionally time_s and doppler_hz")
    separate = "snapshot" in has and "time" not in has
    times_s = columns.numbers("snapshot" if separate else "time")
    if separate:
        times_s = np.unique(times_s, return_inverse=True)[1] * snapshot_s
    delays, dopplers, gains = columns.numbers("delay"), columns.numbers("doppler"), _gains(columns)
    rates = columns.numbers("delay_rate") if "delay_rate" in has else None
    seen = _lines_of_sight(table, columns) if "line_of_sight" in has else None
    stations = np.array(columns.texts("station") if "station" in has else [""] * len(delays))
    every, found = np.unique(times_s), {}
    for name in dict.fromkeys(stations.tolist()):
        own = np.flatnonzero(stations == name)
        silent = np.setdiff1d(every, times_s[own])  # no path of this station arrives then
        order = np.lexsort(
            (np.append(delays[own], 0 * silent), times := np.append(times_s[own], silent))
        )

        def taken(
            values: np.ndarray, own: np.ndarray = own, order: np.ndarray = order
        ) -> np.ndarray:
            return np.pad(values[own], (0, len(order) - len(own)))[order]

        paths = PathTable(
            times[order],
            taken(delays),
            taken(dopplers),
            taken(gains),
            kind="snapshots" if separate else "timed",
            delay_rate=None if rates is None else taken(rates),
            line_of_sight=None if seen is None else taken(seen),
        )
        found[name] = paths if "doppler" in has or separate else _as_taps(paths)
    return found


def _from_sionna(
    path: Path, a: ComplexArray, tau: np.ndarray, rate: float | None, snapshot_s: float
) -> Tables:
    """a is [batch,] rx, rx antenna, tx, tx antenna, path, time. Absent paths have delay -1."""
    if a.ndim == 7 and len(a) == 2 and a.dtype.kind != "c":  # the real and the imaginary part
        a = a[0] + 1j * a[1]
    if tau.ndim == a.ndim - 3:
        tau = tau[..., :, None, :, None, :]
    tau = np.broadcast_to(tau, a.shape[:-1])
    if a.shape[-3] * a.shape[-5] > 1:
        warn(f"{path} has several antennas; only the first of each side is read")
    a = a.reshape(-1, *a.shape[-5:])[:, 0, :, 0]
    tau = tau.reshape(-1, *tau.shape[-4:])[:, 0, :, 0]
    a, tau = a * (tau >= 0)[..., None], np.maximum(tau, 0)
    if a.shape[-1] > 1 and len(a) > 1:
        warn(f"{path} has time steps for {len(a)} receivers; only the first is read")
    found = {}
    for tx in range(a.shape[1]):
        if a.shape[-1] > 1:
            there = a[0, tx].any(axis=1) | (not a[0, tx].any())
            found[str(tx)] = PathTable.of_taps(
                a[0, tx, there].T, tau[0, tx, there], _rate(path, rate)
            )
            continue
        times, gains = np.repeat(np.arange(len(a)) * snapshot_s, a.shape[2]), a[:, tx].ravel()
        found[str(tx)] = PathTable(
            times, tau[:, tx].ravel(), 0 * times, gains, "snapshots", None, gains != 0
        )
    return found


def _rate(path: Path, rate: float | None) -> float:
    if rate is None:
        raise InputError(f"{path} has gains over time, so it needs their sampling_frequency too")
    return rate


def _from_arrays(path: Path, snapshot_s: float) -> Tables:
    arrays = arrays_in(path)

    def read(*names: str) -> np.ndarray:
        stored = next((a for name, a in arrays.items() if name.lower() in names), None)
        if stored is None:
            has = ", ".join(arrays) or "none"
            raise InputError(f"{path} needs an array {' or '.join(names)}; it has {has!r:.200}")
        require_unpackable(str(path), 16 * stored.size)
        with explained(path):
            values = stored.read()
        if values.dtype.names:
            return (as_columns(values.ravel()) @ [1, 1j]).reshape(values.shape)
        return values

    gains, delays = read("a", "taps", "h", "gain", "gains"), read("tau", "delay_s", "delays")
    with explained(path):
        rate = scalar_named(arrays, RATE_NAMES)
    if gains.ndim >= 5:  # MATLAB drops a last axis of length 1
        return _from_sionna(
            path, gains[..., None] if gains.ndim == 5 else gains, delays, rate, snapshot_s
        )
    gains, delays = np.atleast_2d(gains), delays.ravel()
    gains = gains if gains.shape[1] == len(delays) else gains.T
    if gains.ndim != 2 or gains.shape[1] != len(delays):
        raise ValueError(f"its gains of shape {gains.shape} are not time by {len(delays)} taps")
    return {"": PathTable.of_taps(gains, delays, _rate(path, rate) if len(gains) > 1 else 1)}


def load_station_paths(path: str | PathLike[str], snapshot_s: float = 1.0) -> Tables:
    """One table for each station in the file."""
    path = Path(path)
    require_positive("snapshot_s", snapshot_s)
    try:
        return (_from_arrays if path.suffix.lower() in ARRAY_ENDINGS else _from_table)(
            path, snapshot_s
        )
    except InputError:
        raise
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"{path} is no table of paths: {error}") from None


def chosen_station(name: str, tables: Mapping[str, PathTable], station: str | None) -> PathTable:
    listed = f"{', '.join(tables):.200}"
    if station is None and len(tables) > 1:
        warn(f"{name} has the stations {listed}; only the first is played (--station)")
    if station is not None and station not in tables:
        raise InputError(f"{name} has no station {station!r:.60}; it has {listed or 'none'}")
    return next(iter(tables.values())) if station is None else tables[station]


def load_paths(
    path: str | PathLike[str], station: str | None = None, snapshot_s: float = 1.0
) -> PathTable:
    """A table as docs/files.md describes it, Sionna's `a` and `tau`, or fading taps.

    Snapshots of separate places are played for `snapshot_s` each.
    """
    return chosen_station(str(path), load_station_paths(path, snapshot_s), station)
