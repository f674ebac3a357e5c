# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures two radios' response from what came through a cable."""

import math
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from .. import _native
from ..core.common import ComplexArray, InputError, require_count, warn
from ..core.messages import from_message
from ..core.records import Estimate, known
from ..core.streams import Stream
from ..pilots.calibration import Calibration, without_pause
from ..pilots.pilot import Pilot
from .driver import drive
from .intervals import IntervalCutter
from .settings import SearchSettings, estimator_config

if TYPE_CHECKING:
    from typing_extensions import Unpack

_LEAST_SNR_DB = 45
_HARMLESS = {"misfit", "ambiguous", "zero_lost"}  # the misfit is what is being measured
_CAUSES = {
    "clipped": "the samples clip; lower the gain",
    "gap": (
        "the path does not last through an integration interval; keep the cable still, or use "
        "fewer frames"
    ),
    "below_threshold": "the pilot was not heard; check the pilot, the sample rate and the gains",
}


class NotHeardError(InputError):
    """The samples hold no pilot."""


class _Frames(IntervalCutter[tuple[Estimate, ComplexArray | None]]):
    """Gives each interval's estimate, and its mean frame unless the estimate has a fault.

    Attributes:
        carrier_hz: as given, or else as the stream says.
    """

    def __init__(self, pilot: Pilot, settings: SearchSettings) -> None:
        super().__init__(
            estimator_config(pilot, {**settings, "detector": "peak", "calibration": None})
        )
        self._receiver, self.carrier_hz = _native.Receiver(self.config), self.config.carrier_hz

    def _changed(self, change: _native.Change, timeline: _native.Timeline) -> None:
        if change.retuned and change.breaks:
            raise InputError("the radio was retuned, and a calibration holds at one carrier")
        self.carrier_hz = timeline.carrier_hz

    def process(
        self, samples: ComplexArray, place: _native.BlockPlace
    ) -> tuple[Estimate, ComplexArray | None]:
        record: Estimate = from_message(self._receiver.run(samples, place))
        if record["reason"] == "outside_window":  # two radios' carriers may be far apart
            self.config.doppler_center_hz = known(record["outside_doppler_hz"])
            self._receiver = _native.Receiver(self.config)
            record = from_message(self._receiver.run(samples, place))
        if self._receiver.warning:
            raise InputError(f"nothing to calibrate on: {self._receiver.warning}")
        sound = record["detected"] and _HARMLESS.issuperset(record["flags"])
        return record, self._receiver.received_frame() if sound else None

    def finish(self) -> tuple[()]:
        """Gives no warning of too few samples, since calibrate() raises an error for that."""
        return ()


def calibrate(
    samples: Stream,
    pilot: Pilot,
    blocks: int = 64,
    **settings: "Unpack[SearchSettings]",
) -> Calibration:
    """Measures the radios' response, from samples in which the pilot took a single path.

    `blocks` is the largest number of integration intervals to average. Only intervals without a
    fault are used, each after its delay, Doppler, drift and gain have been removed. An echo in the
    cable becomes part of the response.
    """
    require_count("blocks", blocks, 1, 10**9)
    total, snr, used = np.zeros(pilot.period, complex), 0.0, 0
    faults: Counter[str] = Counter()
    frames = _Frames(pilot, settings)
    for record, frame in drive(frames, samples):
        if frame is None:
            faults.update(
                [record["reason"]] if record["reason"] else set(record["flags"]) - _HARMLESS
            )
            continue
        weight = 10 ** (known(record["snr_db"]) / 10)
        total, snr, used = total + weight * frame, snr + weight, used + 1
        if used == blocks:
            break
    if not used:
        too_few = "there are too few samples for one integration interval"
        commonest = faults.most_common(1)[0][0] if faults else too_few
        kind = NotHeardError if commonest == "below_threshold" else InputError
        raise kind(f"nothing to calibrate on: {_CAUSES.get(commonest, commonest)}")
    snr_db = 10 * math.log10(snr)
    if snr_db < _LEAST_SNR_DB:
        warn(
            f"the calibration has only {snr_db:.0f} dB of SNR; measure longer, or with more signal"
        )
    response = without_pause(total / snr, pilot).astype(np.complex64)
    return Calibration(
        response, pilot.waveform, pilot.name, pilot.samp_rate, frames.carrier_hz, snr_db
    )
