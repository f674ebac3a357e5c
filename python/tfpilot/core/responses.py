# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured frequency responses, and the parts of them that can be used."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .common import ComplexArray, FloatArray, require_positive, warn

LEAST_TONES = 3
_NARROWEST_HZ = 1e3  # a span in MHz or GHz, or of subcarrier numbers, is mostly less


def _axis(name: str, given: ArrayLike) -> FloatArray:
    values = np.atleast_1d(np.squeeze(given))
    if values.ndim != 1 or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise ValueError(f"{name} must be one row of finite real numbers")
    return values.astype(float)


@dataclass(frozen=True, eq=False)
class Responses:
    """A channel's complex gains. Make it by `of`, which checks them.

    Attributes:
        values: by [snapshot, tone]. One that is not finite is missing, and so is a tone that is
            zero in every snapshot.
        tone_weights: each tone's inverse noise power, at any scale.
        noise_power: of one value whose weight is 1.
        implied: settings that the source implies, with a value for each snapshot.
    """

    values: ComplexArray
    frequency_hz: FloatArray
    tone_weights: FloatArray
    time_s: FloatArray | None = None
    noise_power: float | None = None
    implied: Mapping[str, FloatArray] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        response: ArrayLike,
        frequency_hz: ArrayLike,
        time_s: ArrayLike | None = None,
        noise_power: float | None = None,
    ) -> "Responses":
        """Checks a response, whose gains are by [tone] or [snapshot, tone]."""
        values, tones = np.atleast_2d(response), _axis("frequency_hz", frequency_hz)
        if values.dtype.kind not in "iufc":
            raise ValueError(f"the response must hold numbers, not {values.dtype}")
        if values.ndim != 2 or values.shape[1] != len(tones) or not values.size:
            raise ValueError(
                f"the response has the shape {np.shape(response)}; with {len(tones)} frequencies "
                f"it must be ({len(tones)},) or (snapshots, {len(tones)})"
            )
        if (count := len(np.unique(tones))) < LEAST_TONES:
            raise ValueError(f"a delay needs {LEAST_TONES} different frequencies, not {count}")
        times = None if time_s is None else _axis("time_s", time_s)
        if times is not None and len(times) != len(values):
            raise ValueError(f"there are {len(times)} times for {len(values)} snapshots")
        if noise_power is not None:
            require_positive("noise_power", noise_power)
        if np.ma.isMaskedArray(response):
            values = np.ma.filled(values.astype(complex), np.nan)
        if not values.imag.any():  # which is so of no channel but a flat one at zero delay
            there = values[np.isfinite(values) & (values != 0)]
            if not np.allclose(there, there[:1], atol=0):
                raise ValueError("the response is real, and a delay needs complex gains")
        return cls(np.asarray(values, complex), tones, np.ones(len(tones)), times, noise_power)

    def warn_if_narrow(self, whose: str, remedy: str) -> None:
        if (span_hz := np.ptp(self.frequency_hz)) < _NARROWEST_HZ:
            warn(f"{whose} tones span only {span_hz:.4g} Hz; if they are in another unit, {remedy}")

    def snapshots(self, which: np.ndarray) -> "Responses":
        times = None if self.time_s is None else self.time_s[which]
        implied = {name: values[which] for name, values in self.implied.items()}
        return replace(self, values=self.values[which], time_s=times, implied=implied)

    def _tones(self, which: np.ndarray) -> "Responses":
        return replace(
            self,
            values=self.values[:, which],
            frequency_hz=self.frequency_hz[which],
            tone_weights=self.tone_weights[which],
        )

    def within(self, band_hz: tuple[float, float] | None) -> "Responses":
        if band_hz is None:
            return self
        if np.shape(band_hz) != (2,) or not band_hz[0] < band_hz[1]:
            raise ValueError(f"band_hz is {band_hz}; give the lower frequency and then the higher")
        tones = self.frequency_hz
        inside = (band_hz[0] <= tones) & (tones <= band_hz[1])
        if (count := len(np.unique(tones[inside]))) < LEAST_TONES:
            raise ValueError(
                f"band_hz holds {count} tones, and a delay needs {LEAST_TONES}; they lie from "
                f"{tones.min():.9g} to {tones.max():.9g} Hz"
            )
        return self._tones(inside)

    def present(self) -> "Responses | None":
        """Drops the tones and snapshots that are missing throughout. None if too little is left."""
        there = np.isfinite(self.values) & (self.values != 0)
        rows = there.sum(axis=1) >= LEAST_TONES
        left = self.snapshots(rows)._tones(there[rows].any(axis=0))
        return left if len(np.unique(left.frequency_hz)) >= LEAST_TONES else None
