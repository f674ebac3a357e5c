# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks for several stations: their estimates, and the position that these give."""

from typing import TYPE_CHECKING

import pmt

from ..core.common import SPEED_OF_LIGHT_MPS
from ..core.messages import to_message
from ..core.records import Estimate
from ..pilots.family import PilotFamily
from ..positioning.locating import HEIGHT_M, Locator
from ..receiver.settings import SearchSettings, with_calibration_read
from ..receiver.stations import StationsReceiver
from ..scenes.stations import Stations
from .base import MessageBlock
from .stream_sink import StreamSink

if TYPE_CHECKING:
    from typing_extensions import Unpack

_ESTIMATE = pmt.intern("estimate")
_MOST_INCOMPLETE = 64


class stations_estimator(StreamSink):
    """One estimate for each member of a pilot family and each interval, with the key `station`.

    It takes the estimator's settings; max_doppler_hz (100 kHz here) is how far it searches for the
    family. Port: `estimate` out.

    Attributes:
        received: the samples taken so far.
    """

    def __init__(self, family: PilotFamily, **settings: "Unpack[SearchSettings]") -> None:
        self._family, self._settings = family, with_calibration_read(settings)
        self.begin()
        super().__init__("stations_estimator", family.samp_rate)
        self.message_port_register_out(_ESTIMATE)

    def begin(self) -> None:
        self._consumer = StationsReceiver(self._family, self._settings)

    def _publish(self, records: list[Estimate]) -> None:
        for record in records:
            self.message_port_pub(_ESTIMATE, to_message(record))


class locator(MessageBlock):
    """Makes a fix of each instant's estimates; see Locator. Ports: `estimate` in, `fix` out."""

    def __init__(
        self,
        stations: Stations,
        height_m: float = HEIGHT_M,
        carrier_hz: float | None = None,
        frame_s: float | None = None,
        wave_speed_mps: float = SPEED_OF_LIGHT_MPS,
        track: bool = False,
    ) -> None:
        solver = Locator(stations, height_m, carrier_hz, frame_s, wave_speed_mps, track)
        super().__init__("locator", "estimate", self._take, output="fix")
        self._solver = solver
        self._heard: dict[float, dict[int, Estimate]] = {}  # by time, as senders may interleave

    def _take(self, record: Estimate) -> None:
        count = len(self._solver.stations)
        if record["stations"] != count:
            raise ValueError(f"the family has {record['stations']} members for {count} stations")
        time_s = record["time_s"]
        heard = self._heard.setdefault(time_s, {})
        heard[record["station"]] = record
        if len(heard) == count:
            del self._heard[time_s]
            self.publish(self._solver.locate([heard[i] for i in range(count)], time_s))
        elif len(self._heard) > _MOST_INCOMPLETE:
            del self._heard[next(iter(self._heard))]
