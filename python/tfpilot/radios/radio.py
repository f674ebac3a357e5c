# SPDX-License-Identifier: GPL-3.0-or-later
"""One side of a link, whichever library drives it."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass

from ..core.common import InputError
from ..core.foreign import Block
from . import choices
from .choices import AMPLIFIER, Span
from .guard import driver_call
from .settings import RadioSettings

# Seconds beyond the user's timeout. UHD gives a networked USRP 120 s to initialise, which a new
# master clock repeats, and 30 s to lock to a reference or to tune. A bladeRF may load its FPGA, and
# a Pluto's driver first scans USB and the network.
_OPENING_S = {"USRP": 150.0, "uhd": 150.0, "bladerf": 60.0, "plutosdr": 15.0}
_USRP_RATE_S, _USRP_LOCKING_S = 120.0, 30.0
_LATER_DRIVERS = {"bladerf": "a SoapyBladeRF after 0.4.1", "lime": "LimeSuite 23.10 or later"}


@dataclass(frozen=True)
class Offer:
    """What a driver says that it can do. A list is empty if it does not say."""

    rates: list[Span]
    frequencies: list[Span]
    bandwidths: list[Span]
    gain: Span
    stages: dict[str, Span]
    antennas: list[str]
    clock_sources: list[str]
    time_sources: list[str]

    @property
    def unamplified(self) -> Span:
        """The gains that need no amplifier."""
        amplifier = self.stages.get(AMPLIFIER, Span(0, 0))
        return Span(self.gain.low, self.gain.high - amplifier.high)


class Radio(ABC):
    """An open transmitter or receiver. Every call to its driver has a deadline.

    Attributes:
        block: GNU Radio's sink or source.
        port: which of its ports is the chosen channel; the others must be connected too.
    """

    def __init__(self, settings: RadioSettings, transmit: bool, timeout_s: float) -> None:
        self.settings, self.transmit, self.timeout_s = settings, transmit, timeout_s
        self.verb = "transmit" if transmit else "receive"
        self.gain_db, self.antenna = 0.0, ""
        self.port = 0
        self._is_usrp = settings.kind in ("USRP", "uhd")
        opening_s = 1 if settings.is_virtual else _OPENING_S.get(settings.kind, 1)
        with driver_call(settings.device, "open", timeout_s + opening_s, self._opening_hint()):
            self.block: Block = self._open()
        with self.asked("say what it offers"):
            self.offer = self._read_offer()

    def asked(self, doing: str, longer_s: float = 0) -> AbstractContextManager[None]:
        return driver_call(self.settings.device, doing, self.timeout_s + longer_s)

    def _refuse(self, what: str, instead: str) -> InputError:
        return InputError(f"'{self.settings.device}' has no {what}; {instead}")

    def _choose_source(
        self, kind: str, wanted: str | None, offer: Sequence[str], choose: Callable[[str], None]
    ) -> None:
        if not wanted or (not offer and (wanted == "internal" or not self.settings.kind)):
            return
        if (name := choices.source_name(wanted, offer)) is None:
            instead = f"choose from {', '.join(offer)}" if offer else "its driver offers no choice"
            if not offer and kind == "clock" and self.settings.kind in _LATER_DRIVERS:
                instead += f", as in Debian 12; that takes {_LATER_DRIVERS[self.settings.kind]}"
            raise self._refuse(f"{kind} source '{wanted}'", instead)
        with self.asked(f"set the {kind} source", _USRP_LOCKING_S):
            choose(name)

    def choose_reference(self) -> None:
        """Sets the clock and time sources, and waits until an outside clock is locked."""
        wanted = self.settings.clock_source
        self._choose_source("clock", wanted, self.offer.clock_sources, self._set_clock_source)
        self._choose_source(
            "time", self.settings.time_source, self.offer.time_sources, self._set_time_source
        )
        give_up = time.monotonic() + self.timeout_s
        while self.settings.has_outside_clock:
            with self.asked("read its lock"):
                if self._reference_is_locked():
                    return
            if time.monotonic() > give_up:
                raise InputError(
                    f"'{self.settings.device}' does not lock to the clock source '{wanted}'; check "
                    "the reference and its cable, or wait longer with --timeout"
                )
            time.sleep(0.05)

    def set_rate(self, samp_rate: float) -> float:
        """Returns the rate that the device really set."""
        with self.asked(f"set the sample rate {samp_rate:.9g}", _USRP_RATE_S * self._is_usrp):
            return self._set_rate(samp_rate)

    def set_gain(self, gain_db: float) -> None:
        low, high, _ = self.offer.gain
        if not low <= gain_db <= high:
            raise self._refuse(
                f"{self.verb} gain of {gain_db:g} dB", f"choose from {low:g} to {high:g}"
            )
        with self.asked("set the gain"):
            if AMPLIFIER in self.offer.stages:  # the overall gain would switch it on early
                now, then = (
                    choices.stage_gains(db, self.offer.stages) for db in (self.gain_db, gain_db)
                )
                # Stages that fall go first, so that the sum never passes either gain.
                for stage in sorted(then, key=lambda name: then[name] - now[name]):
                    self._set_gain(then[stage], stage)
            else:
                self._set_gain(gain_db, None)
        self.gain_db = gain_db

    @property
    def is_amplified(self) -> bool:
        return self.gain_db > self.offer.unamplified.high

    def require_frequency(self, frequency_hz: float) -> None:
        ranges = self.offer.frequencies
        if ranges and not any(low <= frequency_hz <= high for low, high, _ in ranges):
            covered = choices.spans_text(ranges, "MHz", 1e6)
            raise self._refuse(f"frequency of {frequency_hz / 1e6:g} MHz", f"it covers {covered}")

    def _move_to(self, frequency_hz: float, samp_rate: float) -> None:
        if self.transmit:  # before its carrier moves anywhere
            self.set_gain(self.offer.gain.low)
        with self.asked(f"tune to {frequency_hz:.9g} Hz", _USRP_LOCKING_S * self._is_usrp):
            if abs((tuned_hz := self._set_frequency(frequency_hz)) - frequency_hz) > samp_rate / 4:
                raise ValueError(f"it went to {tuned_hz:.9g} Hz")
            self.offer = self._read_offer()  # gains depend on the band

    def retune(self, frequency_hz: float, samp_rate: float) -> None:
        """Keeps the antenna port, where the cable is, and the gain as far as the band has it."""
        gain_db = self.gain_db
        self._move_to(frequency_hz, samp_rate)
        self.set_gain(min(max(gain_db, self.offer.gain.low), self.offer.gain.high))

    def tune(self, frequency_hz: float, samp_rate: float) -> None:
        """Sets the frequency, the filter, the antenna and the gain."""
        wanted = self.settings
        self.require_frequency(frequency_hz)
        if wanted.antenna and wanted.kind and wanted.antenna not in self.offer.antennas:
            instead = f"choose from {', '.join(self.offer.antennas)}"
            raise self._refuse(f"{self.verb} antenna '{wanted.antenna}'", instead)
        self._move_to(frequency_hz, samp_rate)
        width_hz = wanted.bandwidth_hz or choices.filter_bandwidth(samp_rate, self.offer.bandwidths)
        if width_hz:
            with self.asked("set its filter"):
                self._set_bandwidth(width_hz)
        with self.asked("set the antenna"):
            fitting = choices.fitting_antenna(self.offer.antennas, frequency_hz)
            if self.transmit and fitting == "RX2":
                fitting = None
            self.antenna = self._set_antenna(wanted.antenna or fitting)
        self.set_gain(self.offer.gain.low if wanted.gain_db is None else wanted.gain_db)

    def __str__(self) -> str:
        low, high, _ = self.offer.gain
        return f"{self.antenna} at {self.gain_db:g} dB of {low:g} to {high:g}"

    def _opening_hint(self) -> str:
        return ""

    @abstractmethod
    def hardware(self) -> dict[str, str]:
        """What the driver says of the device, with its serial number and its address."""

    @abstractmethod
    def _open(self) -> Block: ...
    @abstractmethod
    def _read_offer(self) -> Offer: ...
    @abstractmethod
    def _set_clock_source(self, name: str) -> None: ...
    @abstractmethod
    def _set_time_source(self, name: str) -> None: ...
    @abstractmethod
    def _reference_is_locked(self) -> bool:
        """True also if it cannot tell."""

    @abstractmethod
    def _set_rate(self, samp_rate: float) -> float: ...
    @abstractmethod
    def _set_gain(self, gain_db: float, stage: str | None) -> None: ...
    @abstractmethod
    def _set_frequency(self, frequency_hz: float) -> float: ...
    @abstractmethod
    def _set_bandwidth(self, bandwidth_hz: float) -> None: ...
    @abstractmethod
    def _set_antenna(self, name: str | None) -> str:
        """Returns the one in use."""
