# SPDX-License-Identifier: GPL-3.0-or-later
"""Path tables from CSV, from Sionna's arrays, and from arrays of fading taps."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np

from ...core.common import InputError, require_positive, warn
from ...scenes.path_tables import WRITTEN_COLUMNS, PathTable
from ...scenes.stations import name_key
from ..recordings.array_reader import RATE_NAMES
from ..recordings.opening import ARRAY_ENDINGS
from ..storage.array_reading import arrays_in, explained, read_whole, scalar_named
from ..storage.columns import (
    PHASE_UNITS,
    PLAIN,
    TEXT,
    TIME,
    TIME_UNITS,
    NamedColumns,
    Quantity,
    warn_if_like_decibels,
    warn_if_like_degrees,
)
from ..storage.tables import Row, Table
from ..storage.text import warn_of_torn_row
from .sionna import SionnaArrays, sionna_paths, step_rate

_COLUMNS = {
    "time": TIME,
    "snapshot": Quantity("snapshot", PLAIN),
    "station": Quantity("station tx transmitter anchor", TEXT),
    "delay": Quantity("delay tau", TIME_UNITS),
    "delay_rate": Quantity("delayrate", {"": 1.0, "s / s": 1.0}),
    "doppler": Quantity("doppler dopplershift", {"": 1.0, "hz": 1.0, "khz": 1e3}),
    "gain": Quantity("gain a amplitude magnitude", PLAIN),
    "gain_re": Quantity("gainre gainreal are areal re real", PLAIN),
    "gain_im": Quantity("gainim gainimag aim aimag im imag", PLAIN),
    "power_db": Quantity("powerdb gaindb amplitudedb magnitudedb", {"": 1.0, "db": 1.0}),
    "phase": Quantity("phase", PHASE_UNITS),
    "line_of_sight": Quantity("lineofsight los", PLAIN),
}
_GAIN_NAMES, _DELAY_NAMES = ("a", "taps", "h", "gain", "gains"), ("tau", "delay_s", "delays")
_DOPPLER_NAMES = ("doppler", "doppler_hz")
_CARRIER_NAMES = ("frequency", "carrierfrequency", "carrier", "carrierhz", "fc")
Tables = dict[str, PathTable]


def _suffices(has: set[str]) -> bool:
    return "delay" in has and (bool(has & {"gain", "power_db"}) or has >= {"gain_re", "gain_im"})


def _is_as_written(row: Row, width: int) -> bool:
    return len(row.cells) == width and all(
        re.fullmatch(r"-?(\d+\.\d+|\d(\.\d+)?e[-+]\d\d+)", cell) for cell in row.cells
    )


def _drop_torn_row(table: Table) -> None:
    """Drops a last row that was cut off, but only if a sounder wrote the table.

    People often leave out the last newline, so in their tables that shows nothing.
    """
    header = tuple(table.headings[0].cells) if table.headings else ()
    # Release 1.1 did not write the last column.
    if table.ends_in_newline or header not in (WRITTEN_COLUMNS, WRITTEN_COLUMNS[:-1]):
        return
    if _is_as_written(table.first, len(header)) and not _is_as_written(table.last, len(header)):
        warn_of_torn_row(table.path, table.last.line)
        table.drop_last_row()


def _numbers(path: Path, columns: NamedColumns) -> dict[str, np.ndarray]:
    """The columns that count, with a complex `gain` from whichever of them give it."""
    has = columns.found
    parts = ["gain" if "gain" in has else "power_db", "phase"]
    if {"gain_re", "gain_im"} <= has.keys():
        parts = ["gain_re", "gain_im"]
    when = "time" if "time" in has else "snapshot"
    read = columns.numbers([when, "delay", "doppler", "delay_rate", "line_of_sight", *parts])
    if "line_of_sight" in read:
        columns.require(np.isin(read["line_of_sight"], (0, 1)), "line_of_sight must be 1 or 0")
        read["line_of_sight"] = read["line_of_sight"] == 1
    if "gain_re" in read:
        return read | {"gain": read["gain_re"] + 1j * read["gain_im"]}
    for name, check in ("gain", warn_if_like_decibels), ("phase", warn_if_like_degrees):
        if name in read and not has[name][1]:
            check(path, read[name])
    size = read["gain"] if "gain" in read else 10 ** (read["power_db"] / 20)
    return read | {"gain": size * np.exp(1j * read.get("phase", 0))}


def _rows_by_station(path: Path, names: list[str]) -> dict[str, np.ndarray]:
    """Each station's rows, under the first spelling of its name."""
    first: dict[str, str] = {}
    spelled = {name: first.setdefault(name_key(name), name) for name in dict.fromkeys(names)}
    rows: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        rows.setdefault(spelled[name], []).append(i)
    for name, same in spelled.items():
        if name != same:
            warn(f"{path}: {same!r:.60} and {name!r:.60} are taken as one station")
    return {name: np.array(own) for name, own in rows.items()}


def _read_table(path: Path) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The columns, and each station's rows."""
    table = Table(path, _COLUMNS["station"].spellings.split())
    _drop_torn_row(table)
    columns = NamedColumns(table, _COLUMNS, _suffices)
    if not columns.found:
        raise columns.lacks(
            "delay_s, gain_re and gain_im or else power_db, and optionally time_s and doppler_hz"
        )
    read, stations = _numbers(path, columns), {"": np.arange(len(table))}
    if "station" in columns.found:
        stations = _rows_by_station(path, columns.texts("station"))
    columns.warn_of_unused()
    return read, stations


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
    read, stations = _read_table(path)
    delays, gains, separate = read["delay"], read["gain"], "snapshot" in read
    times_s, dopplers = (read.get(name, np.zeros(len(delays))) for name in ("time", "doppler"))
    if separate:
        times_s = np.unique(read["snapshot"], return_inverse=True)[1] * snapshot_s
    rates, seen = read.get("delay_rate"), read.get("line_of_sight")
    every, found = np.unique(times_s), {}
    for name, own in stations.items():
        silent = np.setdiff1d(every, times_s[own])  # no path of this station arrives then
        times = np.append(times_s[own], silent)
        order = np.lexsort((np.append(delays[own], 0 * silent), times))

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
        found[name] = paths if "doppler" in read or separate else _as_taps(paths)
    return found


def _from_arrays(path: Path, snapshot_s: float) -> Tables:
    arrays, used = arrays_in(path), set[str]()

    def read(*names: str) -> np.ndarray:
        name = next((name for name in arrays if name.lower() in names), None)
        if name is None:
            has = ", ".join(arrays) or "none"
            raise InputError(f"{path} needs an array {' or '.join(names)}; it has {has!r:.200}")
        used.add(name)
        return read_whole(path, arrays[name])

    gains, delays = read(*_GAIN_NAMES), read(*_DELAY_NAMES)
    has_doppler = gains.ndim >= 5 and any(name.lower() in _DOPPLER_NAMES for name in arrays)
    dopplers = read(*_DOPPLER_NAMES) if has_doppler else None
    if unused := [name for name, array in arrays.items() if name not in used and array.size > 1]:
        warn(f"{path}: of its arrays, {', '.join(unused)!r:.200} is not used")
    with explained(path):
        rate, carrier_hz = scalar_named(arrays, RATE_NAMES), scalar_named(arrays, _CARRIER_NAMES)
    if gains.ndim >= 5:
        saved = SionnaArrays(gains, delays, dopplers, rate, carrier_hz)
        return {str(tx): own for tx, own in enumerate(sionna_paths(path, saved, snapshot_s))}
    gains, delays = np.atleast_2d(gains), delays.ravel()
    gains = gains if gains.shape[1] == len(delays) else gains.T
    if gains.ndim != 2 or gains.shape[1] != len(delays):
        raise ValueError(f"its gains of shape {gains.shape} are not time by {len(delays)} taps")
    return {"": PathTable.of_taps(gains, delays, step_rate(path, rate) if len(gains) > 1 else 1)}


def load_station_paths(path: str | PathLike[str], snapshot_s: float = 1.0) -> Tables:
    """One table for each station in the file."""
    path = Path(path)
    require_positive("snapshot_s", snapshot_s)
    read = _from_arrays if path.suffix.lower() in ARRAY_ENDINGS else _from_table
    try:
        return read(path, snapshot_s)
    except InputError:
        raise
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"{path} is no table of paths: {error}") from None


def chosen_station(name: str, tables: Mapping[str, PathTable], station: str | None) -> PathTable:
    listed = f"{', '.join(tables):.200}"
    if station is None and len(tables) > 1:
        warn(f"{name} has the stations {listed}; only the first is played (--station)")
    if station is None:
        return next(iter(tables.values()))
    by_key = {name_key(own): table for own, table in tables.items()}
    if name_key(station) not in by_key:
        raise InputError(f"{name} has no station {station!r:.60}; it has {listed or 'none'}")
    return by_key[name_key(station)]


def load_paths(
    path: str | PathLike[str], station: str | None = None, snapshot_s: float = 1.0
) -> PathTable:
    """A table as docs/sounding.md describes it, Sionna's `a` and `tau`, or fading taps.

    Snapshots of separate places are played for `snapshot_s` each.
    """
    return chosen_station(str(path), load_station_paths(path, snapshot_s), station)
