# SPDX-License-Identifier: GPL-3.0-or-later
"""How good a pilot is, and a search for better roots."""

import math
from collections.abc import Callable
from typing import TypedDict

import numpy as np

from .. import _native
from ..core.common import SPEED_OF_LIGHT_MPS, require_count, warn
from ..core.configs import assign
from ..core.messages import DelayDopplerMap
from . import theory
from .inverse import InverseFilter
from .pilot import Pilot, coprime_roots

GUARD_SAMPLES = 4
BENCH_DOPPLER_HZ = 100e3


class PilotReport(TypedDict):
    pilot: str
    subcarriers: int
    symbols: int
    roots: list[int]
    frame_samples: int
    frame_s: float
    sounding_cost_db: float
    papr_db: float
    bandwidth_hz: float
    peak_sidelobe_db: float
    integrated_sidelobe_db: float
    grid_peak_sidelobe_db: float
    grid_integrated_sidelobe_db: float
    delay_resolution_s: float
    doppler_resolution_hz: float
    unambiguous_range_m: float
    delay_bound_at_30_db_s: float
    doppler_bound_at_30_db_hz: float


def waveform_ambiguity(pilot: Pilot, max_doppler_hz: float = BENCH_DOPPLER_HZ) -> DelayDopplerMap:
    """The repeated waveform's ambiguity function, centred, at multiples of the frame rate.

    Between those Dopplers many frames cancel.
    """
    config = assign(
        _native.estimator_config(),
        reference=pilot.frame,
        samp_rate=pilot.samp_rate,
        frames=1,
        oversample=1,
        max_doppler_hz=min(max_doppler_hz, pilot.samp_rate / 2),
        map_size=1 << 14,
    )
    return DelayDopplerMap.from_message(_native.own_ambiguity(config))


def _sidelobes(pilot: Pilot, max_doppler_hz: float) -> np.ndarray:
    """The ambiguity function outside the main lobe, which is in the row of zero Doppler.

    With a period, it also reaches over the rows within one over the pilot's length.
    """
    surface = waveform_ambiguity(pilot, max_doppler_hz)
    guard = max(GUARD_SAMPLES + 0.5, 2 * _native.delay_cell(pilot.waveform.tolist()))
    power = surface.power.copy()
    near = np.abs(surface.delay_s) * pilot.samp_rate < guard
    lobe_hz = 0.999 * pilot.samp_rate / len(pilot.waveform)
    away_hz = np.abs(surface.doppler_hz)
    power[np.ix_(away_hz <= max(lobe_hz, away_hz.min()), near)] = 0
    return power


def _db(power: float) -> float:
    return 10 * math.log10(max(power, 1e-15))


def pilot_report(
    pilot: Pilot, frames: int = 512, max_doppler_hz: float = BENCH_DOPPLER_HZ
) -> PilotReport:
    """Sidelobe levels, PAPR, bandwidth, resolution and unambiguous range.

    The waveform's sidelobes are those within ±max_doppler_hz. The grid's are those of the
    matrix's linear autocorrelation, which is the twisted one for small α.
    """
    require_count("frames", frames, 1, 2**31)
    sidelobes = _sidelobes(pilot, max_doppler_hz)
    padded = [2 * size - 1 for size in pilot.matrix.shape]
    grid = np.abs(np.fft.ifft2(np.abs(np.fft.fft2(pilot.matrix, padded)) ** 2)).ravel()[1:] ** 2
    cell_s = _native.delay_cell(pilot.waveform.tolist()) / pilot.samp_rate
    delay_bound_s, doppler_bound_hz = theory.cramer_rao_bound(pilot, frames, snr_db=30)
    return {
        "pilot": pilot.name,
        "subcarriers": pilot.matrix.shape[0],
        "symbols": pilot.matrix.shape[1],
        "roots": [int(root) for root in pilot.roots],
        "frame_samples": pilot.period,
        "frame_s": pilot.frame_s,
        "sounding_cost_db": InverseFilter(pilot.waveform).cost_db,
        "papr_db": _db(float(np.max(np.abs(pilot.waveform) ** 2))),
        "bandwidth_hz": pilot.samp_rate * len(pilot.matrix) / pilot.fft_len,
        "peak_sidelobe_db": _db(float(sidelobes.max())),
        "integrated_sidelobe_db": _db(float(sidelobes.sum())),
        "grid_peak_sidelobe_db": _db(float(grid.max())),
        "grid_integrated_sidelobe_db": _db(float(grid.sum())),
        "delay_resolution_s": cell_s,
        "doppler_resolution_hz": 1 / (frames * pilot.frame_s),
        "unambiguous_range_m": pilot.frame_s * SPEED_OF_LIGHT_MPS,
        "delay_bound_at_30_db_s": delay_bound_s,
        "doppler_bound_at_30_db_hz": doppler_bound_hz,
    }


def search_roots(
    pilot: Pilot,
    max_doppler_hz: float = BENCH_DOPPLER_HZ,
    steps: int = 6000,
    seed: int = 0,
    progress: Callable[[], object] = lambda: None,
) -> Pilot:
    """The same kind of pilot, with the roots of the lowest worst sidelobe that were found.

    Simulated annealing: each step gives one sequence another root, by exchange if that root
    is in use. The cost is a high norm of the sidelobes, which is smoother than their maximum.
    """
    if not pilot.roots:
        raise ValueError("a custom pilot has no roots to search")
    require_count("steps", steps, 1, 10**9)
    rows, columns = pilot.matrix.shape
    lengths = {"separable": [rows, columns], "stacked-transposed": [rows] * columns}.get(
        pilot.name, [columns] * rows
    )
    choices = {length: coprime_roots(length, length) for length in set(lengths)}
    random = np.random.default_rng(seed)

    def with_roots(roots: list[int]) -> Pilot:
        shape = {"subcarriers": rows, "symbols": columns, "length": columns}
        timing = {
            "fft_len": pilot.fft_len,
            "cyclic_prefix": pilot.cyclic_prefix,
            "period": pilot.period,
        }
        return Pilot(pilot.name, pilot.samp_rate, roots=roots, **shape, **timing)

    def judge(roots: list[int]) -> tuple[float, float]:
        power = _sidelobes(with_roots(roots), max_doppler_hz)
        worst = float(power.max())
        high = power[power > 0.4 * worst] / max(worst, 1e-15)
        return _db(worst), _db(worst) + _db(float(np.sum(high**8))) / 8

    best = roots = list(pilot.roots)
    start_db, cost = judge(roots)
    best_db = start_db
    for temperature_db in np.geomspace(0.15, 0.01, steps):
        at = int(random.integers(len(roots)))
        trial, root = roots.copy(), int(random.choice(choices[lengths[at]]))
        if pilot.name != "separable" and root in roots:
            trial[int(random.choice(np.flatnonzero(np.array(roots) == root)))] = roots[at]
        trial[at] = root
        worst_db, trial_cost = judge(trial)
        if trial_cost < cost + temperature_db * random.exponential():
            roots, cost = trial, trial_cost
        if worst_db < best_db - 0.01:
            best, best_db = trial, worst_db
        progress()
    if best_db == start_db:
        warn(f"no roots were found that give this {pilot.name} pilot lower sidelobes")
    return with_roots(best)
