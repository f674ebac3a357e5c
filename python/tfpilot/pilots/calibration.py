# SPDX-License-Identifier: GPL-3.0-or-later
"""A pilot as two radios pass it on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.common import ComplexArray
from .pilot import Pilot

_SAME_TUNING = 1e-6
_FILTER_REACH = 32  # samples
_LAGS = range(-_FILTER_REACH, _FILTER_REACH + 1)


def _lagged(frame: ComplexArray) -> ComplexArray:
    return np.column_stack([np.roll(frame, lag) for lag in _LAGS])


def without_pause(frame: ComplexArray, pilot: Pilot) -> ComplexArray:
    """Converts a received frame to what a pilot without data between its repeats would give.

    The tails that a filter leaves on both sides of the pilot then fall into its neighbours.
    """
    length, tail = len(pilot.waveform), min(_FILTER_REACH, pilot.data_samples // 2)
    places, folded = np.arange(-tail, length + tail), np.zeros(length, frame.dtype)
    np.add.at(folded, places % length, frame[places])
    return folded


@dataclass(frozen=True, eq=False)
class Calibration:
    """The response of a transmitter and a receiver, and the settings at which it holds.

    Attributes:
        response: the pilot as it arrives through a cable when it repeats without pause, with the
            cable's delay and gain removed. It is valid for the same pilot at any period.
        waveform: the pilot as it was sent.
        snr_db: integrated over all the integration intervals that were measured.
    """

    response: ComplexArray
    waveform: ComplexArray
    pilot_name: str
    samp_rate: float
    carrier_hz: float | None
    snr_db: float

    def __post_init__(self) -> None:
        frames = self.response, self.waveform
        if any(x.ndim != 1 or x.shape != self.waveform.shape for x in frames):
            raise ValueError("its response and its waveform must be one frame each")
        if not all(np.isfinite(x).all() and x.any() for x in frames):
            raise ValueError("its response or its waveform is all zeros, or not finite")

    def _is_of(self, pilot: Pilot) -> bool:
        own, given = self.waveform, pilot.waveform
        return own.shape == given.shape and np.allclose(own, given, atol=1e-4)

    def _filter(self) -> ComplexArray:
        """The taps at _LAGS that turn the waveform into the response."""
        return np.linalg.lstsq(_lagged(self.waveform), self.response, rcond=1e-3)[0]

    def frame_of(self, pilot: Pilot) -> ComplexArray:
        """The response as one of this pilot's frames, with zeros in the place of the data.

        Where data lies between the pilots, no pilot's tail reaches into the next.
        """
        if not pilot.data_samples:
            return self.response
        length = len(self.waveform)
        alone = _lagged(np.pad(self.waveform, (0, _FILTER_REACH)))[:length]
        response = self.response + (alone - _lagged(self.waveform)) @ self._filter()
        return np.pad(response, (0, pilot.data_samples))

    def for_pilot(self, pilot: Pilot) -> "Calibration":
        """Converts it to another pilot of the same length and band, assuming a short filter."""
        if pilot.waveform.shape != self.waveform.shape or self._is_of(pilot):
            return self
        response = _lagged(pilot.waveform) @ self._filter()
        return replace(self, response=response, waveform=pilot.waveform, pilot_name=pilot.name)

    def require_fit(self, pilot: Pilot, carrier_hz: float | None) -> None:
        """Raises if it was made with another pilot, rate or carrier. An unknown carrier passes."""
        if not self._is_of(pilot):
            same_name = self.pilot_name == pilot.name
            made = f"another {pilot.name} pilot" if same_name else f"the {self.pilot_name} pilot"
            wanted = "this one" if same_name else f"the {pilot.name} pilot"
        elif not math.isclose(self.samp_rate, pilot.samp_rate, rel_tol=_SAME_TUNING):
            made = f"a sample rate of {self.samp_rate:.9g} S/s"
            wanted = f"{pilot.samp_rate:.9g} S/s"
        elif (
            self.carrier_hz
            and carrier_hz
            and not math.isclose(self.carrier_hz, carrier_hz, rel_tol=_SAME_TUNING)
        ):
            made = f"a carrier of {self.carrier_hz / 1e6:.9g} MHz"
            wanted = f"{carrier_hz / 1e6:.9g} MHz"
        else:
            return
        raise ValueError(
            f"the calibration is for {made}, not {wanted}; calibrate again with these settings"
        )
