# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures two radios' response from what came through a cable."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from .. import _native
from ..core.common import ComplexArray, InputError, require_count, warn
from ..core.messages import from_message
from ..core.records import Estimate, known
from ..pilots.calibration import Calibration
from ..pilots.pilot import Pilot
from .arrays import Stream, chunks_of
from .settings import SearchSettings, estimator_config

if TYPE_CHECKING:
    from typing_extensions import Unpack

_LEAST_SNR_DB = 45
_HARMLESS = {"misfit", "ambiguous"}  # the misfit is what is being measured
_CAUSES = {
    "clipped": "the samples clip; lower the gain",
    "gap": "the path does not last through a block; keep the cable still, or use fewer frames",
    "below_threshold": "the pilot was not heard; check the pilot, the sample rate and the gains",
}


class NotHeardError(InputError):
    """The samples hold no pilot."""


def _frames(
    chunks: Iterable[ComplexArray], pilot: Pilot, settings: SearchSettings
) -> Iterator[tuple[Estimate, ComplexArray | None]]:
    """Each block's estimate, and its frame if the block is sound."""
    config = estimator_config(pilot, {**settings, "detector": "peak", "calibration": None})
    receiver = _native.Receiver(config)
    length, rest = receiver.block_length(), np.zeros(0, np.complex64)
    for chunk in chunks:
        rest = np.concatenate([rest, chunk], dtype=np.complex64)
        while len(rest) >= length:
            block, rest = rest[:length], rest[length:]
            record: Estimate = from_message(receiver.process(block))
            if record["reason"] == "outside_window":  # two radios' carriers may be far apart
                config.doppler_center_hz = known(record["outside_doppler_hz"])
                receiver = _native.Receiver(config)
                record = from_message(receiver.process(block))
            sound = record["detected"] and _HARMLESS.issuperset(record["flags"])
            yield record, receiver.received_frame() if sound else None


def calibrate(
    samples: Stream,
    pilot: Pilot,
    blocks: int = 64,
    **settings: "Unpack[SearchSettings]",
) -> Calibration:
    """The response, from an array or a stream of arrays in which the pilot took a single path.

    Up to `blocks` sound blocks are averaged, each with its delay, Doppler, drift and gain taken
    off. An echo in the cable becomes part of the response.
    """
    require_count("blocks", blocks, 1, 10**9)
    total, snr, used = np.zeros(len(pilot.waveform), complex), 0.0, 0
    faults: Counter[str] = Counter()
    for record, frame in _frames(chunks_of(samples), pilot, settings):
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
        commonest = (
            faults.most_common(1)[0][0] if faults else "there are too few samples for a block"
        )
        kind = NotHeardError if commonest == "below_threshold" else InputError
        raise kind(f"nothing to calibrate on: {_CAUSES.get(commonest, commonest)}")
    snr_db = 10 * math.log10(snr)
    if snr_db < _LEAST_SNR_DB:
        warn(
            f"the calibration has only {snr_db:.0f} dB of SNR; measure longer, or with more signal"
        )
    response = (total / snr).astype(np.complex64)
    return Calibration(
        response, pilot.waveform, pilot.name, pilot.samp_rate, settings.get("carrier_hz"), snr_db
    )
