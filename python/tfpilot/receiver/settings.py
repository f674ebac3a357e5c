# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's settings, and the native configurations that they make."""

from collections.abc import Mapping
from typing import Literal, TypedDict

from .. import _native
from ..core.common import require_positive, warn
from ..core.configs import assign
from ..pilots.pilot import Pilot
from ..scenes.grid import Grid

Detector = Literal["los", "peak"]


class DetectionSettings(TypedDict, total=False):
    """What the estimators of both domains share; docs/blocks.md gives the defaults."""

    detector: Detector
    pfa: float
    carrier_hz: float | None


class GridEstimatorSettings(DetectionSettings, total=False):
    publish_map: bool


class LiveSearchSettings(DetectionSettings, total=False):
    """Those that can change while a block runs."""

    frames: int
    max_doppler_hz: float
    doppler_center_hz: float
    min_delay_s: float
    max_delay_s: float | None
    refine: bool
    max_paths: int
    dynamic_range_db: float
    min_separation: float
    clock_drift: float
    max_clock_drift: float
    watch_zero: bool


class SearchSettings(LiveSearchSettings, total=False):
    """The receiver's settings on samples."""

    oversample: int
    remove_dc: bool
    clip_level: float
    threads: int
    map_size: int
    follow_doppler_hz: float
    requires_zero: bool


class EstimatorSettings(SearchSettings, total=False):
    publish_map: bool


class EstimatorCommand(LiveSearchSettings, total=False):
    publish_map: bool
    request_map: bool


def bench_settings(pilot: Pilot, settings: SearchSettings) -> SearchSettings:
    """The receiver as a radio needs it: it searches widely, follows, and wants zeroing."""
    defaults: SearchSettings = {
        "max_doppler_hz": min(100e3, pilot.samp_rate / 2),
        "follow_doppler_hz": 1500.0,
        "remove_dc": True,
        "clip_level": 0.99,
        "watch_zero": True,
        "requires_zero": True,
    }
    merged: SearchSettings = {**defaults, **settings}
    require_positive("follow_doppler_hz", merged["follow_doppler_hz"])
    return merged


def estimator_config(pilot: Pilot, settings: Mapping[str, object]) -> _native.estimator_config:
    config = _native.estimator_config()
    return assign(config, reference=pilot.waveform.tolist(), samp_rate=pilot.samp_rate, **settings)


def grid_estimator_config(
    pilot: Pilot, grid: Grid, settings: Mapping[str, object]
) -> _native.grid_estimator_config:
    cells = pilot.matrix.ravel().tolist()
    return assign(
        _native.grid_estimator_config(), pilot=cells, grid=grid.geometry(pilot), **settings
    )


def warn_of_ambiguity(text: str, pilot: Pilot) -> None:
    """Passes on an estimator's report of a false peak, with the way out."""
    if text:
        remedy = "narrow the window"
        if pilot.name != "stacked-transposed":
            remedy += ", or use the stacked-transposed pilot, which has none"
        warn(f"{text}, so estimates are flagged 'ambiguous'; {remedy}")
