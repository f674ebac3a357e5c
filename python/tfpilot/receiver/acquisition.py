# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a pilot whose carrier offset and clock drift are unknown."""

import itertools
import statistics
from dataclasses import dataclass
from typing import Any

from .. import _native
from ..core.common import ComplexArray, Record, wrapped
from ..core.configs import assign
from ..pilots.pilot import Pilot
from .settings import estimator_config

MAX_DRIFT = 150e-6
_STRETCH_SAMPLES = 17408  # clocks 40 ppm apart slip 0.7 samples in these
_MOST_STRETCHES = 8


@dataclass(frozen=True)
class Drift:
    """A delay rate in seconds a second, and its standard deviation."""

    rate: float = 0.0
    std: float = MAX_DRIFT / 5


class Acquirer:
    """Searches a short stretch of the block first: clock drift cannot smear that.

    The whole block is searched only if the signal is too weak for it.
    """

    def __init__(self, pilot: Pilot, settings: Record) -> None:
        self._pilot = pilot
        settings = {**settings, "detector": "peak", "map_size": 512}
        config = estimator_config(pilot, **settings)
        self.whole = _native.Estimator(config)
        frames = max(1, min(config.frames // 4, _STRETCH_SAMPLES // len(pilot.waveform)))
        self._wide = _native.Estimator(assign(config, frames=frames))
        self._near_config = assign(
            config, max_doppler_hz=min(2 / frames / pilot.frame_s, config.max_doppler_hz)
        )
        self._near = _native.Estimator(self._near_config)

    def search(self, block: ComplexArray) -> tuple[float, Drift] | None:
        """The Doppler and the drift, if the last stretch of the block holds the pilot."""
        length, period = self._wide.block_length(), len(self._pilot.waveform)
        latest, _ = self._wide.process(block[-length:], 0, False)
        if not latest.detected:
            return None
        nyquist = self._pilot.samp_rate / 2
        self._near_config.doppler_center_hz = max(-nyquist, min(latest.doppler_hz, nyquist))
        self._near.configure(self._near_config)
        count = min(_MOST_STRETCHES, len(block) // length)
        spare = (len(block) - length) // period
        starts = [spare * i // max(count - 1, 1) * period for i in range(count)]
        results = [self._near.process(block[at : at + length], at, False)[0] for at in starts]
        return latest.doppler_hz, self._drift([result for result in results if result.detected])

    def _drift(self, results: list[Any]) -> Drift:
        """The median slope of all pairs, which a jump in the delay does not upset."""
        slopes = []
        for early, late in itertools.combinations(results, 2):
            step_s = late.time_s - early.time_s
            slope = wrapped(late.delay_s - early.delay_s, self._pilot.frame_s) / step_s
            if abs(slope) < MAX_DRIFT:
                slopes.append((slope, 2 * max(early.delay_std_s, late.delay_std_s) / step_s))
        if not slopes:
            return Drift()
        rates, stds = zip(*slopes, strict=True)
        return Drift(statistics.median(rates), statistics.median(stds))
