# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings' types. Made by tools/remake.py from include/gnuradio/tfpilot/*_config.h."""

from typing import Literal, TypedDict

from .. import _native

Detector = Literal["los", "peak"]


class LiveDetectionSettings(TypedDict, total=False):
    detector: Detector
    pfa: float
    carrier_hz: float | None


class FixedDetectionSettings(TypedDict, total=False):
    wave_speed_mps: float


class LiveSearchSettings(LiveDetectionSettings, total=False):
    frames: int
    max_doppler_hz: float
    doppler_center_hz: float
    min_delay_s: float
    max_delay_s: float | None
    refine: bool
    max_paths: int
    dynamic_range_db: float | None
    min_separation: float | None
    hidden_echo_db: float
    clock_drift: float
    max_clock_drift: float
    watch_zero: bool
    remove_static: bool


class FixedSearchSettings(FixedDetectionSettings, total=False):
    oversample: int
    follow_doppler_hz: float
    offset_hz: float
    requires_zero: bool
    remove_dc: bool
    clip_level: float
    threads: int
    map_size: int


class LinkConfigFields:
    delay_s: float
    doppler_hz: float
    start_time_s: float
    carrier_hz: float
    k_factor_db: float
    beta: float
    snr_db: float
    seed: int


class ChannelConfigFields:
    samp_rate: float
    signal_power: float
    scatter_taps: int
    max_doppler_hz: float
    spectrum: _native.doppler_spectrum
    echoes: list[_native.echo]
    truth_interval: int
    noise_power: float | None
    lock_step: bool
    output_power: float | None


class GridChannelConfigFields:
    power_model: _native.power_model


class DetectionConfigFields:
    detector: _native.detector_kind
    pfa: float
    carrier_hz: float | None
    publish_map: bool
    wave_speed_mps: float


class EstimatorConfigFields:
    frames: int
    max_doppler_hz: float
    doppler_center_hz: float
    min_delay_s: float
    max_delay_s: float | None
    oversample: int
    refine: bool
    max_paths: int
    dynamic_range_db: float
    min_separation: float
    hidden_echo_db: float
    clock_drift: float
    max_clock_drift: float
    follow_doppler_hz: float
    offset_hz: float
    watch_zero: bool
    requires_zero: bool
    remove_dc: bool
    remove_static: bool
    clip_level: float
    threads: int
    map_size: int
