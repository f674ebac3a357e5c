# SPDX-License-Identifier: GPL-3.0-or-later
"""The keys of every message. Each is a plain dictionary, with None for what is unknown."""

from typing import Literal, TypedDict

from .common import ComplexArray, FloatArray

Flag = Literal[
    "gap",
    "clipped",
    "non_finite",
    "zero_lost",
    "ambiguous",
    "outside_window",
    "misfit",
    "earlier_path",
    "stale_calibration",
]
Reason = Literal["below_threshold", "silence", "non_finite", "outside_window", "arriving"]
TrackState = Literal["searching", "locked", "coasting", "lost"]


class FoundPath(TypedDict):
    delay_s: float
    doppler_hz: float | None
    power_db: float
    phase_rad: float | None


class TrackKeys(TypedDict, total=False):
    """What the tracker adds to an estimate."""

    track_state: TrackState
    track_delay_s: float | None
    track_doppler_hz: float | None
    track_delay_rate: float | None
    track_range_m: float | None
    track_velocity_mps: float | None
    track_carrier_offset_hz: float | None
    track_delay_bound_s: float | None
    track_doppler_bound_hz: float | None


class TruthKeys(TypedDict, total=False):
    """What the scorer adds to an estimate."""

    true_delay_s: float | None
    true_doppler_hz: float | None


class BurstKeys(TypedDict, total=False):
    """What the command adds to a burst, if the recording tells its time."""

    arrival_time_s: float | None


class SoundingKeys(TypedDict, total=False):
    """What the sounder adds to an estimate."""

    rms_delay_spread_s: float | None
    mean_delay_s: float | None
    doppler_spread_hz: float | None
    k_factor_db: float | None
    coherence_bandwidth_hz: float | None
    coherence_time_s: float | None
    coherence_bandwidth_90_hz: float | None
    coherence_time_90_s: float | None
    gain_db: float | None
    threshold_db: float | None
    dynamic_range_db: float | None


class StationKeys(TypedDict, total=False):
    """What the stations' estimator adds: the member of the family, and their number."""

    station: int
    stations: int


class Estimate(TrackKeys, TruthKeys, BurstKeys, SoundingKeys, StationKeys):
    """The result of one integration interval; docs/blocks.md explains each key."""

    index: int
    time_s: float
    detected: bool
    delay_s: float | None
    doppler_hz: float | None
    snr_db: float | None
    delay_std_s: float | None
    doppler_std_hz: float | None
    range_m: float | None
    velocity_mps: float | None
    flags: list[Flag]
    paths: list[FoundPath]
    format_version: int
    reason: Reason | None
    outside_doppler_hz: float | None
    clock_drift: float | None
    clock_drift_std: float | None
    zeroed: bool | None
    delay_bound_s: float | None
    doppler_bound_hz: float | None
    carrier_hz: float | None
    first_path_db: float | None


class PositionTrackKeys(TypedDict, total=False):
    """What the locator adds to a fix if it tracks."""

    track_state: TrackState
    track_x_m: float | None
    track_y_m: float | None
    track_vx_mps: float | None
    track_vy_mps: float | None
    track_bound_m: float | None
    track_latitude_deg: float | None
    track_longitude_deg: float | None


class _FixExtras(PositionTrackKeys, total=False):
    latitude_deg: float | None
    longitude_deg: float | None
    averaged: int
    true_x_m: float
    true_y_m: float


class Fix(_FixExtras):
    """A position from several stations; docs/locating.md explains each key."""

    index: int
    time_s: float
    fixed: bool
    x_m: float | None
    y_m: float | None
    vx_mps: float | None
    vy_mps: float | None
    position_bound_m: float | None
    velocity_bound_mps: float | None
    clock_offset_s: float | None
    clock_drift: float | None
    stations_used: list[str]
    stations_left_out: list[str]
    reason: str | None
    format_version: int
    covariance_xx_m2: float | None
    covariance_xy_m2: float | None
    covariance_yy_m2: float | None


class _RangeTruth(TypedDict, total=False):
    true_range_m: float
    true_velocity_mps: float


class Range(_RangeTruth):
    """A two-way range; docs/ranging.md explains each key."""

    index: int
    time_s: float
    range_m: float | None
    range_bound_m: float | None
    velocity_mps: float | None
    velocity_bound_mps: float | None
    clock_offset_s: float | None
    clock_drift: float | None
    flags: list[str]
    reason: str | None
    format_version: int


class TruePaths(TypedDict):
    """Every path of a channel at one instant: the line of sight, the echoes, and the scatter."""

    delay_s: FloatArray
    doppler_hz: FloatArray
    gain: ComplexArray


class _TruthExtras(TypedDict, total=False):
    paths: TruePaths | None
    changed_s: float
    bypass: Literal["off", "plain", "marked"]


class Truth(_TruthExtras):
    """A channel's line of sight at one instant, and on samples all its `paths`."""

    sample_index: int
    time_s: float
    valid_s: float
    delay_s: float | None
    doppler_hz: float | None
    delay_rate: float
    doppler_rate_hz_s: float


class BenchStatus(TypedDict):
    """What a bench receiver says after each integration interval; docs/bench.md explains it."""

    time_s: float
    rms_dbfs: float
    peak_dbfs: float
    zeroing: bool
    changed_s: float
    zeroed_s: float


class MapMeta(TypedDict):
    index: int
    time_s: float
    rows: int
    columns: int
    doppler_start_hz: float
    doppler_step_hz: float
    delay_start_s: float
    delay_step_s: float
    floor_db: float | None
    threshold_db: float | None


def known(value: float | None) -> float:
    """Returns a value that every detection has, and tells the type checker that it is not None."""
    if value is None:
        raise ValueError("the estimate lacks a value that every detection has")
    return float(value)


def add_flag(record: Estimate, flag: Flag, holds: bool = True) -> None:
    if holds and flag not in record["flags"]:
        record["flags"].append(flag)


def reported_path(record: Estimate) -> FoundPath:
    """The path whose delay the estimate reports. It is listed however small max_paths is."""
    return min(record["paths"], key=lambda path: abs(path["delay_s"] - known(record["delay_s"])))
