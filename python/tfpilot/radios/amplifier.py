# SPDX-License-Identifier: GPL-3.0-or-later
"""Up to release 0.3.4, SoapyHackRF switches a HackRF's amplifier only while it streams."""

from collections.abc import Callable
from contextlib import AbstractContextManager

import numpy as np
from gnuradio import gr

from ..core.common import ComplexArray, warn
from .radio import Radio


class AmplifierSwitch(gr.sync_block):
    """A sink beside a radio's stream, which sets the gain again once that stream has begun.

    `adjustment` surrounds the change, so that a receiver learns of it.
    """

    def __init__(
        self, radio: Radio, adjustment: Callable[[], AbstractContextManager[None]]
    ) -> None:
        super().__init__("amplifier_switch", in_sig=[np.complex64], out_sig=None)
        self._radio, self._adjustment, self._is_due = radio, adjustment, False

    def start(self) -> bool:
        self._is_due = True
        return True

    def work(self, inputs: list[ComplexArray], _outputs: object) -> int:
        radio = self._radio
        if self._is_due and (not radio.transmit or radio.block.nitems_read(0)):
            self._is_due = False
            try:
                with self._adjustment():
                    radio.set_gain(radio.gain_db)
            except ValueError as error:  # which would end this thread, and stall the stream
                warn(str(error))
        return len(inputs[0])
