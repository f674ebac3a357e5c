# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimator for a reference that comes in bursts."""

from typing import TYPE_CHECKING

import pmt

from .._native import StreamCursor
from ..core.common import ComplexArray
from ..core.messages import to_message
from ..core.records import Estimate
from ..pilots.pilot import Pilot
from ..receiver.bursts.searches import burst_search
from ..receiver.settings import SearchSettings, with_calibration_read
from .base import WORK_DONE
from .stream_sink import StreamSink

if TYPE_CHECKING:
    from typing_extensions import Unpack

_ESTIMATE = pmt.intern("estimate")


class burst_estimator(StreamSink):
    """One estimate for each burst, whose delay counts from the stream's first sample.

    If the pilot has a period, `frames` bursts (64) make one estimate, whose delay counts within the
    period. It takes the estimator's settings. Port: `estimate` out.
    """

    def __init__(self, pilot: Pilot, **settings: "Unpack[SearchSettings]") -> None:
        self._pilot, self._settings = pilot, with_calibration_read(settings)
        self.begin()
        super().__init__("burst_estimator", pilot.samp_rate)
        self.message_port_register_out(_ESTIMATE)

    def begin(self) -> None:
        self._consumer = burst_search(self._pilot, self._settings)

    def _publish(self, record: Estimate) -> None:
        self.message_port_pub(_ESTIMATE, to_message(record))

    def forecast(self, _wanted: int, _inputs: int) -> list[int]:
        """One sample stays behind, so that work() is called once more when the stream has ended."""
        return [2 if StreamCursor.left_at_end(self.to_basic_block()) is None else 1]

    def work(self, inputs: list[ComplexArray], _outputs: object) -> int:
        with self.guard():
            block, count = self.to_basic_block(), len(inputs[0])
            left = StreamCursor.left_at_end(block)
            taken = count if left is not None else min(count, StreamCursor.available(block) - 1)
            self._feed(self._items(inputs[0][:taken]))
            if left == count:  # in stop() it would be too late for messages
                self._finish()
            return taken
        return WORK_DONE
