# SPDX-License-Identifier: GPL-3.0-or-later
"""Paths from the arrays of Sionna, in the layouts of its releases 0.x and of later ones.

`a` is [batch,] receiver, its antenna, transmitter, its antenna, path [, time step]. `tau` and
`doppler` have no time steps, and may lack the antennas. An absent path has a negative delay.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.common import ComplexArray, FloatArray, InputError, warn
from ...scenes.path_tables import PathTable

_STEADY = 1e-3  # of a path's size; Sionna turns its phases in single precision


@dataclass(frozen=True, eq=False)
class SionnaArrays:
    """Sionna's arrays as they were saved. `rate_hz` is the rate of the time steps."""

    a: np.ndarray
    tau: np.ndarray
    doppler: np.ndarray | None
    rate_hz: float | None
    carrier_hz: float | None


def _with_antennas(values: np.ndarray) -> np.ndarray:
    return values[..., :, None, :, None, :] if values.ndim in (3, 4) else values


def _complex_steps(a: np.ndarray, tau: np.ndarray) -> tuple[ComplexArray, bool]:
    """`a` with an axis of time steps, and whether it had one. Only `tau` tells its layout."""
    is_pair = len(a) == 2 and a.dtype.kind != "c"  # of the real and the imaginary part
    for values in [a[0] + 1j * a[1], a] if is_pair else [a]:
        links = values.shape[: tau.ndim]
        if values.ndim - tau.ndim in (0, 1) and links[::-2] == tau.shape[::-2]:
            has_steps = values.ndim > tau.ndim
            return (values if has_steps else values[..., None]), has_steps
    if a.ndim > max(5, tau.ndim):  # the links share their delays
        return a, True
    raise ValueError(f"its gains of shape {a.shape} do not fit its delays of shape {tau.shape}")


def _first_antennas(values: np.ndarray, axes: int) -> np.ndarray:
    """Keeps the first antenna of each side. A batch counts as further receivers."""
    return values.reshape(-1, *values.shape[-axes:])[:, 0, :, 0]


def _is_passband(path: Path, arrays: SionnaArrays, is_normalized: bool) -> bool:
    """Whether gains without time steps lack the carrier's phase, as `Paths.a` does.

    They may also come from cir(), since MATLAB drops a last axis of length 1.
    """
    if is_normalized:
        return False
    if path.suffix.lower() == ".mat" and arrays.carrier_hz is None:
        warn(f"{path}: a is taken to come from cir(); if it is Paths.a, save its frequency too")
        return False
    if arrays.carrier_hz is None:
        warn(
            f"{path}: a has no time axis, so it is Paths.a and lacks the carrier's phase; that is "
            "taken from the channel's carrier (--carrier), unless you save the scene's frequency"
        )
    return True


def _turns(a: ComplexArray) -> FloatArray | None:
    """Each path's cycles in a step, if all keep their size and turn steadily, as traced ones do."""
    angles = np.angle(np.sum(a[..., 1:] * a[..., :-1].conj(), axis=-1, keepdims=True))
    steady = a[..., :1] * np.exp(1j * angles * np.arange(a.shape[-1]))
    is_steady = (np.abs(a - steady) <= _STEADY * np.abs(steady)).all()
    return angles[..., 0] / (2 * np.pi) if is_steady else None


def step_rate(path: Path, rate_hz: float | None) -> float:
    if rate_hz is None:
        raise InputError(f"{path} has gains over time, so it needs their sampling_frequency too")
    return rate_hz


def _fading(path: Path, a: ComplexArray, tau: FloatArray, rate_hz: float) -> list[PathTable]:
    if len(a) > 1:
        warn(f"{path} has fading gains for {len(a)} receivers; only the first is read")
    tables = []
    for gains, delays in zip(a[0], tau[0], strict=True):
        there = gains.any(axis=1) | (not gains.any())
        tables.append(PathTable.of_taps(gains[there].T, delays[there], rate_hz))
    return tables


def sionna_paths(path: Path, arrays: SionnaArrays, snapshot_s: float) -> list[PathTable]:
    """For each transmitter a table, whose snapshots are the receivers."""
    tau = _with_antennas(arrays.tau.astype(float))
    a, has_steps = _complex_steps(arrays.a, tau)
    tau = np.broadcast_to(tau, a.shape[:-1])
    doppler = np.broadcast_to(
        0.0 if arrays.doppler is None else _with_antennas(arrays.doppler), tau.shape
    )
    firsts_s = np.where(tau < 0, np.inf, tau).min(axis=(-4, -2, -1))
    if is_normalized := bool(firsts_s.min() == 0 and np.isin(firsts_s, (0, np.inf)).all()):
        warn(
            f"{path}: every link's first delay is 0, so its ranges are lost; "
            "Sionna keeps them with normalize_delays=False"
        )
    if a.shape[-3] * a.shape[-5] > 1:
        warn(f"{path} has several antennas; only the first of each side is read")
    a, tau, doppler = _first_antennas(a, 5), _first_antennas(tau, 4), _first_antennas(doppler, 4)
    a, tau = np.where(tau[..., None] < 0, 0, a).astype(complex), np.maximum(tau, 0)

    if a.shape[-1] > 1:
        if (turns := _turns(a)) is None:
            if arrays.doppler is not None:
                warn(f"{path}: its gains fade over the time steps, so its doppler is not used")
            return _fading(path, a, tau, step_rate(path, arrays.rate_hz))
        if arrays.rate_hz or arrays.doppler is None:  # steps show a Doppler modulo their rate
            rate_hz = step_rate(path, arrays.rate_hz)
            doppler = (turns + np.round(doppler / rate_hz - turns)) * rate_hz
    is_passband = not has_steps and _is_passband(path, arrays, is_normalized)
    times_s, tables = np.repeat(np.arange(len(a)) * snapshot_s, a.shape[2]), []
    for tx in range(a.shape[1]):
        gains = a[:, tx, :, 0].ravel()
        table = PathTable(
            times_s,
            tau[:, tx].ravel(),
            np.where(gains != 0, doppler[:, tx].ravel(), 0.0),
            gains,
            line_of_sight=gains != 0,
            is_passband=is_passband,
        )
        if len(a) > 1 or a.shape[-1] == 1:
            table = replace(table, kind="snapshots")
        tables.append(table.in_baseband(arrays.carrier_hz) if arrays.carrier_hz else table)
    return tables
