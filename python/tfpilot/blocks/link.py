# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks that put the pilot into a user's stream, and that find it there again."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pmt
from gnuradio import gr

from .._native import has_room_for_map
from ..core.common import ComplexArray, require_positive
from ..core.foreign import Pmt
from ..pilots.pilot import Pilot, require_pilot
from ..receiver.aligning import Mark, PacketAligner, PeriodAligner, Piece
from ..receiver.driver import feed
from ..receiver.settings import SearchSettings, with_calibration_read
from .relay import PlacedTag, Relay
from .stream_sink import items_in

if TYPE_CHECKING:
    from typing_extensions import Unpack

_FRAME_START, _ESTIMATE, _MAP = map(pmt.intern, ("frame_start", "estimate", "map"))
_NUMBER_KEYS = [*map(pmt.intern, ("corr_start", "time_est", "phase_est", "freq_est", "amp_est"))]
_ESTIMATE_KEY = pmt.intern("tfpilot_estimate")


class pilot_inserter(Relay):
    """Puts the pilot into a stream of data, with a `frame_start` tag that holds its number.

    The data's tags stay on their samples.

    Args:
        pilot: it is sent once in each period, followed by `pilot.data_samples` of the input.
        length_tag_key: if given, the pilot precedes each packet with this tag, and needs no period.
            The tags on a packet's first sample move to the pilot's, and the length then counts it.
        amplitude: the pilot's RMS.
    """

    def __init__(self, pilot: Pilot, length_tag_key: str = "", amplitude: float = 1.0) -> None:
        require_pilot(pilot)
        if not (length_tag_key or pilot.data_samples):
            raise ValueError(
                "the pilot leaves no room for data; give it a longer period, as in "
                f"Pilot(…, period={4 * pilot.period}), or give a length_tag_key"
            )
        self._pilot, self._key = pilot, pmt.intern(length_tag_key) if length_tag_key else None
        self.set_amplitude(amplitude)
        super().__init__("pilot_inserter")
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.begin()

    def set_amplitude(self, amplitude: float) -> None:
        """Changes the pilot's RMS amplitude, from the next pilot on."""
        require_positive("amplitude", amplitude)
        self._waveform = self._pilot.waveform * np.float32(amplitude)

    def begin(self) -> None:
        self._taken = self._count = 0

    def _is_length(self, key: Pmt, value: Pmt) -> bool:
        return self._key is not None and pmt.eq(key, self._key) and pmt.is_integer(value)

    def _take(self, samples: ComplexArray) -> None:
        first, waveform, room = self.nitems_read(0), self._waveform, self._pilot.data_samples
        given = [
            (t.offset - first, t.key, t.value) for t in self.get_tags_in_window(0, 0, len(samples))
        ]
        if self._key is None:
            starts = list(range(-self._taken % room, len(samples), room))
        else:
            starts = sorted({at for at, key, value in given if self._is_length(key, value)})
        tags = [
            (at + i * len(waveform), _FRAME_START, pmt.from_long(self._count + i))
            for i, at in enumerate(starts)
        ]
        for at, key, value in given:
            pilots = bisect_right(starts, at if self._key is None else at - 1)
            if self._is_length(key, value):
                value = pmt.from_long(pmt.to_long(value) + len(waveform))
            tags.append((at + pilots * len(waveform), key, value))
        parts = [part for data in np.split(samples, starts) for part in (waveform, data)]
        self._send(np.concatenate(parts[1:]), sorted(tags, key=lambda tag: tag[0]))
        self._taken += len(samples)
        self._count += len(starts)


def _tags_of(marks: Iterable[Mark]) -> Iterator[PlacedTag]:
    for mark in marks:
        size = mark.path.amplitude
        numbers = size**2, mark.fraction, mark.phase_rad, mark.step_rad, 1 / size
        for key, number in zip(_NUMBER_KEYS, numbers, strict=True):
            yield mark.offset, key, pmt.from_double(number)
        yield mark.offset, _ESTIMATE_KEY, mark.path.message


class synchronizer(Relay):
    """Passes the samples on, and tags each pilot's first sample with the estimate.

    The tags are `corr_start`, `time_est`, `phase_est` and `amp_est`, as from the Correlation
    Estimator, `freq_est` in radians a sample, and the whole `tfpilot_estimate`. Samples wait for
    their own estimate. Ports: `estimate` and `map` out.

    Args:
        correct: take the first path's delay, drift, Doppler and phase out. The output then begins
            with a pilot, and has one in every period.
        packets: the pilot comes before packets at any times, and each gives its own estimate. A
            correction then keeps the samples' places to the nearest one.
        settings: the estimator's, all fixed at the start. `frames` is 64 by default.
    """

    def __init__(
        self,
        pilot: Pilot,
        correct: bool = False,
        *,
        packets: bool = False,
        publish_map: bool = False,
        **settings: "Unpack[SearchSettings]",
    ) -> None:
        require_pilot(pilot)
        if packets and publish_map:
            raise ValueError("packets have no map; leave out publish_map")
        self._arguments = pilot, correct, with_calibration_read(settings)
        self._packets, self._publish_map = packets, publish_map
        self.begin()
        super().__init__("synchronizer")
        self.message_port_register_out(_ESTIMATE)
        self.message_port_register_out(_MAP)

    def begin(self) -> None:
        self._aligner = (PacketAligner if self._packets else PeriodAligner)(*self._arguments)

    def _pass_on(self, results: Iterable[Piece | Pmt]) -> None:
        for result in results:
            if isinstance(result, Piece):
                self._send(result.samples, _tags_of(result.marks))
                continue
            wants_map = self._publish_map and has_room_for_map(self.to_basic_block())
            if wants_map and isinstance(self._aligner, PeriodAligner):
                self.message_port_pub(_MAP, self._aligner.receiver.kernel.map())
            self.message_port_pub(_ESTIMATE, result)

    def _take(self, samples: ComplexArray) -> None:
        items = items_in(self, self._cursor, samples, self._arguments[0].samp_rate)
        self._pass_on(feed(self._aligner, items))

    def _finish(self) -> None:
        self._pass_on(self._aligner.finish())
