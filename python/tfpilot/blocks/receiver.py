# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimator for a real radio."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Protocol

import numpy as np
import pmt

from .. import _native
from ..core.common import ComplexArray, warn
from ..core.foreign import Pmt
from ..core.messages import from_message, to_message
from ..core.records import BenchStatus
from ..core.setting_types import LiveSearchSettings
from ..core.streams import Item
from ..files.recordings.writer import RecordingWriter
from ..pilots.pilot import Pilot
from ..receiver.driver import feed
from ..receiver.settings import (
    SearchSettings,
    bench_settings,
    estimator_config,
    with_calibration_read,
)
from .base import WORK_DONE
from .bench_stream import BenchStream
from .emulation import Emulation
from .stream_sink import StreamSink

if TYPE_CHECKING:
    from typing_extensions import Unpack

_ESTIMATE, _MAP, _STATUS = map(pmt.intern, ("estimate", "map", "status"))
_COMMAND, _TRUTH, _EMULATOR = map(pmt.intern, ("command", "truth", "emulator"))
_LATEST = 2048


class AdjustedRadios(Protocol):
    """What the receiver needs of Radios."""

    offset_hz: float

    @property
    def in_flight(self) -> float: ...
    def adjusted(self) -> tuple[int, float]: ...
    def warn_of_free_clocks(self) -> None: ...


class BenchArguments(SearchSettings, total=False):
    """bench_receiver's keyword arguments."""

    zero: bool
    cable_delay_s: float
    record: str | PathLike[str] | None
    if_exists: str
    count: int
    publish_map: bool
    command: Mapping[str, object] | None


def _dbfs(size: float) -> float:
    return 20 * math.log10(size) if 1e-10 < size < math.inf else -200.0


class bench_receiver(StreamSink):
    """Finds the pilot at any latency, carrier offset and clock drift, and follows it.

    Ports: `command` in, where the key `zero` zeroes; `estimate`, `map` and `status` out.

    If a rician_channel stands before the transmitter, connect its `truth` to `truth`, and
    `emulator` to its `command`. The receiver then zeroes on the bare cable, keeps the zero when the
    channel is changed, and adds `true_delay_s` and `true_doppler_hz` to each estimate.

    Args:
        zero: take the first steady path as the reference.
        cable_delay_s: the delay that the reference path reads after zeroing.
        record: a file for the samples, their gaps and slips, the zeroing and the emulator's truth.
        count: stop after this many estimates; 0 never stops.
        command: the options to store in the recording, from which --config repeats the run.
        radios: the Radios that feed it. Estimates during a change of gain or carrier are flagged.
        settings: the estimator's, with a radio's defaults. max_doppler_hz (100 kHz here) is
            how far it searches for a pilot that it has lost.

    Attributes:
        received: the samples taken so far.
        latest: a few recent samples, from which their level can be measured.
    """

    _is_radio = True

    def __init__(
        self,
        pilot: Pilot,
        zero: bool = False,
        cable_delay_s: float = 0.0,
        record: str | PathLike[str] | None = None,
        if_exists: str = "fail",
        count: int = 0,
        publish_map: bool = False,
        *,
        command: Mapping[str, object] | None = None,
        radios: AdjustedRadios | None = None,
        **settings: "Unpack[SearchSettings]",
    ) -> None:
        self._pilot, self._settings = pilot, with_calibration_read(settings)
        self._config = self._config_for(self._settings)
        self._consumer: BenchStream = BenchStream(self._config, pilot, count)
        self._cable_delay_s = _native.Zero(cable_delay_s).cable_delay_s
        if record:
            self._consumer.writer = RecordingWriter(
                record,
                pilot,
                if_exists,
                settings.get("carrier_hz"),
                "bench" if self._is_radio else "estimator",
                self._settings,
                command,
            )
        super().__init__(type(self).__name__, pilot.samp_rate)
        for port in _ESTIMATE, _MAP, _STATUS, _EMULATOR:
            self.message_port_register_out(port)
        for port, handler in (_COMMAND, self.on_command), (_TRUTH, self.on_truth):
            self.message_port_register_in(port)
            self.set_msg_handler(port, handler)
        self._publish_map, self._zero_at_start = publish_map, zero
        self._zero_requests: deque[_native.Zero] = deque(maxlen=1)
        self._radios, self._adjusted = radios, radios.adjusted() if radios else (0, 0.0)
        self._peak = 0.0
        self.latest: ComplexArray = np.zeros(1, np.complex64)

    def _config_for(self, settings: SearchSettings) -> _native.estimator_config:
        pilot = self._pilot
        return estimator_config(
            pilot, bench_settings(pilot, settings) if self._is_radio else settings
        )

    def config(self) -> _native.estimator_config:
        """A copy of the settings in use; changing it has no effect."""
        return self._config

    def set(self, **settings: "Unpack[LiveSearchSettings]") -> None:
        """Changes the estimator's settings while it runs; if one is bad, none changes."""
        if self._consumer.writer:
            warn("a recording replays with the settings that it began with, so they stay fixed")
            return
        declared = _native.SETTINGS[_native.estimator_config]
        if fixed := [name for name in settings if name in declared and not declared[name].is_live]:
            raise ValueError(f"{fixed[0]} cannot change while the receiver runs")
        merged: SearchSettings = {**self._settings, **settings}
        _native.validate(config := self._config_for(merged))
        self._settings, self._config = merged, config

    @property
    def emulation(self) -> Emulation | None:
        """None unless it was started with its `emulator` port connected."""
        return self._consumer.emulation

    @property
    def changed_s(self) -> float:
        """The time in the stream at which the latest change took effect."""
        return self._consumer.changed_s

    def zero(self, cable_delay_s: float | None = None) -> None:
        """Takes the next steady path as the reference. Any thread may call it."""
        given = self._cable_delay_s if cable_delay_s is None else cable_delay_s
        self._zero_requests.append(_native.Zero(given))

    def set_cable_delay_s(self, cable_delay_s: float) -> None:
        """Sets the cable's delay for the next zeroing."""
        self._cable_delay_s = _native.Zero(cable_delay_s).cable_delay_s

    def on_command(self, message: Pmt) -> None:
        with self.guard_message():
            command = from_message(message)
            command = {command: True} if isinstance(command, str) else dict(command)
            if unknown := command.keys() - {"zero", "cable_delay_s"}:
                raise ValueError(f"{sorted(unknown)} cannot be set; choose zero or cable_delay_s")
            if "cable_delay_s" in command:
                self.set_cable_delay_s(command["cable_delay_s"])
            if command.get("zero"):
                self.zero()

    def on_truth(self, message: Pmt) -> None:
        with self.guard_message():
            if self.emulation:
                self.emulation.add_truth(from_message(message))
            else:
                warn("the bench receiver scores only if its emulator port leads to the channel")

    def _is_connected(self, port: Pmt) -> bool:
        return not pmt.is_null(self.message_subscribers(port))

    def _tell_emulator(self, command: Mapping[str, object]) -> None:
        self.message_port_pub(_EMULATOR, to_message(command))

    def begin(self) -> None:
        emulates = self._is_connected(_EMULATOR)
        self._consumer.begin(Emulation(self._samp_rate, self._tell_emulator) if emulates else None)
        if self._zero_at_start:
            self.zero()
        if emulates and self._radios:
            self._radios.warn_of_free_clocks()
        if emulates:  # a run that was stopped while it zeroed has left the emulator switched out
            self._tell_emulator({"bypass": "marked" if self._zero_requests else "off"})

    def stop(self) -> bool:
        if self._consumer.writer:
            self._consumer.writer.release()
        return super().stop()

    def work(self, inputs: list[ComplexArray], _outputs: object) -> int:
        with self.guard():
            # Between calls, so that the recording can name the very sample.
            self._follow_radios()
            self._consumer.configure(self._config)
            if self._zero_requests:
                self._consumer.zero(self._zero_requests.pop())
            while self.nmsgs(_TRUTH):  # a truth leaves before its samples, and must come first
                self.on_truth(self.delete_head_nowait(_TRUTH))
            self.latest = np.concatenate([self.latest, inputs[0][-_LATEST:]])[-_LATEST:]
            if self._is_connected(_STATUS):
                parts = inputs[0].view(np.float32)
                self._peak = max(self._peak, float(parts.max()), -float(parts.min()))
            self._feed(self._items(inputs[0]))
            return WORK_DONE if self.finished else len(inputs[0])
        return WORK_DONE

    def _follow_radios(self) -> None:
        """A change takes effect somewhere among the samples that wait for us or for the driver."""
        if not self._radios or (adjusted := self._radios.adjusted()) == self._adjusted:
            return
        (_, before_hz), (_, carrier_hz), self._adjusted = self._adjusted, adjusted, adjusted
        waiting = _native.StreamCursor.available(self.to_basic_block()) + self._radios.in_flight
        self._feed([_native.Adjustment(waiting / self._samp_rate)])
        if carrier_hz != before_hz:
            self._feed([_native.Tuning(carrier_hz - self._radios.offset_hz)])
            self._tell_emulator({"carrier_hz": carrier_hz})
            if self.emulation and (self.emulation.is_zeroing or self.emulation.cable_snr_db):
                self.zero()  # a zero holds at one carrier, and the cable is at hand for another

    def _feed(self, items: Iterable[Item]) -> None:
        for estimate in feed(self._consumer, items):
            if self._is_connected(_STATUS):
                self.message_port_pub(_STATUS, to_message(self._status()))
            if estimate is not None:
                self._publish(estimate)

    def _status(self) -> BenchStatus:
        latest_peak = float(np.abs(self.latest.view(np.float32)).max())
        peak, self._peak = max(self._peak, latest_peak), 0.0
        return {
            "time_s": self._consumer.time_s,
            "rms_dbfs": _dbfs(float(np.std(self.latest))),
            "peak_dbfs": _dbfs(peak),
            "zeroing": bool(self.emulation and self.emulation.is_zeroing),
            "changed_s": self.changed_s,
            "zeroed_s": self._consumer.zeroed_s,
        }

    @property
    def finished(self) -> bool:
        """Whether `count` estimates have been made."""
        return self._consumer.finished

    def _publish(self, estimate: Pmt) -> None:
        if self._publish_map and _native.has_room_for_map(self.to_basic_block()):
            self.message_port_pub(_MAP, self._consumer.kernel.map())
        self.message_port_pub(_ESTIMATE, estimate)

    # These make it a listener for deliver(), as it was in release 1.1.

    def write(self, samples: ComplexArray) -> None:
        self._feed([samples])

    def radio_tagged(self, time: _native.Timestamp | None) -> None:
        self._feed([time or _native.Gap()])

    def dropped(self, count: int, exact: bool) -> None:
        self._feed([_native.Gap(count, 0 if exact else math.inf, restart=True)])

    def slipped(self) -> None:
        self._feed([_native.Slip()])

    def zeroed(self, cable_delay_s: float) -> None:
        self._feed([_native.Zero(cable_delay_s)])
