# SPDX-License-Identifier: GPL-3.0-or-later
"""The two sides of a Radios as blocks, for GRC."""

from gnuradio import gr

from .bench import Radios

RECEIVE_BUFFER_ITEMS = 1 << 20  # rides out a search of the whole window
_ONE, _NONE = gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)


class radio_sink(gr.hier_block2):
    """Transmits on the chosen channel, shifted by the tuning offset."""

    def __init__(self, radios: Radios) -> None:
        if not radios.transmitter:
            raise ValueError("these radios have no transmitter")
        super().__init__("radio_sink", _ONE, _NONE)
        radios.connect_transmitter(self, self)


class radio_source(gr.hier_block2):
    """The chosen channel's samples as they come; a receiver needs the radios' `offset_hz`."""

    def __init__(self, radios: Radios) -> None:
        if not radios.receiver:
            raise ValueError("these radios have no receiver")
        super().__init__("radio_source", _NONE, _ONE)
        radios.source.set_min_output_buffer(radios.receiver.port, RECEIVE_BUFFER_ITEMS)
        radios.connect_receiver(self, self)
        self._source = radios.source

    def write_setting(self, key: str, value: str) -> None:
        """One of a Soapy driver's own settings."""
        self._source.write_setting(key, value)
