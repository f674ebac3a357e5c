# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimator for a reference that comes in bursts."""

from typing import TYPE_CHECKING

import pmt

from ..core.common import ComplexArray
from ..core.messages import to_message
from ..core.records import Estimate
from ..pilots.pilot import Pilot
from ..receiver.bursts import BurstSearch
from ..receiver.settings import SearchSettings, with_calibration_read
from .base import WORK_DONE
from .tags import TagReader

if TYPE_CHECKING:
    from typing_extensions import Unpack

_ESTIMATE = pmt.intern("estimate")


class burst_estimator(TagReader):
    """One estimate for each burst, whose delay counts from the stream's first sample.

    It takes the estimator's settings. Port: `estimate` out.
    """

    def __init__(self, pilot: Pilot, **settings: "Unpack[SearchSettings]") -> None:
        self._pilot, self._settings = pilot, with_calibration_read(settings)
        self.begin()
        super().__init__("burst_estimator")
        self.message_port_register_out(_ESTIMATE)

    def begin(self) -> None:
        self._search = BurstSearch(self._pilot, self._settings, self._publish)

    def _publish(self, record: Estimate) -> None:
        self.message_port_pub(_ESTIMATE, to_message(record))

    def forecast(self, _wanted: int, _inputs: int) -> list[int]:
        """One sample stays behind, so that work() is called once more when the stream has ended."""
        return [2 if self._cursor.left_at_end(self.to_basic_block()) is None else 1]

    def work(self, inputs: list[ComplexArray], _outputs: object) -> int:
        with self.guard():
            left, count = self._cursor.left_at_end(self.to_basic_block()), len(inputs[0])
            taken = count - (left is None)
            self.deliver(inputs[0][:taken], self._search)
            if left == count:
                self._search.finish()
            return taken
        return WORK_DONE
