# SPDX-License-Identifier: GPL-3.0-or-later
"""A transmitter and a receiver, set up to suit each other."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from gnuradio import blocks, gr

from ..core.common import DEFAULT_SAMP_RATE, InputError, require_count, require_positive, warn
from ..core.foreign import Block
from ..pilots.pilot import Pilot
from .amplifier import AmplifierSwitch
from .choices import common_rate, spans_text
from .guard import LOG, Flow, Run, driver_call
from .levels import Level, Meter, samples_in_flight, set_gain_by_level
from .radio import Radio
from .settings import RadioSettings, device_keys
from .soapy_radio import SoapyRadio, offer_virtual_radio
from .uhd_radio import START_DELAY_S, UhdRadio, start_uhd_together

TRANSMIT_PEAK = 0.7  # leaves room for the overshoot of a DAC's filters
VIRTUAL_FREQUENCY_HZ = 2.4e9
_OFFSET_FRAME_RATES = 2.5  # midway between two of the pilot's spectral lines
_FURTHEST_RATE = 1.5  # the factor by which the rate that is set may differ from that asked for
_HALF_DUPLEX = ("hackrf",)  # gr-soapy does not pass on what the driver says
_PLUTO_TRANSMIT_RATE = 3e6  # from which its driver's buffers of 4096 samples are too short
_WANDER = 2e-9  # per √s: the drift between two crystals that the receiver's bounds assume


def _check(tx: RadioSettings | None, rx: RadioSettings | None, backend: str) -> None:
    if backend not in ("soapy", "uhd"):
        raise ValueError(f"backend is {backend!r}; choose soapy or uhd")
    if not tx and not rx:
        raise ValueError("there is neither a transmitter nor a receiver")
    for side in filter(None, (tx, rx)):
        require_count("the channel", side.channel, 0, 63)
        if backend == "soapy" and not device_keys(side.device).get("driver"):
            raise ValueError(
                f"'{side.device}' names no driver=, and SoapySDR would search everywhere, "
                "the network too; add one, or for a USRP give --backend uhd"
            )
    if tx and rx and tx.kind in _HALF_DUPLEX and tx.may_be(rx):
        raise InputError(
            f"'{tx.device}' is half duplex, and cannot hear itself; receive with another radio "
            "(--rx-device), or tell two of them apart with serial="
        )
    if tx and rx and tx.is_pluto and rx.is_pluto and not tx.may_be(rx):
        raise InputError(
            "two Plutos would become one, as their driver keeps the first that a process finds; "
            "run one command with --tx-only, and another with --rx-only"
        )


class Radios:
    """Opens and tunes a transmitter, a receiver or both.

    A driver that hangs cannot be interrupted, so after `timeout_s` the process ends with one line.
    The gains and the carrier may be set while samples stream. Give the radios to the bench
    receiver, which then flags the estimates that such a change touches.

    Args:
        tx, rx: a RadioSettings, a device's arguments, or None.
        frequency_hz: the pilot's carrier. It may be None only for the virtual radio.
        samp_rate: the rate to ask for, by default 2.5 MS/s. The nearest that both offer is set.
        offset_hz: how far under the carrier both are tuned, so that their leakage misses the
            pilot's lines. None takes 2.5 times the rate of a frame of `frame_samples`.

    Attributes:
        samp_rate, carrier_hz, offset_hz: as they were set. A receiver needs all three.
        sink, source: GNU Radio's blocks, or None.
        level: what level_with() measured last.
    """

    def __init__(
        self,
        tx: RadioSettings | str | None,
        rx: RadioSettings | str | None,
        frequency_hz: float | None = None,
        samp_rate: float | None = None,
        backend: str = "soapy",
        offset_hz: float | None = None,
        frame_samples: int = 544,
        timeout_s: float = 3.0,
    ) -> None:
        tx, rx = (RadioSettings(side) if isinstance(side, str) else side for side in (tx, rx))
        _check(tx, rx, backend)
        named = [side for side in (tx, rx) if side]
        if frequency_hz is None and not all(side.is_virtual for side in named):
            raise ValueError(
                "give --freq, the carrier: a real radio never transmits or tunes without it"
            )
        for name, value in (
            ("--freq", frequency_hz),
            ("--samp-rate", samp_rate),
            ("--timeout", timeout_s),
        ):
            if value is not None:
                require_positive(name, value)
        self.timeout_s, self._uhd = timeout_s, backend == "uhd"
        self._is_plain = not any(side.kind for side in named)
        self.level: Level | None = None
        self._adjusting, self._adjustments = threading.Lock(), 0
        self._told_of_clocks = False

        offer_virtual_radio()
        kind = UhdRadio if self._uhd else SoapyRadio
        self.transmitter = kind(tx, True, timeout_s) if tx else None
        self.receiver = kind(rx, False, timeout_s) if rx else None
        self._sides: list[Radio] = [side for side in (self.transmitter, self.receiver) if side]
        self.sink: Block = self.transmitter and self.transmitter.block
        self.source: Block = self.receiver and self.receiver.block
        for side in self._sides:
            side.choose_reference()
        self.samp_rate = self._agree_on_rate(samp_rate)
        if tx and tx.is_pluto and self.samp_rate >= _PLUTO_TRANSMIT_RATE:
            warn(
                "from about 3 MS/s a Pluto's transmitter drops samples with most versions of its "
                "driver, and each loss takes the zero with it; a lower --samp-rate is safer"
            )
        if offset_hz is None:
            offset_hz = _OFFSET_FRAME_RATES * self.samp_rate / frame_samples * (not self._is_plain)
            offset_hz = round(min(offset_hz, self.samp_rate / 20))
        if not abs(offset_hz) <= self.samp_rate / 10:
            raise ValueError(
                f"--offset is {offset_hz:g} Hz; beyond a tenth of the sample rate the pilot would "
                "leave the band"
            )
        self.offset_hz = float(offset_hz)
        self.carrier_hz = frequency_hz or self._rehearsal_frequency_hz()
        for side in self._sides:
            side.tune(self.carrier_hz - self.offset_hz, self.samp_rate)

    def _rehearsal_frequency_hz(self) -> float:
        highest_hz = min(side.offer.frequencies[-1].high for side in self._sides)
        return VIRTUAL_FREQUENCY_HZ if highest_hz > VIRTUAL_FREQUENCY_HZ else 915e6

    def _agree_on_rate(self, asked: float | None) -> float:
        wanted = asked or DEFAULT_SAMP_RATE
        rate = common_rate(wanted, [side.offer.rates for side in self._sides])
        if rate is None or (asked and not 1 / _FURTHEST_RATE < rate / asked < _FURTHEST_RATE):
            offers = dict.fromkeys(
                f"'{side.settings.device}' offers {spans_text(side.offer.rates, 'MS/s', 1e6)}"
                for side in self._sides
            )
            raise InputError(f"there is no sample rate near {wanted:.9g}: {', and '.join(offers)}")
        rates = [side.set_rate(rate) for side in self._sides]
        if not math.isclose(min(rates), max(rates), rel_tol=1e-5):
            raise InputError(
                f"the transmitter set {rates[0]:.9g} S/s and the receiver {rates[-1]:.9g} S/s; "
                "choose a --samp-rate that both can make"
            )
        alone = len(self._sides) == 1
        if not math.isclose(rates[-1], wanted if asked or alone else rate, rel_tol=1e-9):
            other = ", so the other end needs it too" * alone
            warn(
                f"the device set {rates[-1]:.9g} S/s for {wanted:.9g} S/s; that rate is used{other}"
            )
        return rates[-1]

    @contextmanager
    def _adjustment(self) -> Iterator[None]:
        with self._adjusting:
            self._adjustments += 1
            yield

    def adjusted(self) -> tuple[int, float]:
        """How many changes there have been, and the carrier. It waits for one that is under way."""
        with self._adjusting:
            return self._adjustments, self.carrier_hz

    @property
    def in_flight(self) -> float:
        """The number of samples that may still have the old setting after a change."""
        return samples_in_flight(self.samp_rate)

    def _set_gain(self, side: Radio | None, gain_db: float) -> None:
        if side is None:
            raise ValueError("these radios lack that side, so its gain cannot be set")
        if gain_db != side.gain_db:
            with self._adjustment():
                side.set_gain(gain_db)
        side.settings = replace(side.settings, gain_db=gain_db)  # so that level_with() keeps it

    def set_tx_gain_db(self, gain_db: float) -> None:
        """Sets the transmit gain, which is never raised automatically."""
        self._set_gain(self.transmitter, gain_db)

    def set_rx_gain_db(self, gain_db: float) -> None:
        self._set_gain(self.receiver, gain_db)

    def set_carrier_hz(self, carrier_hz: float) -> None:
        """Retunes both sides, and keeps their gains and ports. A zero holds at one carrier only."""
        require_positive("carrier_hz", carrier_hz)
        for side in self._sides:
            side.require_frequency(carrier_hz - self.offset_hz)
        if carrier_hz != self.carrier_hz:
            with self._adjustment():
                for side in self._sides:
                    side.retune(carrier_hz - self.offset_hz, self.samp_rate)
                self.carrier_hz = carrier_hz

    def adjust(
        self,
        tx_gain_db: float | None = None,
        rx_gain_db: float | None = None,
        carrier_hz: float | None = None,
    ) -> None:
        """Sets each value that is not None. A refusal only warns, so that GRC's window goes on."""
        for value, change in (
            (carrier_hz, self.set_carrier_hz),
            (tx_gain_db, self.set_tx_gain_db),
            (rx_gain_db, self.set_rx_gain_db),
        ):
            try:
                if value is not None:
                    change(value)
            except ValueError as error:
                warn(str(error))

    @property
    def has_free_clocks(self) -> bool:
        """Whether they are two devices that were not both told to take an outside clock."""
        sides = [side.settings for side in self._sides]
        return not (sides[0].may_be(sides[-1]) or all(side.has_outside_clock for side in sides))

    def warn_of_free_clocks(self) -> None:
        """Warns once that clock wander adds to the errors, and when 3σ of it will matter."""
        if self.has_free_clocks and not self._told_of_clocks:
            self._told_of_clocks = True
            doppler_s = (3 * _WANDER * self.carrier_hz) ** -2
            delay_s = (3 * (20e-9 / (3 * _WANDER)) ** 2) ** (1 / 3)
            warn(
                "the two radios have free clocks, whose wander cannot be told from the user's "
                f"motion: the errors may pass 1 Hz from {doppler_s:.2g} s after each zero, and "
                f"20 ns from {delay_s:.2g} s, and the bounds grow to match; for a closer score, "
                "share a reference (--clock-source external) or use one full-duplex radio"
            )

    def connect_transmitter(self, top: Block, upstream: Block) -> None:
        assert self.transmitter
        if self.offset_hz:
            rotator = blocks.rotator_cc(2 * math.pi * self.offset_hz / self.samp_rate)
            top.connect(upstream, rotator)
            upstream = rotator
        top.connect(upstream, (self.sink, self.transmitter.port))
        if self.transmitter.is_amplified:
            top.connect(upstream, AmplifierSwitch(self.transmitter, self._adjustment))
        # gr-soapy takes as much from every input as the first holds, so that one must not lead.
        for unused in range(self.transmitter.port):
            top.connect(upstream, blocks.multiply_const_cc(0), (self.sink, unused))

    def connect_receiver(self, top: Block, downstream: Block) -> None:
        assert self.receiver
        top.connect((self.source, self.receiver.port), downstream)
        if self.receiver.is_amplified:
            top.connect(self.source, AmplifierSwitch(self.receiver, self._adjustment))
        for unused in range(self.receiver.port):
            top.connect((self.source, unused), blocks.null_sink(gr.sizeof_gr_complex))

    def arm(self, on_pps: bool = True) -> None:
        """Gives USRPs one start time; call it just before the flowgraph starts."""
        if not self._uhd:
            return
        settings = self._sides[0].settings
        on_pps = on_pps and settings.time_source not in (None, "", "internal", "none")
        with driver_call(settings.device, "set its time", self.timeout_s + on_pps):
            start_uhd_together([side.block for side in self._sides], on_pps)

    def watch(
        self, run: Run, received: Callable[[], int], sends: bool = True
    ) -> Callable[[], None]:
        """A check that raises once a side that streams has moved no samples for the timeout."""

        def taken() -> int:
            return self.sink.nitems_read(0) if run.has_started() else 0  # earlier, it crashes

        flows = []
        for side in reversed(self._sides):  # a stalled receiver holds up a virtual transmitter
            count, verb = (taken, "taking") if side.transmit else (received, "delivering")
            problem = f"'{side.settings.device}' stopped {verb} samples"
            if sends or not side.transmit:
                flows.append(Flow(count, problem, self.timeout_s, START_DELAY_S * self._uhd))

        def check() -> None:
            for flow in flows:
                flow.check()

        return check

    @contextmanager
    def listening(self, pilot: Pilot | None) -> Iterator[tuple[Meter, Callable[[], Level]]]:
        """Streams into a meter, with the pilot on the air if there is a transmitter."""
        top, meter = gr.top_block("levels"), Meter()
        if self.transmitter and pilot:
            frame = pilot.waveform * (TRANSMIT_PEAK / np.abs(pilot.waveform).max())
            self.connect_transmitter(top, blocks.vector_source_c(frame.tolist(), True))
        self.connect_receiver(top, meter)
        run = Run(top)
        check = self.watch(run, lambda: meter.received, sends=pilot is not None)
        try:
            yield meter, lambda: meter.measure(self.samp_rate, check)
        except BaseException:
            run.stop(0.3)
            raise
        self.stop(run)
        top.disconnect_all()

    def stop(self, run: Run) -> None:
        if not run.stop(self.timeout_s):
            devices = " or ".join(
                dict.fromkeys(f"'{side.settings.device}'" for side in self._sides)
            )
            raise InputError(f"{devices} did not stop its stream within {self.timeout_s:g} s")
        LOG.check()

    def level_with(self, pilot: Pilot) -> "Radios":
        """Sends the pilot for a moment, and sets the receive gain unless one was given."""
        receiver = self.receiver
        if receiver and receiver.settings.gain_db is None and not self._is_plain:
            with self.listening(pilot) as (_, measure):
                self.level = set_gain_by_level(receiver, measure)
            if self.level.peak_dbfs > -1:
                warn("the receiver is overloaded at its lowest gain; add attenuation at once")
        return self

    def silence_advice(self, level: Level) -> str:
        """What was measured, and what to try, when the pilot is not found."""
        measured = (
            f"nothing is heard: the receiver measures {level.rms_dbfs:.0f} dBFS on {self.receiver}"
        )
        if not self.transmitter:
            return f"{measured}. Check that the other end sends this pilot at this rate and carrier"
        return (
            f"{measured}, and the transmitter sends on {self.transmitter}. Check that the cable "
            "joins those ports; then, with the attenuator in place, raise --tx-gain 10 dB at a time"
        )

    def ranging_advice(self, hears_itself: bool) -> str:
        """What to try when a ranging node does not hear its own pilot, or its peer's."""
        level = f", where it measured {self.level.rms_dbfs:.0f} dBFS" if self.level else ""
        measured = f"it sends on {self.transmitter}, and receives on {self.receiver}{level}"
        if not hears_itself:
            return (
                f"this node does not hear its own pilot: {measured}. Raise --tx-gain 10 dB at a "
                "time, or couple more of the transmitter into the receiver"
            )
        return (
            f"this node does not hear its peer: {measured}. Check that the peer has this rate and "
            "carrier. The lowest gain reaches only some metres through antennas, and each 6 dB of "
            "--tx-gain on both nodes doubles that"
        )

    def __str__(self) -> str:
        sides = [f"{side.verb} {side}" for side in self._sides if side.settings.kind]
        tuning = f"{self.carrier_hz / 1e6:g} MHz, {self.samp_rate / 1e6:g} MS/s"
        return f"{tuning} ({'; '.join(sides)})" if sides else tuning
