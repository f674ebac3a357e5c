# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver on measured frequency responses."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from ..core.common import SPEED_OF_LIGHT_MPS, ComplexArray, require_positive, warn
from ..core.messages import from_message
from ..core.records import Estimate, add_flag, known
from ..core.responses import Responses
from ..pilots.pilot import Pilot
from .settings import ResponseSettings, estimator_config
from .snapshots import Times, shows_phases
from .tone_grid import ToneGrid

if TYPE_CHECKING:
    from typing_extensions import Unpack

RESPONSE_SETTINGS = (
    *("detector", "pfa", "min_delay_s", "max_delay_s", "max_doppler_hz", "doppler_center_hz"),
    *("oversample", "refine", "max_paths", "dynamic_range_db", "min_separation", "hidden_echo_db"),
    *("calibration", "carrier_hz", "wave_speed_mps", "threads"),
)
"""The settings that apply to a response. The others concern only a stream of samples."""
_WHOLE_WINDOW = 0.49  # of the snapshots' rate; at a half, its two ends would be the same Doppler
_DOPPLER_KEYS = "doppler_hz", "doppler_std_hz", "doppler_bound_hz", "outside_doppler_hz"


def _require_applicable(settings: ResponseSettings) -> None:
    if others := [name for name in settings if name not in RESPONSE_SETTINGS]:
        raise TypeError(
            f"a response has no setting '{others[0]}'; choose from {', '.join(RESPONSE_SETTINGS)}"
        )
    if settings.get("calibration") not in (None, "", "none", "ideal"):
        raise ValueError(
            "calibration is 'ideal' or 'none' for a response; divide it by a cable's response "
            "to take the radios out"
        )
    if (carrier_hz := settings.get("carrier_hz")) is not None:
        require_positive("carrier_hz", carrier_hz)
    if not np.isfinite(centre_hz := settings.get("doppler_center_hz", 0)):
        raise ValueError(f"doppler_center_hz is {centre_hz}; it must be finite")


def _with_dopplers(record: Estimate, scale: float | None, centre_hz: float = 0) -> Estimate:
    """Converts the Dopplers from the frames' time scale to the snapshots'. With no scale they
    become None."""
    for values in cast(list[dict[str, float | None]], [record, *record["paths"]]):
        for key in _DOPPLER_KEYS:
            if (value := values.get(key)) is not None:
                values[key] = scale and value * scale + centre_hz * key.endswith("doppler_hz")
    return record


def _widen(record: Estimate, noise_ratio: float) -> None:
    """Widens the bounds, for noise that is `noise_ratio` times the floor that was measured."""
    for key in ("delay_std_s", "delay_bound_s", "doppler_std_hz", "doppler_bound_hz"):
        record[key] = known(record[key]) * math.sqrt(noise_ratio)
    record["snr_db"] = known(record["snr_db"]) - 10 * math.log10(noise_ratio)


def _reach(times: Times, max_doppler_hz: float | None) -> float:
    """Half the Doppler window, in cycles a snapshot."""
    if max_doppler_hz is None:
        return _WHOLE_WINDOW
    if not 0 <= max_doppler_hz * times.step_s <= 0.5001:
        raise ValueError(
            f"max_doppler_hz is {max_doppler_hz:g}; snapshots {times.step_s:.4g} s apart allow "
            f"0 to {0.5 / times.step_s:.4g} Hz"
        )
    return min(max_doppler_hz * times.step_s, _WHOLE_WINDOW)


class _Search:
    """Snapshots that share their tones, and the receiver's settings for those."""

    def __init__(self, responses: Responses, settings: ResponseSettings) -> None:
        self._responses, self._settings = responses, settings
        self._grid = grid = ToneGrid(responses.frequency_hz, responses.tone_weights)
        self._window_s = grid.window_s(settings.get("min_delay_s"), settings.get("max_delay_s"))
        filled = np.where(np.isfinite(responses.values), responses.values, 0)
        delay_s, profile = grid.profile(filled, self._window_s)
        self._strongest_s = float(delay_s[profile.argmax()])
        self._gains = grid.gains(filled, self._strongest_s)
        self._shows_phases = shows_phases(profile, len(filled))

    def _received(self, values: ComplexArray, reach: float, noise_gain: float = 1) -> Estimate:
        """Estimates with a new receiver, since one response says nothing of the next."""
        grid, noise_power = self._grid, self._responses.noise_power
        fields = {
            "calibration": "ideal",
            **self._settings,
            "frames_are_responses": True,
            "frames": len(values),
            "noise_power": noise_power and noise_power * noise_gain * grid.noise_gain,
            "min_delay_s": self._window_s[0],
            "max_delay_s": self._window_s[1],
            "max_doppler_hz": reach * grid.step_hz,
            "doppler_center_hz": 0,
            "carrier_hz": None,  # the frames do not run in the snapshots' time
            "max_clock_drift": 0,
        }
        config = estimator_config(Pilot(grid.reference(), grid.samp_rate), fields)
        receiver = _native.Receiver(config)  # which refuses too many frames before they are made
        frames = grid.frames(values, self._strongest_s)
        record: Estimate = from_message(receiver.process(frames.ravel()))
        return {**record, "clock_drift": None, "clock_drift_std": None}

    def _of_packets(self) -> Estimate:
        """Estimates from snapshots of unrelated phases, which are first aligned on the strongest
        path. Other paths may move against that one, so every Doppler is searched."""
        values = self._responses.values
        if self._shows_phases:
            values = values * np.exp(-1j * np.angle(self._gains))[:, None]
        whole = Times(np.arange(len(values), dtype=float)).evened(values, 0)
        return _with_dopplers(self._received(whole, _WHOLE_WINDOW), None)

    def _over_time(self, times: Times) -> Estimate:
        reach = _reach(times, self._settings.get("max_doppler_hz"))
        centre_hz = self._settings.get("doppler_center_hz", 0)
        centring = np.exp(-2j * np.pi * centre_hz * times.given_s)
        strongest_hz, is_by_chance = times.strongest(self._gains * centring)
        if is_by_chance and self._shows_phases:
            warn("the snapshots' phases follow no Doppler, so only the delay is given")
            return self._of_packets()
        even = times.evened(self._responses.values * centring[:, None], strongest_hz)
        record = self._received(even, reach, times.noise_gain)
        scale = 1 / (times.step_s * self._grid.step_hz)
        if record["detected"]:
            for flag in times.flags(known(record["doppler_hz"]) * scale, strongest_hz):
                add_flag(record, flag)
            if not self._responses.noise_power:
                _widen(record, times.noise_gain / times.floor_gain)
        return _with_dopplers(record, scale, centre_hz)

    def estimate(self) -> Estimate:
        values, time_s = self._responses.values, self._responses.time_s
        if len(values) == 1:
            return _with_dopplers(self._received(values, 0), None)
        if time_s is None or time_s[0] == time_s[-1]:
            return self._of_packets()
        return self._over_time(Times(time_s))


def _carrier_hz(all_tones: np.ndarray, used: np.ndarray) -> float | None:
    """The band's centre, or None if the tones lie around or near zero and so are offsets."""
    return float(used.min() + used.max()) / 2 if all_tones.min() > np.ptp(all_tones) else None


def set_velocity(record: Estimate, settings: ResponseSettings) -> None:
    if record["carrier_hz"] and record["doppler_hz"] is not None:
        wavelength_m = settings.get("wave_speed_mps", SPEED_OF_LIGHT_MPS) / record["carrier_hz"]
        record["velocity_mps"] = -record["doppler_hz"] * wavelength_m


def estimate_of(
    responses: Responses, band_hz: tuple[float, float] | None, settings: ResponseSettings
) -> Estimate:
    """One estimate from all the snapshots."""
    _require_applicable(settings)
    chosen, time_s = responses.within(band_hz), responses.time_s
    if time_s is not None:
        chosen = chosen.snapshots(np.argsort(time_s, kind="stable"))
    if present := chosen.present():
        record, time_s = _Search(present, settings).estimate(), present.time_s
    else:
        silence = replace(chosen, values=np.zeros_like(chosen.values[:1]))
        record = _Search(silence, settings).estimate()
        record["reason"] = "silence" if np.isfinite(chosen.values).all() else "non_finite"
    record["time_s"] = 0.0 if time_s is None else float(time_s.min() + time_s.max()) / 2
    carrier_hz = settings.get("carrier_hz")
    record["carrier_hz"] = carrier_hz or _carrier_hz(responses.frequency_hz, chosen.frequency_hz)
    set_velocity(record, settings)
    return record


def default_window_s(responses: Responses) -> tuple[float, float]:
    """The delays to search by default. They span the unambiguous delay of the usable tones."""
    there = responses.present() or responses
    return ToneGrid(there.frequency_hz, there.tone_weights).window_s(None, None)


def warn_of_sign(record: Estimate, responses: Responses, settings: ResponseSettings) -> None:
    """Warns of a response that looks conjugated: its paths lie before zero, or wrap to the end."""
    if not record["detected"] or settings.keys() & {"min_delay_s", "max_delay_s"}:
        return
    first_s, last_s = default_window_s(responses)
    strongest_s = max(record["paths"], key=lambda path: path["power_db"])["delay_s"]
    if not -1 / np.ptp(responses.frequency_hz) < strongest_s < (first_s + 3 * last_s) / 4:
        warn(
            "the strongest path lies before zero or late in the delay window, as if the phase had "
            "the wrong sign; conjugate the response, or give min_delay_s if the delay is right"
        )


def estimate_response(
    response: ArrayLike,
    frequency_hz: ArrayLike,
    *,
    time_s: ArrayLike | None = None,
    noise_power: float | None = None,
    band_hz: tuple[float, float] | None = None,
    **settings: "Unpack[ResponseSettings]",
) -> Estimate:
    """The first path of a measured frequency response, in which a path is g·exp(-j2πfτ).

    Args:
        response: complex gains by [tone] or [snapshot, tone]. A missing one is NaN.
        frequency_hz: of each tone, in any order and spacing; absolute, or from the carrier.
        time_s: of each snapshot, in any spacing. Without it the snapshots are packets that each
            have a phase of their own, and the Doppler is None, as it is for one snapshot.
        noise_power: of one value in the response. By default it is measured.
        band_hz: the lowest and the highest frequency to use.
        settings: the estimator's, as docs/responses.md lists them. `calibration` is "ideal",
            unless you give None for a response that still holds the radios' filters.
    """
    responses = Responses.of(response, frequency_hz, time_s, noise_power)
    responses.warn_if_narrow("the", "convert frequency_hz")
    record = estimate_of(responses, band_hz, settings)
    warn_of_sign(record, responses.within(band_hz), settings)
    return record
