# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimator for frequency responses that come as messages."""

from typing import TYPE_CHECKING

import numpy as np
import pmt
from numpy.typing import ArrayLike

from ..core.common import ComplexArray
from ..core.foreign import Pmt
from ..core.messages import from_message
from ..core.records import Estimate
from ..pilots.pilot import Pilot
from ..receiver.ofdm import estimate_ofdm
from ..receiver.responses import estimate_response
from ..receiver.settings import ResponseSettings
from .base import MessageBlock

if TYPE_CHECKING:
    from typing_extensions import Unpack

_TIME = pmt.intern("time_s")


class response_estimator(MessageBlock):
    """One estimate for each PDU of complex gains, such as an OFDM receiver's channel estimate.

    A PDU has a gain for each of `frequency_hz`, and its metadata may give `time_s`. With a pilot
    in the place of the frequencies, a PDU is a grid for estimate_ofdm: symbol after symbol, each of
    `fft_len` cells from the lowest frequency up. The other arguments are those of
    estimate_response. Ports: `pdu` in, `estimate` out.
    """

    def __init__(
        self,
        frequency_hz: ArrayLike | Pilot,
        noise_power: float | None = None,
        band_hz: tuple[float, float] | None = None,
        **settings: "Unpack[ResponseSettings]",
    ) -> None:
        def estimate(values: ComplexArray) -> Estimate:
            if not isinstance(frequency_hz, Pilot):
                return estimate_response(
                    values, frequency_hz, noise_power=noise_power, band_hz=band_hz, **settings
                )
            if len(values) % (length := frequency_hz.fft_len):
                raise ValueError(f"its {len(values)} cells are not whole symbols of {length}")
            cells = values.reshape(-1, length).T
            return estimate_ofdm(
                cells, frequency_hz, noise_power=noise_power, band_hz=band_hz, **settings
            )

        size = (
            frequency_hz.fft_len * frequency_hz.matrix.shape[1]
            if isinstance(frequency_hz, Pilot)
            else np.size(frequency_hz)
        )
        estimate(np.ones(size, complex))  # a bad setting fails now
        self._estimate = estimate
        super().__init__("response_estimator", "pdu", self._take, "estimate", lambda pdu: pdu)
        self._count = 0

    def _take(self, pdu: Pmt) -> None:
        gains = pmt.cdr(pdu) if pmt.is_pair(pdu) else pmt.PMT_NIL
        if not (pmt.is_c32vector(gains) or pmt.is_c64vector(gains)):
            raise TypeError("it is not a PDU of complex numbers")
        time_s, meta = pmt.from_long(self._count), pmt.car(pdu)
        time_s = from_message(pmt.dict_ref(meta, _TIME, time_s) if pmt.is_dict(meta) else time_s)
        record = self._estimate(pmt.to_python(gains))
        self.publish({**record, "index": self._count, "time_s": float(time_s)})
        self._count += 1
