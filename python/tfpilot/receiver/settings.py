# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver's settings, and the native configurations that they make."""

from collections.abc import Mapping
from os import PathLike
from typing import Literal, cast

import numpy as np

from .. import _native
from ..core.common import SPEED_OF_LIGHT_MPS, ComplexArray, FloatArray, require_positive, warn
from ..core.configs import assign
from ..core.setting_types import (
    FixedDetectionSettings,
    FixedSearchSettings,
    LiveDetectionSettings,
    LiveSearchSettings,
)
from ..files.calibrations import load_calibration
from ..pilots.calibration import Calibration
from ..pilots.inverse import InverseFilter
from ..pilots.pilot import PILOT_NAMES, Pilot, require_pilot
from ..scenes.grid import Grid
from . import bands

_NOT_NATIVE = ("calibration", "sidelobe_free_map", "band_hz")
CalibrationSetting = Calibration | str | PathLike[str] | None
"""A calibration, its file, "ideal" for radios that distort nothing, or None if unknown."""


class GridEstimatorCommand(LiveDetectionSettings, total=False):
    publish_map: bool
    request_map: bool


class GridEstimatorSettings(LiveDetectionSettings, FixedDetectionSettings, total=False):
    publish_map: bool


class ResponseSettings(LiveSearchSettings, FixedSearchSettings, total=False):
    """The settings for both samples and measured responses; docs/blocks.md gives the defaults."""

    calibration: CalibrationSetting


class SearchSettings(ResponseSettings, total=False):
    """The receiver's settings on samples."""

    sidelobe_free_map: bool
    band_hz: tuple[float, float] | None


class EstimatorSettings(SearchSettings, total=False):
    publish_map: bool


class EstimatorCommand(LiveSearchSettings, total=False):
    publish_map: bool
    request_map: bool


def bench_settings(pilot: Pilot, settings: SearchSettings) -> SearchSettings:
    """Adds the defaults for a radio: a wide Doppler search, following, and a required zero."""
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


def resolved(calibration: object) -> Calibration | Literal["ideal"] | None:
    """The calibration that a setting stands for. GRC gives an empty text for none."""
    if isinstance(calibration, Calibration):
        return calibration
    if calibration is None or calibration in ("", "none"):
        return None
    if calibration == "ideal":
        return "ideal"
    if isinstance(calibration, (str, PathLike)):
        return load_calibration(calibration)
    raise ValueError(f"calibration is {calibration!r:.60}; give a file, 'ideal' or None")


def response_of(calibration: object, pilot: Pilot, carrier_hz: float | None) -> ComplexArray:
    found = resolved(calibration)
    if isinstance(found, Calibration):
        found.require_fit(pilot, carrier_hz)
        return found.frame_of(pilot)
    return pilot.frame if found else pilot.frame[:0]


def with_calibration_read(settings: SearchSettings) -> SearchSettings:
    """Reads the calibration's file, since a recording stores the calibration and not its name."""
    if "calibration" not in settings:
        return settings
    return {**settings, "calibration": resolved(settings["calibration"])}


def band_of(config: _native.estimator_config, band_hz: object) -> bands.Band | None:
    """Checks `band_hz`, and gives it in cycles a sample from the reference's own 0 Hz."""
    if band_hz is None:
        return None
    given, rate = np.asarray(band_hz), config.samp_rate
    if given.shape != (2,) or given.dtype.kind not in "iuf" or not given[0] < given[1]:
        raise ValueError(f"band_hz is {band_hz}; give the lower frequency and then the higher")
    low, high = ((given - config.doppler_center_hz - config.offset_hz) / rate).tolist()
    powers = np.abs(np.fft.fft(config.reference)) ** 2
    tones = np.fft.fftfreq(len(powers), 1)
    inside = (low < tones) & (tones < high)
    if inside.sum() < 4 or high - low < 8 / bands.BINS or powers @ inside < 1e-5 * powers.sum():
        filled = tones[powers > 1e-3 * powers.max()] * rate + given[0] - low * rate
        raise ValueError(
            f"band_hz is {given[0]:g} to {given[1]:g} Hz, which holds too little of the reference; "
            f"that lies from {filled.min():.4g} to {filled.max():.4g} Hz"
        )
    return low, high


def _in_band(frame: ComplexArray, pilot: Pilot, gains: FloatArray) -> ComplexArray:
    if not (pilot.data_samples and len(frame)):
        return bands.filtered(frame, gains) if len(frame) else frame
    return np.pad(bands.filtered_once(frame[: len(pilot.waveform)], gains), (0, pilot.data_samples))


def set_waveform(
    config: _native.estimator_config, pilot: Pilot, calibration: object, band_hz: object
) -> None:
    """Sets the reference and its calibration.

    With `band_hz`, the samples and the waveform pass the same filter. It is scaled so that the
    paths' powers still refer to the whole waveform.
    """
    config.reference, config.samp_rate = pilot.frame, pilot.samp_rate
    config.response = response_of(calibration, pilot, config.carrier_hz)
    if band := band_of(config, band_hz):
        gains = bands.band_gains(band)
        config.reference = _in_band(pilot.frame, pilot, gains)
        config.response = _in_band(np.array(config.response), pilot, gains)
        centre = (config.doppler_center_hz + config.offset_hz) / config.samp_rate
        loss = np.linalg.norm(config.reference) / np.linalg.norm(pilot.frame)
        config.tone_gains = (bands.band_gains((band[0] + centre, band[1] + centre)) / loss).tolist()


def with_reference(
    config: _native.estimator_config, shape: ComplexArray
) -> _native.estimator_config:
    """A copy with this reference, for samples that are already cleaned and shifted to 0 Hz."""
    made = _native.estimator_config(config)
    made.reference, made.response = shape, shape if _native.has_response(config) else []
    made.clock_drift += _native.stretch_of(config)
    made.inverse_reference, made.period_s = [], None
    made.doppler_center_hz = made.max_doppler_hz = made.offset_hz = made.clip_level = 0
    made.remove_dc = made.requires_zero = False
    return made


def estimator_config(pilot: Pilot, settings: Mapping[str, object]) -> _native.estimator_config:
    require_pilot(pilot)
    if "samp_rate" in settings:
        raise TypeError("the sample rate is the pilot's; give it as Pilot(…, samp_rate=…)")
    if "period" in settings:
        raise TypeError("the period is the pilot's; give it as Pilot(…, period=…)")
    fields = {key: value for key, value in settings.items() if key not in _NOT_NATIVE}
    if pilot.period_s:  # a resampled reference, which may hold its period several times
        fields["period_s"] = pilot.period_s
        if pilot.frame_s > 1.5 * pilot.period_s and fields.get("max_delay_s") is None:
            first_s = cast(float, fields.get("min_delay_s", 0))
            fields["max_delay_s"] = first_s + pilot.period_s - 1 / pilot.samp_rate
    config = assign(_native.estimator_config(), **fields)
    if 0 < (speed := config.wave_speed_mps) <= 1:
        warn(
            f"the waves' speed is only {speed:g} m/s; if that is a velocity factor, give "
            f"wave_speed_mps {speed * SPEED_OF_LIGHT_MPS / 1e6:.5g}e6"
        )
    set_waveform(config, pilot, settings.get("calibration"), settings.get("band_hz"))
    if settings.get("sidelobe_free_map"):
        config.inverse_reference = inverse_reference(config)
    return config


def inverse_filter(
    config: _native.estimator_config, burst: bool = False, among_data: bool = False
) -> InverseFilter:
    response = np.array(config.response) if _native.has_response(config) else None
    return InverseFilter(np.array(config.reference), response, burst, among_data)


def inverse_reference(config: _native.estimator_config) -> list[complex]:
    """The sidelobe-free filter, or nothing if the reference has no inverse over a whole frame."""
    inverse = inverse_filter(config)
    return [] if inverse.gated else inverse.frame().tolist()


def grid_estimator_config(
    pilot: Pilot, grid: Grid, settings: Mapping[str, object]
) -> _native.grid_estimator_config:
    cells = pilot.matrix.ravel().tolist()
    return assign(
        _native.grid_estimator_config(), pilot=cells, grid=grid.geometry(pilot), **settings
    )


def warn_of_ambiguity(text: str, pilot: Pilot) -> None:
    """Passes on an estimator's report of a false peak, with the way out."""
    if text and not pilot.data_samples:  # a period always has its aliases
        remedy = "narrow the Doppler or the delay window to exclude it"
        if pilot.name in PILOT_NAMES and pilot.name != "stacked-transposed":
            remedy += ", or use the stacked-transposed pilot, which has none"
        warn(f"{text}, so estimates are flagged 'ambiguous' unless they rule it out; {remedy}")


def block_samples(pilot: Pilot, search: SearchSettings) -> int:
    """The number of samples in one integration interval."""
    return pilot.period * search.get("frames", _native.estimator_config().frames)
